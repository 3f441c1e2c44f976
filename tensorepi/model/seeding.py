"""The initial cases."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorepi.disease.immunity import factors
from tensorepi.disease.states import Machine, States
from tensorepi.errors import ScenarioError, unknown
from tensorepi.model.candidates import Candidates
from tensorepi.population.model import Population
from tensorepi.scenario.disease import Choice, Seeds
from tensorepi.scenario.values import Values
from tensorepi_kernels import random_numbers
from tensorepi_kernels.cpu.choosing import choose

Placed = tuple[NDArray[np.int64], NDArray[np.int64], int]
"""Replicas, people, and the state that they start in."""


class Seeding:
    """One disease's. Named people come first, then those chosen by traits, then the rest."""

    def __init__(
        self, machine: Machine, states: States, population: Population, values: Values
    ) -> None:
        self._machine, self._people = machine, population.count
        self._states, self._values = states, values
        self._named: dict[str, NDArray[np.int64]] = {}
        self._drawn: dict[str, tuple[Candidates, NDArray[np.int64]]] = {}
        place, total = f"{machine.place}.initial", np.zeros(1, np.int64)
        initial = machine.disease.initial
        values.require_steady(initial, place)
        for state in sorted(initial, key=lambda state: not isinstance(initial[state], Seeds)):
            given, here = initial[state], f"{place}.{state}"
            if isinstance(given, list):
                self._named[state] = positions(population, given, here)
                total = total + len(given)
                continue
            candidates = Candidates(given if isinstance(given, Seeds) else Choice(), values, here)
            count = values.whole(given.count if isinstance(given, Seeds) else given, here)
            if count.max() > len(candidates):
                raise _too_many(here, count.max(), len(candidates))
            self._drawn[state], total = (candidates, count), total + count
        if total.max() > population.count:
            raise _too_many(place, total.max(), population.count)
        named, times = np.unique(
            [p for each in self._named.values() for p in each], return_counts=True
        )
        if (times > 1).any():
            twice = population.ids[named[times.argmax()]]
            raise ScenarioError(f"{place}: {twice!r} is listed twice. Remove one.")

    def draw(self, keys: random_numbers.Keys, before: list[Placed]) -> Iterator[Placed]:
        """Those placed `before`, in other diseases, are not drawn if they are dead or immune."""
        machine, count = self._machine, len(keys)
        others = (
            (replica * self._people + person)[np.broadcast_to(self._bars(state), count)[replica]]
            for replica, person, state in before
        )
        taken = np.concatenate([np.zeros(0, np.int64), *others])
        for state, people in self._named.items():
            replica, person = np.arange(count).repeat(len(people)), np.tile(people, count)
            taken = np.append(taken, replica * self._people + person)
            yield replica, person, machine.number[state]
        for state, (candidates, wanted) in self._drawn.items():
            wanted = np.broadcast_to(wanted, count)
            stream = random_numbers.fold(
                keys, random_numbers.purpose(f"initial {machine.column(state)}")
            )
            spare = np.bincount(taken // self._people, minlength=count)
            replica, person = np.divmod(choose(candidates.ranking, stream, wanted + spare), 2**32)
            if len(taken):
                free = np.flatnonzero(~np.isin(replica * self._people + person, taken))
                free = free[_rank_within(replica[free]) < wanted[replica[free]]]
                replica, person = replica[free], person[free]
            if len(person) < wanted.sum():
                raise ScenarioError(
                    f"{machine.place}.initial.{state}: too few of these people are left once the "
                    "other states have theirs. Lower the counts, or widen `where`."
                )
            taken = np.append(taken, replica * self._people + person)
            yield replica, person, machine.number[state]

    def _bars(self, state: int) -> NDArray[np.bool_]:
        """[replica]: whether nobody can start both in another disease's state and in this one."""
        states = self._states
        other, own = states.disease_of[state], states.names.index(self._machine.name)
        there, back = (
            factors(states.matrix, states.names[past], states.names, self._values)[:, disease]
            for past, disease in ((other, own), (own, other))
        )
        return np.asarray(states.excludes(own)[state] | (there == 0) | (back == 0))


def positions(population: Population, ids: list[Any], place: str) -> NDArray[np.int64]:
    names = [str(each) for each in ids]
    found = population.ids.get_indexer(names)
    if (found < 0).any():
        raise unknown(place, "id", names[found.argmin()], population.ids[:20_000])
    return np.asarray(found, np.int64)


def _too_many(place: str, count: int, people: int) -> ScenarioError:
    return ScenarioError(
        f"{place}: asks for {count:,} people, but there are only {people:,} to choose from. "
        "Lower the count."
    )


def _rank_within(replica: NDArray[Any]) -> NDArray[np.intp]:
    """Each entry's place among those of its replica. The replicas must be in order."""
    sizes = np.bincount(replica)
    return np.arange(len(replica)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
