"""One turn of one policy: where it is in force, its settings worked out, and its random numbers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError, unknown
from tensorepi.model.arms import ListedPolicy
from tensorepi.model.settings import checked_array
from tensorepi.scenario.disease import AnyStay, Stay
from tensorepi.scenario.validation import plain, validate
from tensorepi.scenario.values import NEVER, Floats
from tensorepi.state.batch import BatchState
from tensorepi.state.measures import RESULTS
from tensorepi.state.messages import NEWS, Item
from tensorepi.state.people import Integers, People, known_empty, members_of
from tensorepi.state.timers import Timers
from tensorepi_kernels import random_numbers
from tensorepi_kernels.random_numbers import Keys
from tensorepi_kernels.sets import Vector


@dataclass
class ScheduledPolicy:
    """What a batch keeps for one policy."""

    listed: ListedPolicy
    position: int
    """In the order of turns."""
    arm: list["ScheduledPolicy"] = field(repr=False)
    """All the policies of its arm, in that order."""
    memory: dict[str, Any] = field(default_factory=dict)
    read_to: int = 0
    """The serial number of the first message that it has not seen."""
    span: range = range(0)
    """The messages that are new to it today."""
    unheard: list[Item] = field(default_factory=list)
    """What came on the days that `every` skipped, in the replicas that have not acted since."""
    watches: set[int] = field(default_factory=set)
    """The states of which it asks who entered them."""
    was_in_force: bool = False
    acted: bool = False


class Turn:
    """`draws` is the number that comes before that of its first draw without a purpose."""

    def __init__(
        self,
        batch: BatchState,
        scheduled: ScheduledPolicy,
        in_force: NDArray[np.bool_],
        unheard: Sequence[Item] = (),
        draws: int = 0,
    ) -> None:
        self.batch, self.scheduled, self.in_force = batch, scheduled, in_force
        self.model, self.resolved, self.sets = batch.model, batch.model.resolved, batch.sets
        self.listed, self.day = scheduled.listed, batch.day
        self.settings_day = batch.day
        """Numbers take their values of this day."""
        self._unheard, self._draws = unheard, draws

    def place(self, value: Any) -> str:
        """The key that holds this very object, for messages."""
        return self.listed.places.get(id(value), self.listed.place)

    def error(self, message: str) -> ScenarioError:
        return ScenarioError(f"{self.listed.place}.{message}")

    def each(self, number: Any, place: str, low: float = 0, high: float = math.inf) -> Floats:
        """[replica], or one value for all."""
        if isinstance(number, np.ndarray):
            return checked_array(number, self.batch.size, place, low, high)
        return self.resolved.each(number, place, self.settings_day, low, high)

    def by_replica(self, number: Any, low: float = 0, high: float = math.inf) -> Floats:
        return np.full(self.batch.size, self.each(number, self.place(number), low, high))

    def whole(self, number: Any, low: int = 0) -> Integers:
        """[replica]"""
        place = self.place(number)
        if isinstance(number, np.ndarray):
            return np.floor(self.each(number, place, low, 2**53) + 0.5).astype(np.int64)
        return np.full(self.batch.size, self.resolved.whole(number, place, self.settings_day, low))

    def rounded(self, number: Any, purpose: str) -> Integers:
        """[replica]: a count whose fraction is rounded at random, which keeps its mean."""
        found = self.by_replica(number, high=2**53)
        if np.count_nonzero(found % 1):
            found += random_numbers.uniform(self.streams(f"round {purpose}"))
        return found.astype(np.int64)

    def by_person(
        self, number: Any, people: People, low: float = 0, high: float = math.inf
    ) -> Vector | float:
        """Each one's value, or the one that all have."""
        self.require(people)
        place = self.place(number)
        if isinstance(number, np.ndarray):
            return self.sets.upload(checked_array(number, len(people), place, low, high))
        found = self.resolved.by_class(number, place, self.settings_day, low, high)
        return found.of(self.sets, members_of(people))

    def days(self, days: Any, people: People, purpose: str) -> Vector | int:
        """A length of time for each, in whole days. A fraction is rounded at random."""
        if isinstance(days, str) and days == "forever":
            return NEVER
        if isinstance(days, float | int) and 0 <= days < NEVER and not days % 1:
            return int(days)
        place = self.place(days)
        days = validate(AnyStay, plain(days), place) if isinstance(days, dict) else days
        if isinstance(days, Stay):
            lengths = self.resolved.lengths(days, place, self.settings_day)
            return lengths.draw(self.sets, members_of(people), self.uniform(people, purpose))
        mean = self.by_person(days, people)
        return self.sets.integers((mean + self.uniform(people, purpose)).clip(max=NEVER))

    def states(self, names: Any) -> NDArray[np.bool_]:
        """[state]. A name without a disease's prefix stands for that state in all diseases."""
        states, found = self.model.states, []
        for name in [names] if isinstance(names, str) else names:
            if not isinstance(name, str):
                raise ScenarioError(
                    f"{self.listed.place}: got {name!r:.60} for a state's name. "
                    "Give the names one by one, as in today.count(*names)."
                )
            if name not in states.numbers:
                raise unknown(self.place(name), "state", name, states.numbers)
            found += states.numbers[name]
        return states.mask(found)

    def measure(self, name: str) -> str:
        """The name of a measure that the policy may record."""
        measures = self.listed.needs.measures
        if name not in (*measures, RESULTS) and not self.listed.built_in:
            raise ScenarioError(
                f"{self.listed.place}: it records {name!r}, which it does not list. Give it: "
                f"measures = {(*measures, name)}"
            )
        return name

    def purpose(self, given: str | None) -> str:
        """What tells a draw from the others of this turn: its purpose, or else its number."""
        self._draws += given is None
        return given or str(self._draws)

    def streams(self, purpose: str | None) -> Keys:
        """[replica]. Without a purpose, they are the same on every day."""
        if purpose is None:
            return self.batch.lasting_stream(self.listed.name)
        return random_numbers.fold(self.batch.stream(f"{self.listed.name}: {purpose}"), self.day)

    def uniform(self, people: People, purpose: str | None) -> Vector:
        self.require(people)
        if known_empty(people):
            return self.sets.upload(np.zeros(0))
        return self.sets.uniform(members_of(people), self.streams(purpose))

    def heard(self, topic: str) -> list[Any]:
        """What was posted since the policy's last turn.

        News that a policy relays must not come back to it, directly or through a later one.
        """
        own, relays, echoes = self.scheduled, self.listed.needs.relays, []
        if relays and topic == f"{NEWS}{relays}":
            echoes = [
                e.position for e in own.arm[own.position :] if e.listed.needs.relays == relays
            ]
        items = *self._unheard, *self.batch.messages.read(own.span)
        return [each.content for each in items if each.topic == topic and each.author not in echoes]

    def timers(self, topic: str) -> Timers:
        memory, key = self.scheduled.memory, f"agenda {topic}"
        if key not in memory:
            memory[key] = Timers(self.sets, repeats=True)
        return memory[key]  # type: ignore[no-any-return]

    def within(self, people: People) -> People:
        """Those in replicas where the policy is in force."""
        self.require(people)
        return people if known_empty(people) else people.in_replicas(self.in_force)

    def require(self, people: Any) -> None:
        if not isinstance(people, People):
            raise ScenarioError(
                f"{self.listed.place}: got a {type(people).__name__} for `people`. Give a "
                "te.People, as today.people(...) and today.entered(...) do."
            )
        if (people._sets.shape, people._sets.xp) != (self.sets.shape, self.sets.xp):
            raise ScenarioError(
                f"{self.listed.place}: got `people` of another batch. Keep sets in today.memory."
            )

    def note(self, changes: Any) -> bool:
        """Remember whether the policy has ever done anything."""
        self.scheduled.acted |= (found := bool(np.count_nonzero(changes)))
        return found
