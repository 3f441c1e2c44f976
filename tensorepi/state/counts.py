"""The counts of a batch, day by day, from the tallies of who entered and left each state."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorepi.disease.states import States
from tensorepi.results.batch import DiseaseColumns

_IN_CACHE = 2**15
"""So many counts are transposed at once."""
_MOST_PARTS = 32
"""Before replicas are copied, more tallies than this are joined into one."""


class Counts:
    """What happens on day d stands in row d + 1. The initial cases are placed on day -1."""

    def __init__(self, states: States, replicas: int, people: int) -> None:
        self._states = states
        self._start = np.zeros((replicas, len(states)), np.int32)
        self._start[:, states.first] = people
        self._tallies: list[tuple[int, NDArray[np.int32]]] = []
        self._total = np.zeros((replicas, 2 * (len(states) + len(states.machines))), np.int64)
        self._summed = 0

    def add(self, first_day: int, tally: NDArray[np.int32]) -> None:
        """`tally` is [replica, day, column], as a backend gives it."""
        if first_day < 0:
            self._start += self._net(tally[:, 0])
        elif len(self._tallies) > self._summed and self._latest_is(first_day, tally):
            self._tallies[-1] = first_day, self._tallies[-1][1] + tally
        else:
            self._tallies.append((first_day, tally))

    def total(self) -> NDArray[np.int64]:
        """[replica, column]: all tallies so far."""
        for _, tally in self._tallies[self._summed :]:
            self._total += tally.sum(1)
        self._summed = len(self._tallies)
        return self._total

    def counts(self) -> NDArray[np.int64]:
        """[replica, state]: now."""
        return np.asarray(self._start + self._net(self.total()))

    def counts_on(self, day: int) -> NDArray[np.int64]:
        """[replica, state]: at the start of an earlier day."""
        return np.asarray(self.counts() - self._net(self._between(day, 2**31)))

    def flows_on(self, day: int) -> list[NDArray[np.int64]]:
        """Entries as [replica, state]; infections, and first infections, as [replica, disease]."""
        states, diseases = len(self._states), len(self._states.machines)
        found = np.split(self._between(day, day + 1), np.cumsum([states, states, diseases]), 1)
        return [found[0], *found[2:]]

    def _between(self, start: int, end: int) -> NDArray[np.int64]:
        found = np.zeros_like(self._total)
        for first, tally in reversed(self._tallies):
            if first + tally.shape[1] <= start:
                break
            found += tally[:, max(start - first, 0) : max(end - first, 0)].sum(1)
        return found

    def copy(self, targets: NDArray[np.intp], sources: NDArray[np.intp]) -> None:
        """Some replicas take the past of others."""
        self.total()
        if len(self._tallies) > _MOST_PARTS:
            first = self._tallies[0][0]
            end = max(day + each.shape[1] for day, each in self._tallies)
            whole = np.zeros((len(self._total), end - first, self._total.shape[1]), np.int32)
            for day, each in self._tallies:
                whole[:, day - first : day - first + each.shape[1]] += each
            self._tallies, self._summed = [(first, whole)], 1
        arrays: list[Any] = [self._start, self._total, *(each for _, each in self._tallies)]
        for array in arrays:
            array[targets] = array[sources]

    def series(
        self, days: int, diseases: tuple[DiseaseColumns, ...], since: int = 0
    ) -> dict[str, NDArray[Any]]:
        """Each column as [replica, day], from the row `since`, which is given no events."""
        states, (replicas, columns) = len(self._states), self._total.shape
        flows = np.zeros((columns, replicas, days + 1 - since), np.int32)
        for first, tally in self._tallies:
            if not (kept := tally[:, max(since - first, 0) : days - first]).size:
                continue
            row, step = max(first - since, 0) + 1, 1 + _IN_CACHE // kept[0].size
            for start in range(0, replicas, step):
                some = slice(start, start + step)
                flows[:, some, row : row + kept.shape[1]] += kept[some].transpose(2, 0, 1)
        entered, counts, infections, firsts = np.split(
            flows, np.cumsum([states, states, len(diseases)])
        )
        np.subtract(entered, counts, out=counts)
        counts[:, :, 0] = (self.counts_on(since) if since else self._start).T
        np.cumsum(counts, axis=2, out=counts)
        entries = [name for each in diseases for name in each.entries]
        return {
            **dict(zip(self._states.columns, counts, strict=True)),
            **dict(zip([each.infections for each in diseases], infections, strict=True)),
            **{
                d.first_infections: own
                for d, own in zip(diseases, firsts, strict=True)
                if d.first_infections
            },
            **dict(zip(entries, entered, strict=True)),
        }

    def contents(self) -> dict[str, Any]:
        return {"start": self._start, "tallies": self._tallies}

    def restore(self, contents: dict[str, Any]) -> None:
        self._start, self._tallies, self._summed = contents["start"], contents["tallies"], 0
        self._total[:] = 0

    def _latest_is(self, first_day: int, tally: NDArray[Any]) -> bool:
        return (self._tallies[-1][0], self._tallies[-1][1].shape) == (first_day, tally.shape)

    def _net(self, tally: NDArray[Any]) -> NDArray[Any]:
        states = len(self._states)
        return np.asarray(tally[:, :states] - tally[:, states : 2 * states])
