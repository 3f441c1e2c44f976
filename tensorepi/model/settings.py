"""A policy's numbers and names, worked out for a model. Each is worked out once."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from tensorepi.disease.stays import leaving
from tensorepi.errors import ScenarioError, unknown
from tensorepi.model.candidates import Candidates
from tensorepi.model.layers import Layers
from tensorepi.scenario.disease import Choice, Stay
from tensorepi.scenario.section import Lookup, Number
from tensorepi.scenario.validation import plain, validate
from tensorepi.scenario.values import NEVER, Changes, Classes, Floats, Values
from tensorepi_kernels import random_numbers
from tensorepi_kernels.sets import Members, Sets, Vector

T = TypeVar("T")
_MOST_CLASSES = 200


class ByClass(NamedTuple):
    of_person: NDArray[np.int32]
    table: Floats
    """[replica, class, ...], where either may have length 1."""

    def row(self, sets: Sets, members: Members) -> Vector:
        """Each one's place in the table's first two axes, read as one."""
        replicas, classes = self.table.shape[:2]
        row = sets.replica(members) * (classes * (replicas > 1))
        return row + sets.take(self.of_person, sets.person(members)) if classes > 1 else row

    def of(self, sets: Sets, members: Members) -> Vector | float:
        """Each one's value, or the one that all have."""
        if self.table.size == 1:
            return float(self.table[0, 0])
        return sets.take(self.table, self.row(sets, members))


class Lengths:
    """A distribution of whole days, from the chance of an end after each. The last holds on."""

    def __init__(self, ending: ByClass) -> None:
        self._remaining = ending._replace(table=np.cumprod(1 - ending.table, -1, float))
        with np.errstate(divide="ignore"):
            self._decay = np.log1p(-ending.table[..., -1])

    def draw(self, sets: Sets, members: Members, draws: Vector) -> Vector:
        xp, table, row = sets.xp, self._remaining.table, self._remaining.row(sets, members)
        last, first = table.shape[-1] - 1, row * table.shape[-1]
        low, high = xp.zeros_like(row), xp.full_like(row, last)
        for _ in range(last.bit_length()):
            middle = (low + high) // 2
            longer = (sets.take(table, first + middle) > draws) & (low < high)
            low, high = xp.where(longer, middle + 1, low), xp.where(longer, high, middle)
        tail = sets.take(table, first + last)
        with np.errstate(all="ignore"):
            more = xp.ceil(xp.log(draws / tail) / sets.take(self._decay, row))
        return low + 1 + sets.integers(xp.where(draws < tail, more.clip(max=NEVER - last - 1), 0))


class ResolvedSettings:
    def __init__(self, values: Values, layers: Layers, network_seed: int) -> None:
        self._values, self._network_seed = values, network_seed
        self._layers, self._unused = layers.names, layers.population.unused_layers
        self._joint: tuple[tuple[NDArray[np.int32], ...], Classes] | None = None
        self._kept: dict[Hashable, tuple[Changes, int, Any]] = {}
        self._classes: dict[str, Classes] = {}

    def each(self, number: Any, place: str, day: int, low: float, high: float) -> Floats:
        """[replica]"""

        def work_out(values: Values, checked: Number) -> Floats:
            return values.each(checked, place, low, high)

        return self._once(("each", place, low, high), number, day, work_out)

    def whole(self, number: Any, place: str, day: int, low: int = 0) -> NDArray[np.int64]:
        """[replica]"""
        return self._once(("whole", place), number, day, lambda v, n: v.whole(n, place, low))

    def by_class(self, number: Any, place: str, day: int, low: float, high: float) -> ByClass:
        def work_out(values: Values, checked: Number) -> ByClass:
            of_person, people = self._classes_of(checked)
            return ByClass(of_person, values.by_class(checked, place, people, low, high))

        return self._once(("by class", place, low, high), number, day, work_out)

    def lengths(self, stay: Stay, place: str, day: int) -> Lengths:
        def work_out(values: Values, _: Any) -> Lengths:
            of_person, people = self._classes_of(stay)
            mend = "Policies act once a day: give a plain number of days."
            return Lengths(ByClass(of_person, leaving(stay, values, people, 1, place, mend)))

        return self._once(("leaving", place), stay, day, work_out)

    def obedience(self, baseline: Any, defiant: Any, places: tuple[str, str], day: int) -> ByClass:
        """In few classes: where it takes many values, it is rounded to hundredths."""
        own = self.by_class(baseline, places[0], day, 0, 1)

        def work_out(values: Values, share: Number) -> ByClass:
            values.require_shared(share)
            table = own.table.round(2) if own.table.shape[1] > _MOST_CLASSES else own.table
            table, kind = np.unique(table, axis=1, return_inverse=True)
            of_person = kind.ravel()[own.of_person].astype(np.int32)
            if count := round(values.each(share, places[1], 0, 1)[0] * values.people):
                order = random_numbers.fold(
                    random_numbers.replica_keys(self._network_seed, 0), np.arange(values.people)
                )
                of_person = np.resize(of_person, values.people)
                of_person[np.argsort(order)[:count]] = table.shape[1]
                table = np.pad(table, ((0, 0), (0, 1)))
            return ByClass(of_person, table)

        name = "obedience", places[1], repr(baseline), own.table.tobytes()
        return self._once(name, defiant, day, work_out)

    def joint_classes(self, parts: tuple[NDArray[np.int32], ...]) -> Classes:
        """The classes that tell apart all that any of `parts` do."""
        kept = self._joint
        if kept is None or list(map(id, kept[0])) != list(map(id, parts)):
            _, people, joint = np.unique(parts, axis=1, return_index=True, return_inverse=True)
            kept = self._joint = parts, Classes(joint.ravel().astype(np.int32), people)
        return kept[1]

    def candidates(self, choice: Choice, place: str, day: int) -> Candidates:
        return self._once(("choice", place), choice, day, lambda v, _: Candidates(choice, v, place))

    def layers(self, names: Any, place: str) -> list[int]:
        """Their numbers. A layer that a table of layers lists, but that has no pairs, has none."""
        names = [names] if isinstance(names, str) else list(names)
        for name in names:
            if name not in self._layers and name not in self._unused:
                raise unknown(place, "layer", name, [*self._layers, *self._unused])
        return [self._layers.index(name) for name in names if name in self._layers]

    def by_layer(
        self, given: Any, place: str, default: float, value: Callable[..., Floats]
    ) -> Floats:
        """[replica, layer], from one number for all layers or a table by layer."""
        if not is_by_layer(given):
            return np.repeat(value(given, place)[:, None], len(self._layers), 1)
        self.layers(given, place)
        parts = [
            value(given[name], f"{place}.{name}") if name in given else np.full(1, default)
            for name in self._layers
        ]
        return np.stack(np.broadcast_arrays(*parts), -1)

    def _classes_of(self, part: Any) -> Classes:
        if (name := repr(part)) not in self._classes:
            self._classes[name] = self._values.classes(part)
        return self._classes[name]

    def _once(self, name: Any, part: Any, day: int, work_out: Callable[[Values, Any], T]) -> T:
        key = name, part if isinstance(part, float | str) else repr(part)
        kept = self._kept.get(key)
        if kept is None or kept[0].latest(day) != kept[1]:
            if isinstance(part, bool | np.bool_):
                part = float(part)
            elif not isinstance(part, Choice | Stay):
                part = validate(Number, plain(part), name[1])
            changes = self._values.changes(part)
            kept = changes, changes.latest(day), work_out(self._values.on(day), part)
            if len(self._kept) > 10_000:  # A user's policy may bring a new number on each day.
                self._kept.clear()
            self._kept[key] = kept
        return kept[2]


def is_by_layer(given: Any) -> bool:
    return isinstance(given, Mapping) and not Lookup.model_fields.keys() & given.keys()


def checked_array(given: NDArray[Any], size: int, place: str, low: float, high: float) -> Floats:
    if given.shape != (size,):
        raise ScenarioError(
            f"{place}: got an array of shape {given.shape}, and needs {size} values."
        )
    found = given.astype(float)
    if (bad := ~(np.isfinite(found) & (found >= low) & (found <= high))).any():
        raise ScenarioError(f"{place}: is {found[bad][0]:g}, but must be from {low:g} to {high:g}.")
    return found
