"""Series that are counted from a batch's events: by layer, by trait, and within households."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from tensorepi.model.breakdowns import HOUSEHOLD_SERIES, Breakdown, split_series
from tensorepi.model.model import Model
from tensorepi.state.people import People, linked, members_of, union, where
from tensorepi_kernels.contract import Replicas
from tensorepi_kernels.sets import Members, Vector

Counted = Iterator[tuple[Members, Vector, Vector]]
"""Some people, with the day and the column in which each counts. A negative column is none."""


class Split(ABC):
    names: list[str]
    """Its columns in the results."""
    width: int
    """The columns of its tally."""

    @abstractmethod
    def count(self, replicas: Replicas, events: Members, cases: Members, days: range) -> Counted:
        """`cases` are the infections among the events. Day -1 places the initial cases."""

    def series(self, tally: NDArray[np.int32]) -> NDArray[np.int32]:
        """[name, replica, row], from [column, replica, row]. Day d stands in row d + 1."""
        return tally


class Infections(Split):
    """By layer or by a trait."""

    def __init__(self, model: Model, by: Breakdown) -> None:
        self._by, self._states = by, model.states
        self.names = [name for machine in model.states.machines for name in by.columns(machine)]
        self.width = len(self.names)

    def count(self, replicas: Replicas, events: Members, cases: Members, days: range) -> Counted:
        if days.start < 0:
            return
        sets, of_person = replicas.sets, self._by.of_person
        column = cases["layer"] if of_person is None else sets.take(of_person, sets.person(cases))
        if len(self._states.machines) > 1:
            first = sets.take(self._states.disease_of, cases["new"]) * len(self._by.labels)
            column = sets.xp.where(column < 0, -1, first + column)
        yield cases, cases["day"], column


class StatesByTrait(Split):
    """The entries into some states and the exits from them, which add up to those who are there."""

    def __init__(self, model: Model, by: Breakdown) -> None:
        assert by.of_person is not None
        self._series = split_series(model.checked.file.record, model.states)
        self._of_person, self._labels = by.of_person, len(by.labels)
        self.names = [name for each in self._series for name in by.columns(each.machine, each.name)]
        self._sizes = np.bincount(by.of_person, minlength=self._labels).astype(np.int32)
        self._numbers = [each.machine.number[each.state] for each in self._series]
        ends = [("new", number) for number in self._numbers]
        ends += [
            ("old", n) for n, s in zip(self._numbers, self._series, strict=True) if not s.entries
        ]
        self._blocks = {end: block for block, end in enumerate(dict.fromkeys(ends))}
        self.width = len(self._blocks) * self._labels
        self._first: dict[str, NDArray[np.int64]] = {}
        for (side, number), block in self._blocks.items():
            first = self._first.setdefault(side, np.full(len(model.states), -self._labels))
            first[number] = block * self._labels

    def count(self, replicas: Replicas, events: Members, cases: Members, days: range) -> Counted:
        sets = replicas.sets
        label = sets.take(self._of_person, sets.person(events))
        for side, first in self._first.items():
            yield events, events["day"], sets.take(first, events[side]) + label

    def series(self, tally: NDArray[np.int32]) -> NDArray[np.int32]:
        blocks, found = tally.reshape(-1, self._labels, *tally.shape[1:]), []
        for each, number in zip(self._series, self._numbers, strict=True):
            own = blocks[self._blocks["new", number]].copy()
            if each.entries:
                own[..., 0] = 0
            else:
                own -= blocks[self._blocks["old", number]]
                own[..., 0] += self._sizes[:, None] * (number == min(each.machine.number.values()))
                own = own.cumsum(-1, np.int32)
            found.append(own)
        return np.concatenate(found)


class Households(Split):
    """Those who live with a household's first cases, and those of them who are infected at home."""

    def __init__(self, model: Model) -> None:
        assert model.households is not None
        self._states, (self._layer, self._groups) = model.states, model.households
        machines = model.states.machines
        self.names = [each.column(name) for each in machines for name in HOUSEHOLD_SERIES]
        self.width = len(self.names)

    def count(self, replicas: Replicas, events: Members, cases: Members, days: range) -> Counted:
        sets = replicas.sets
        of_case = sets.take(self._states.disease_of, cases["new"])
        parts = [
            (day, disease, sets.select(cases, (of_case == disease) & (cases["day"] == day)))
            if day >= 0
            else (day, disease, sets.select(cases, of_case == disease))
            for day in days
            for disease in range(len(self._states.machines))
        ]
        for day, disease, own in parts:
            if own.room:
                for column, people in enumerate(self._of_day(replicas, own, disease)):
                    zero = sets.xp.zeros_like(members_of(people).keys)
                    yield members_of(people), zero + day, zero + (2 * disease + column)

    def _of_day(self, replicas: Replicas, cases: Members, disease: int) -> tuple[People, People]:
        sets, offset = replicas.sets, disease * replicas.sets.shape[1]

        def earlier(people: People) -> People:
            own = Members(members_of(people).keys + offset)
            return where(people, replicas.read("ever", own) != 0)

        new = union(sets, [cases])
        homes = linked(new, self._groups.of_person)
        homes -= linked(earlier(linked(homes, self._groups.members)), self._groups.of_person)
        at_home = union(sets, [sets.select(cases, cases["layer"] == self._layer)])
        found = linked(homes, self._groups.members) - new, at_home - earlier(at_home)
        replicas.write("ever", Members(cases.keys + offset), 1)
        return found


def splits_of(model: Model) -> list[Split]:
    """Saved runs hold their tallies side by side, in this order."""
    found: list[Split] = [Infections(model, by) for by in model.breakdowns]
    if split_series(model.checked.file.record, model.states):
        found += [StatesByTrait(model, by) for by in model.breakdowns if by.of_person is not None]
    return [*found, Households(model)] if model.households else found
