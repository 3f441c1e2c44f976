"""The replicas of a run, in memory or on disk, read a part at a time and in one fixed order."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tensorepi.results.batch import RunInfo

BLOCK_VALUES = 2**22
"""Small sweep points are read together, up to this many values of a column."""
SLICE_VALUES = 2**25
"""A point with more values than this is read in slices of days. Each slice reads it anew."""

Pick = Callable[[NDArray[Any]], NDArray[Any]]
"""[replica, day] -> [replica, whatever is kept of the days]."""


class Part(Protocol):
    """A `Batch`, or a stand-in that reads each column and table from disk when asked for it."""

    @property
    def arm(self) -> str: ...
    @property
    def point(self) -> NDArray[np.int32]: ...
    @property
    def replica(self) -> NDArray[np.int32]: ...
    @property
    def series(self) -> Mapping[str, NDArray[Any]]: ...
    @property
    def tables(self) -> Mapping[str, pd.DataFrame]: ...


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Whatever is read from here comes sorted by arm, point and replica, however it was batched."""

    info: RunInfo
    parts: Sequence[Part]
    ids: Callable[[], pd.Index]

    @cached_property
    def columns(self) -> list[str]:
        return list(self.parts[0].series)

    @cached_property
    def counts(self) -> NDArray[np.int64]:
        """[arm, point]: how many replicas have finished."""
        counts = np.zeros((len(self.info.arms), point_count(self.info)), np.int64)
        for part in self.parts:
            np.add.at(counts[self.info.arms.index(part.arm)], part.point, 1)
        return counts

    @cached_property
    def groups(self) -> NDArray[np.intp]:
        """[group, 2]: the arm and point of each group that has replicas."""
        return np.argwhere(self.counts)

    @cached_property
    def rows(self) -> tuple[NDArray[np.intp], NDArray[np.int32], NDArray[np.int32]]:
        """The arm, point and number of every replica, sorted."""
        arm, point, replica = self._arrived
        order = np.lexsort((replica, point, arm))
        return arm[order], point[order], replica[order]

    @cached_property
    def units(self) -> NDArray[np.int32]:
        """For each of `rows`, the independent unit: its particle, its network or itself."""
        if self.info.particles:
            return np.array(self.info.particles, np.int32)[self.rows[2]]
        return self.rows[2] % self.info.networks if self.info.networks > 1 else self.rows[2]

    @cached_property
    def places(self) -> list[NDArray[np.intp]]:
        """For each part, where its replicas stand in `rows`."""
        arm, point, replica = self._arrived
        place = np.argsort(np.lexsort((replica, point, arm)))
        return np.split(place, np.cumsum([len(part.replica) for part in self.parts])[:-1])

    @cached_property
    def bounds(self) -> NDArray[np.int64]:
        """Group g is `rows[bounds[g] : bounds[g + 1]]`."""
        return np.concatenate([[0], np.cumsum(self.counts[self.counts > 0])])

    @cached_property
    def _arrived(self) -> tuple[NDArray[np.intp], NDArray[np.int32], NDArray[np.int32]]:
        arms = [self.info.arms.index(part.arm) for part in self.parts]
        return (
            np.repeat(arms, [len(part.replica) for part in self.parts]),
            np.concatenate([part.point for part in self.parts]),
            np.concatenate([part.replica for part in self.parts]),
        )

    @cached_property
    def _extents(self) -> NDArray[np.intp]:
        return np.array([(place.min(), place.max()) for place in self.places])

    def read(self, column: str, start: int, stop: int, pick: Pick | None = None) -> NDArray[Any]:
        """[replica, day]: one column, for `rows[start:stop]`. `pick` is applied part by part."""
        first, last = self._extents.T
        block = None
        for index in np.flatnonzero((first < stop) & (last >= start)).tolist():
            values, place = self.parts[index].series[column], self.places[index]
            wanted = (start <= place) & (place < stop)
            if not wanted.all():
                values = values[wanted]
            if pick is not None:
                values = pick(values)
            if block is None:
                block = np.empty((stop - start, values.shape[1]), values.dtype)
            block[place[wanted] - start] = values
        assert block is not None
        return block

    def blocks(self, values_each: int = 1) -> Iterator[range]:
        """Runs of `groups` that are small enough to read together, or else single groups.

        `values_each` is the size of what will be made of each group, which is bounded too.
        """
        bounds, group = self.bounds, 0
        while group < len(self.groups):
            limit = bounds[group] + BLOCK_VALUES // (self.info.days + 1)
            fitting = int(np.searchsorted(bounds, limit, side="right")) - 1
            end = max(group + 1, min(fitting, group + BLOCK_VALUES // values_each))
            yield range(group, end)
            group = end

    def slices(self, groups: range, days: int) -> list[slice]:
        """Slices of `days` days, or weeks, in which these groups can be held."""
        replicas = int(self.bounds[groups.stop] - self.bounds[groups.start])
        step = max(1, SLICE_VALUES // replicas)
        return [slice(first, min(first + step, days)) for first in range(0, days, step)]

    def stretches(self) -> Iterator[tuple[int, int]]:
        """The start and stop of runs of `rows` that are small enough to read with every column."""
        width = len(self.columns) + len(self.info.points) + 4
        step, count = max(1, BLOCK_VALUES // (width * (self.info.days + 1))), int(self.bounds[-1])
        return ((start, min(start + step, count)) for start in range(0, count, step))


def point_count(info: RunInfo) -> int:
    return max((len(values) for values in info.points.values()), default=1)
