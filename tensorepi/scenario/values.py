"""The values of a scenario's numbers: for each replica, each class of people, and each day."""

import math
from bisect import bisect_right
from collections.abc import Callable, Generator, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError, unknown
from tensorepi.scenario.arithmetic import Arithmetic
from tensorepi.scenario.section import Day, Lookup, Number, variables

Floats = NDArray[np.float64]
NEVER = 2**30
"""A day that no run reaches."""
_LINKS_NAMED = 5
"""A message names so many links of a chain of parameters, and the last."""
_Working = Generator[tuple[str, str], Any, Any]
"""A number being worked out. It yields each parameter that it needs, with the place of the need,
and is sent that parameter's value."""


class UnsharedError(Exception):
    """Replicas with different values of these parameters cannot be in one batch."""

    def __init__(self, names: set[str]) -> None:
        super().__init__(names)
        self.names = names


class Classes(NamedTuple):
    """People sorted into classes, within which some numbers do not differ."""

    of_person: NDArray[np.int32]
    people: NDArray[np.intp]
    """[class]: one of its members."""


class Changes(NamedTuple):
    """The days on which some numbers change."""

    days: list[int]
    daily: bool

    def latest(self, day: int) -> int:
        """The first day with the same values as `day`."""
        return day if self.daily else [0, *self.days][bisect_right(self.days, day)]

    def following(self, day: int) -> int:
        return day + 1 if self.daily else [*self.days, NEVER][bisect_right(self.days, day)]


@dataclass(frozen=True, kw_only=True)
class Values:
    """Evaluates numbers. The first axis is the replica, or has length 1 where all agree."""

    parameters: Mapping[str, Number]
    varied: Mapping[str, Floats] = field(default_factory=dict)
    """[replica]: parameters that a sweep or a fit sets. They come before `parameters`."""
    start_date: date | None = None
    people: int = 0
    traits: Mapping[str, Callable[[], NDArray[Any]]] = field(default_factory=dict)
    today: int = 0

    def on(self, day: int) -> "Values":
        return replace(self, today=day)

    def by_class(
        self,
        number: Number,
        place: str,
        people: NDArray[np.intp] | None,
        low: float = 0.0,
        high: float = math.inf,
    ) -> Floats:
        """[replica, one of `people`], where either axis may have length 1."""
        found = np.atleast_2d(self._evaluate(number, place, people))
        bad = ~(np.isfinite(found) & (found >= low) & (found <= high))
        if bad.any():
            span = f"{low:g} or more" if high == math.inf else f"from {low:g} to {high:g}"
            value = f"{found[bad][0]:g}{self._context(number, bad)}"
            span = span if np.isfinite(found[bad][0]) else "a finite number"
            raise ScenarioError(f"{place}: is {value}, but must be {span}.")
        return found

    def each(self, number: Number, place: str, low: float = 0.0, high: float = math.inf) -> Floats:
        """[replica]: a number that is the same for all people."""
        return self.by_class(number, place, None, low, high)[:, 0]

    def whole(self, number: Number, place: str, low: int = 0) -> NDArray[np.int64]:
        """[replica]: a count. One that is worked out, or swept, is rounded."""
        found = self.each(number, place, low)
        if found.max() > 2.0**53:
            raise ScenarioError(f"{place}: is {found.max():g}, which is too large. Lower it.")
        if not isinstance(number, Arithmetic | Lookup) and found[0] % 1:
            raise ScenarioError(f"{place}: is {found[0]:g}, but must be a whole number.")
        return np.floor(found + 0.5).astype(np.int64)

    def one(self, number: Number, place: str, low: float = -math.inf) -> float:
        """A number that all the replicas of a batch must share."""
        self.require_shared(number)
        return float(self.each(number, place, low)[0])

    def require_shared(self, part: Any) -> None:
        if names := self.names(part) & self.varied.keys():
            raise UnsharedError(names)

    def require_steady(self, part: Any, place: str) -> None:
        changes = self.changes(part)
        if changes.daily or changes.days:
            raise ScenarioError(f"{place}: cannot change during a run, but depends on the day.")

    def day(self, day: Day, place: str) -> NDArray[np.int64]:
        """[replica]: a day's number."""
        if not isinstance(day, date):
            return self.whole(day, place)
        if (number := self.day_of(day, place)) < 0:
            raise ScenarioError(f"{place}: {day} is before the start_date, {self.start_date}.")
        return np.array([number])

    def day_of(self, day: date | float, place: str) -> int:
        if not isinstance(day, date):
            return math.ceil(day)
        if self.start_date is None:
            raise ScenarioError(
                f"{place}: {day} is a date, but no day has one. Add at the top: start_date = {day}"
            )
        return (day - self.start_date).days

    def names(self, part: Any) -> set[str]:
        """The parameters that a part of the scenario depends on."""
        return {name for name, use in self._uses(part) if use == "parameter"}

    def differs_by_person(self, part: Any) -> bool:
        uses = self._uses(part)
        return any(use != "parameter" and name != "day" for name, use in uses)

    def changes(self, part: Any) -> Changes:
        uses = [use for name, use in self._uses(part) if name == "day"]
        starts = [start for use in uses if isinstance(use, Lookup) for start in use.bands or ()]
        days = {self.day_of(start, 'by = "day"') for start in starts}
        return Changes(sorted(day for day in days if day > 0), "value" in uses)

    def classes(self, part: Any) -> Classes:
        """The fewest classes that the traits which a part depends on can tell apart."""
        of_person = np.zeros(self.people, np.int64)
        splits = {
            (name, tuple(use.bands or ()) if isinstance(use, Lookup) else ()): None
            for name, use in self._uses(part)
            if use != "parameter" and name in self.traits
        }
        for name, bands in splits:
            trait = self.traits[name]()
            if bands and trait.dtype.kind == "f":
                starts = [start for start in bands if not isinstance(start, date)]
                trait = np.where(np.isnan(trait), -1, np.searchsorted(starts, trait, "right"))
            codes, kinds = pd.factorize(trait, use_na_sentinel=False)
            of_person = pd.factorize(of_person * len(kinds) + codes)[0]
        people = np.zeros(of_person.max() + 1, np.intp)
        if len(people) == 1:
            return Classes(np.zeros(1, np.int32), people)
        people[of_person] = np.arange(self.people)
        return Classes(of_person.astype(np.int32), people)

    def trait(self, name: str, place: str) -> NDArray[Any]:
        """[person]"""
        if not self.people:
            raise ScenarioError(
                f"{place}: this number is needed to build the population, so it cannot depend on "
                f"the trait {name!r}. Give one number for everyone."
            )
        if name not in self.traits:
            raise unknown(place, "trait", name, self.traits)
        return self.traits[name]()

    def _is_parameter(self, name: str, defining: str | None) -> bool:
        """A parameter hides a trait of its name, except in its own definition."""
        hidden = name == defining and name in self.traits
        return (name in self.varied or name in self.parameters) and not hidden

    def _uses(self, part: Any) -> Iterator[tuple[str, str | Lookup]]:
        """What a part names, and what its parameters do. Each definition is read once."""
        waiting: list[tuple[Any, str | None]] = [(part, None)]
        seen = set(self.varied)
        while waiting:
            part, defining = waiting.pop()
            if isinstance(part, float):
                continue
            for each in (part,) if isinstance(part, Arithmetic) else variables(part):
                if not isinstance(each, Arithmetic):
                    yield each.by, each
                    continue
                for name in each.names_in_order:
                    is_parameter = self._is_parameter(name, defining)
                    yield name, "parameter" if is_parameter else "value"
                    if is_parameter and name not in seen:
                        seen.add(name)
                        waiting.append((self.parameters[name], name))

    def _context(self, number: Number, bad: NDArray[np.bool_]) -> str:
        """What a bad value came from."""
        replica = int(np.argwhere(bad)[0, 0])
        varied = sorted(self.names(number) & self.varied.keys())
        causes = [f"{name} = {self.varied[name][replica]:g}" for name in varied]
        causes += [f"on day {self.today}"] * (self.today > 0) + ["for some people"] * (
            bad.shape[1] > 1
        )
        causes = [f'from "{number}"'] * isinstance(number, str) + causes
        return f" ({', '.join(causes)})" if causes else ""

    def _evaluate(self, number: Number, place: str, people: NDArray[np.intp] | None) -> Any:
        """Each parameter is worked out once, and no chain of them deepens Python's stack."""
        if isinstance(number, float):
            return np.float64(number)
        known: dict[str, Any] = {}
        within = {"": self._work_out(number, place, people, None)}
        value, start = None, place
        while within:
            try:
                name, there = next(reversed(within.values())).send(value)
            except StopIteration as done:
                value = known[within.popitem()[0]] = done.value
                continue
            if name in within:
                chain = list(within)
                circle = " -> ".join([*chain[chain.index(name) :], name])
                raise ScenarioError(f"parameters.{name}: depends on itself ({circle}).")
            if (value := known.get(name)) is None:
                if len(within) <= _LINKS_NAMED + 1:
                    start = there
                else:
                    there = f"{start}, ..."
                there += f", through parameters.{name}"
                within[name] = self._work_out(self.parameters[name], there, people, name)
        return value

    def _work_out(
        self, number: Number, place: str, people: NDArray[np.intp] | None, defining: str | None
    ) -> _Working:
        if not isinstance(number, str):
            if not isinstance(number, Lookup):
                return np.float64(number)
            return (yield from self._look_up(number, place, people, defining))
        arithmetic = number if isinstance(number, Arithmetic) else Arithmetic(number)
        named: dict[str, Any] = {}
        for name, text in arithmetic.texts:
            if name in self.traits and not self._is_parameter(name, defining):
                trait = self.traits[name]()
                if trait.dtype.kind != "f" and text not in trait:
                    raise unknown(place, name, text, pd.unique(trait)[:1000])
        for name in arithmetic.names_in_order:
            if not self._is_parameter(name, defining):
                if name != "day" and name not in self.traits:
                    error = unknown(place, "parameter", name, [*self.parameters, *self.traits])
                    quote = f", or if it is text, write '{name}'" * ("=" in number)
                    raise ScenarioError(f"{error} Or add `{name}` under [parameters]{quote}.")
                named[name] = self._variable(name, place, people)
            elif name in self.varied:
                named[name] = self.varied[name][:, None]
            elif isinstance(plain := self.parameters[name], float):
                named[name] = plain
            else:
                named[name] = yield name, place
        try:
            return arithmetic.evaluate(named.__getitem__)
        except TypeError as error:
            raise ScenarioError(f"{place}: cannot work out {number!r}: {error}.") from None

    def _variable(self, name: str, place: str, people: NDArray[np.intp] | None) -> Any:
        if name == "day":
            return np.array([[float(self.today)]])
        trait = self.trait(name, place)
        if people is None:
            raise ScenarioError(f"{place}: cannot differ by person, but depends on {name!r}.")
        if trait.dtype.kind == "f" and (missing := np.isnan(trait).sum()):
            raise ScenarioError(
                f"{place}: {missing:,} people have no {name}. Fill it in, in the table of people."
            )
        return trait[people][None]

    def _look_up(
        self, table: Lookup, place: str, people: NDArray[np.intp] | None, defining: str | None
    ) -> _Working:
        keys = self._variable(table.by, f"{place}.by", people)[0]
        if isinstance(table.values, list):
            choices, chosen = table.values, self._bands(table, keys, place)
        elif table.by == "day":
            raise ScenarioError(f"{place}: add `bands`, the first day of each value in a list.")
        else:
            labels = [f"{key:.15g}" if isinstance(key, float) else key for key in keys.tolist()]
            choices = list(table.values.values())
            chosen = pd.Index(list(table.values)).get_indexer(labels)
            if chosen.min() < 0:
                raise ScenarioError(
                    f"{place}.values: has none for the {table.by} {labels[chosen.argmin()]!r}. "
                    "Add one for each that occurs."
                )
        found: Any = np.float64(0)
        for index in np.unique(chosen):
            value = yield from self._work_out(choices[index], f"{place}.values", people, defining)
            found = np.where(chosen[None] == index, value, found)
        return found

    def _bands(self, table: Lookup, keys: NDArray[Any], place: str) -> NDArray[np.intp]:
        starts: list[Any] = table.bands or []
        if table.by == "day":
            starts = [self.day_of(start, f"{place}.bands") for start in starts]
            if starts != sorted(starts):
                raise ScenarioError(f"{place}.bands: must rise.")
        elif keys.dtype.kind != "f" or any(isinstance(start, date) for start in starts):
            raise ScenarioError(
                f"{place}: bands of {table.by} need numbers on both sides. For text, leave them "
                "out, and give `values` as a table: values = { a = 0.1, b = 0.2 }"
            )
        if keys.min() < starts[0]:
            raise ScenarioError(
                f"{place}.bands: the first starts at {starts[0]:g}, which leaves out the "
                f"{table.by} {keys.min():g}. Start it lower."
            )
        return np.searchsorted(starts, keys, "right") - 1
