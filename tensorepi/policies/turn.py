"""A policy's turn: the day, its own settings worked out, and its own random numbers."""

import datetime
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
from tensorepi.scenario.section import Day
from tensorepi.scenario.validation import plain, validate
from tensorepi.scenario.values import NEVER, Floats
from tensorepi.state.batch import BatchState
from tensorepi.state.messages import Item
from tensorepi.state.people import People, Places, keys_of
from tensorepi_kernels import random_numbers


@dataclass
class ScheduledPolicy:
    """What a batch keeps for one policy."""

    listed: ListedPolicy
    memory: dict[str, Any] = field(default_factory=dict)
    read_to: int = 0
    """In the messages."""
    span: range = range(0)
    unheard: list[Item] = field(default_factory=list)
    """What came on the days that `every` skipped, in the replicas that have not acted since."""
    watches: set[int] = field(default_factory=set)
    """The states of which it asks who entered them."""
    was_in_force: bool = False
    acted: bool = False


class Settings:
    def __init__(
        self,
        batch: BatchState,
        scheduled: ScheduledPolicy,
        in_force: NDArray[np.bool_],
        unheard: Sequence[Item] = (),
    ) -> None:
        self._unheard = unheard
        self._batch, self._scheduled, self._in_force, self._draws = batch, scheduled, in_force, 0
        self._model, self._resolved = batch.model, batch.model.resolved

    @property
    def day(self) -> int:
        return self._batch.day

    @property
    def date(self) -> datetime.date | None:
        start = self._model.values.start_date
        return start and start + datetime.timedelta(self.day)

    @property
    def in_force(self) -> NDArray[np.bool_]:
        """[replica]: where the policy is in force. It sees and changes nothing elsewhere."""
        return self._in_force.copy()

    @property
    def shape(self) -> tuple[int, int]:
        """The replicas in this batch, and the people in each."""
        return self._batch.size, self._model.population.count

    @property
    def memory(self) -> dict[str, Any]:
        """This policy's own, for this batch. Keep numbers, arrays and `People` in it."""
        return self._scheduled.memory

    def value(
        self, number: Any, people: People | None = None, *, low: float = 0, high: float = math.inf
    ) -> Floats:
        """A number, arithmetic, a lookup or an array, for each replica or for each of `people`."""
        place = self._place(number)
        if people is None:
            return np.full(self._batch.size, self._each(number, place, low, high))
        self._require(people)
        if isinstance(number, np.ndarray):
            return checked_array(number, len(people), place, low, high)
        found = self._resolved.by_class(number, place, self.day, low, high)
        return np.asarray(found.table[found.places(people.replica, people.person)])

    def whole(self, number: Any, *, low: int = 0) -> Places:
        """[replica]: a count."""
        place = self._place(number)
        if isinstance(number, np.ndarray):
            return np.floor(self._each(number, place, low, 2**53) + 0.5).astype(np.int64)
        return np.full(self._batch.size, self._resolved.whole(number, place, self.day, low))

    def random(self, people: People, *, purpose: str | None = None) -> Floats:
        """A uniform draw for each of `people`, the same in every arm and batch.

        Draws are told apart by their order in the day, or else by `purpose`. Give one to a draw
        that an `if` may skip, since another batch may take the other branch.
        """
        self._require(people)
        if not len(people):
            self._draws += purpose is None
            return np.zeros(0)
        return random_numbers.uniform(
            random_numbers.fold(self._stream(purpose)[people.replica], people.person)
        )

    def disposition(self, people: People) -> Floats:
        """Like `random`, but a person's draw is the same on every day."""
        self._require(people)
        stream = random_numbers.fold(
            self._batch.replicas.keys, random_numbers.purpose(self._scheduled.listed.name)
        )
        return random_numbers.uniform(random_numbers.fold(stream[people.replica], people.person))

    def is_day(self, day: Any) -> NDArray[np.bool_]:
        """[replica]: whether today is this day or date."""
        place = self._place(day)
        checked = validate(Day, day, place) if type(day) is str else day
        is_date = isinstance(checked, datetime.date)
        number = self._model.values.day(checked, place) if is_date else self.whole(day)
        return np.broadcast_to(number == self.day, self._batch.size)

    def error(self, message: str) -> ScenarioError:
        """An error to raise, for a message that starts with the key at fault."""
        return ScenarioError(f"{self._scheduled.listed.place}.{message}")

    def _stream(self, purpose: str | None) -> random_numbers.Keys:
        """[replica]"""
        self._draws += purpose is None
        name = f"{self._scheduled.listed.name}: {purpose or self._draws}"
        return random_numbers.fold(
            random_numbers.fold(self._batch.replicas.keys, random_numbers.purpose(name)), self.day
        )

    def _each(self, number: Any, place: str, low: float = 0, high: float = math.inf) -> Floats:
        if isinstance(number, np.ndarray):
            return checked_array(number, self._batch.size, place, low, high)
        return self._resolved.each(number, place, self.day, low, high)

    def _days(self, days: Any, people: People, purpose: str) -> Places:
        """A length of time for each, in whole days. A fraction is rounded at random."""
        if isinstance(days, str) and days == "forever":
            return np.full(len(people), NEVER)
        if isinstance(days, float | int) and 0 <= days < NEVER and not days % 1:
            return np.full(len(people), int(days))
        place, draw = self._place(days), self.random(people, purpose=purpose)
        days = validate(AnyStay, plain(days), place) if isinstance(days, dict) else days
        if isinstance(days, Stay):
            return self._resolved.leaving(days, place, self.day).draw(people, draw)
        return np.asarray(self.value(days, people).clip(max=NEVER) + draw, np.int64)

    def _states(self, names: Any) -> NDArray[np.bool_]:
        """[state]. A name without a disease's prefix stands for that state in all diseases."""
        states, found = self._model.states, []
        for name in [names] if isinstance(names, str) else names:
            if not isinstance(name, str):
                raise ScenarioError(
                    f"{self._scheduled.listed.place}: got {name!r:.60} for a state's name. "
                    "Give the names one by one, as in today.count(*names)."
                )
            if name not in states.numbers:
                raise unknown(self._place(name), "state", name, states.numbers)
            found += states.numbers[name]
        return states.mask(found)

    def _within(self, people: People) -> People:
        """Those in replicas where the policy is in force."""
        self._require(people)
        return people if self._in_force.all() else people[self._in_force[keys_of(people) >> 32]]

    def _require(self, people: Any) -> None:
        if not isinstance(people, People):
            raise ScenarioError(
                f"{self._scheduled.listed.place}: got a {type(people).__name__} for `people`. "
                "Give a te.People, as today.people(...) and today.entered(...) do."
            )

    def _place(self, value: Any) -> str:
        """The key that holds this very object, for messages."""
        return self._scheduled.listed.places.get(id(value), self._scheduled.listed.place)
