"""The contract for sets of people, which stay in a backend's memory.

A set is a rising list of keys, `replica << 32 | person`. Work on it costs what its members do, not
what the population does. Python sees a count for each replica, and the members only on request.

A vector is a backend's array with a value for each key. Operators and the functions of `Sets.xp`
work on vectors. So that a GPU need not be asked how many are left after each operation, keys may
end in padding, which stands for nobody. `counts` removes it, so hold no vector across that call.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from tensorepi_kernels.network import Preparable
from tensorepi_kernels.random_numbers import Keys

Vector = Any
PERSON = 0xFFFFFFFF
"""The bits of a key that hold the person."""


class Members:
    """Keys, with any vectors that go with them. What they stand for never changes."""

    __slots__ = ("__weakref__", "columns", "counts", "keys")

    def __init__(self, keys: Vector, **columns: Vector) -> None:
        self.keys, self.columns = keys, columns
        self.counts: NDArray[np.int64] | None = None

    def __getitem__(self, column: str) -> Vector:
        return self.columns[column]

    def __deepcopy__(self, memo: object) -> Self:
        return self

    @property
    def room(self) -> int:
        """There are at most so many. This never waits for a GPU."""
        return len(self.keys)


@dataclass(frozen=True, eq=False)
class Links(Preparable):
    """CSR rows by person. They list other people, or groups whose members are then listed."""

    starts: NDArray[np.int64]
    targets: NDArray[np.int32]
    group_starts: NDArray[np.int64] | None = None
    group_members: NDArray[np.int32] | None = None

    @property
    def sizes(self) -> NDArray[np.int64]:
        """[person]: how many they lead to, with repeats."""

        def count(_: object) -> NDArray[np.int64]:
            if self.group_starts is None:
                return np.diff(self.starts)
            return np.diff(
                np.append(0, np.diff(self.group_starts)[self.targets].cumsum())[self.starts]
            )

        return self.prepared("sizes", count)


class Search(NamedTuple):
    """Links to follow, each with a chance."""

    links: Links
    chance: NDArray[np.float64]
    """[replica], or [replica, class] with `of_person`."""
    purpose: np.uint64 | None
    """Tells its draws from those of the other searches."""
    of_person: NDArray[np.int32] | None = None
    """Each person's class, if the chance depends on who is found."""


class Sets(ABC):
    """The operations on the sets of one batch."""

    xp: Any
    """NumPy or torch, for the functions that the two have in common."""

    def __init__(self, replicas: int, people: int) -> None:
        self.shape = replicas, people
        self.nobody = Members(self.upload(np.zeros(0, np.int64)))
        self.nobody.counts = np.zeros(replicas, np.int64)

    def __deepcopy__(self, memo: object) -> Self:
        return self

    @abstractmethod
    def upload(self, array: NDArray[Any]) -> Vector:
        """An array in the backend's memory."""

    @abstractmethod
    def download(self, vector: Vector) -> NDArray[Any]:
        """An array in the host's memory. It is not to be changed."""

    @abstractmethod
    def counts(self, members: Members) -> NDArray[np.int64]:
        """[replica]. The keys must rise. It is not to be changed."""

    @abstractmethod
    def select(self, members: Members, kept: Vector) -> Members:
        """Those for whom `kept` is true, with their columns."""

    @abstractmethod
    def distinct(self, parts: Sequence[Members]) -> Members:
        """The set of those in any part, whose keys may be in any order. Columns are dropped."""

    @abstractmethod
    def merge(self, one: Members, other: Members, *, repeats: bool = False) -> Members:
        """Both together, in order. They have no columns, or both have the int32 column `day`.

        Someone in both is listed twice with `repeats`, and otherwise once, with the later day.
        """

    @abstractmethod
    def contains(self, members: Members, among: Members) -> Vector:
        """Whether each is in `among`. The keys of both must rise."""

    @abstractmethod
    def uniform(self, members: Members, streams: Keys) -> Vector:
        """Each one's draw from their replica's stream, strictly between 0 and 1."""

    @abstractmethod
    def follow(self, members: Members, searches: Sequence[Search], streams: Keys) -> Members:
        """The set of those whom the searches find. Nobody finds themselves through a group."""

    @abstractmethod
    def zeros(self, *shape: int) -> Vector:
        """An int32 array, for `tally`."""

    @abstractmethod
    def tally(self, table: Vector, members: Members, column: Vector) -> None:
        """Add 1 for each to table[replica, column], where the later axes count as one.

        A negative column adds nothing.
        """

    def shared(self, array: NDArray[Any]) -> Vector:
        """Like `upload`, for an array that never changes and may come again."""
        return self.upload(array)

    def trim(self, members: Members) -> None:  # noqa: B027
        """Remove any padding."""

    def replica(self, members: Members) -> Vector:
        return members.keys >> 32

    def person(self, members: Members) -> Vector:
        return members.keys & PERSON

    def integers(self, vector: Vector) -> Vector:
        """As int64, rounded toward 0."""
        return self.xp.asarray(vector, dtype=self.xp.int64)

    def take(self, table: NDArray[Any], index: Vector) -> Vector:
        """From a table in the host's memory, read as one row."""
        return self.xp.take(self.shared(table), index)

    def from_host(self, keys: NDArray[Any], **columns: NDArray[Any]) -> Members:
        there = {name: self.upload(each) for name, each in columns.items()}
        return Members(self.upload(keys.astype(np.int64, copy=False)), **there)

    def to_host(self, parts: Sequence[Members]) -> dict[str, NDArray[Any]]:
        """The `keys` and the columns of some parts, one part after another."""
        for part in parts:
            self.trim(part)
        columns = [{"keys": part.keys, **part.columns} for part in parts]
        return {
            name: self.download(
                self.xp.concat([each[name] for each in columns]) if len(parts) > 1 else first
            )
            for name, first in columns[0].items()
        }

    def in_replicas(self, members: Members, kept: NDArray[np.bool_]) -> Members:
        if not members.room or kept.all():
            return members
        return self.select(members, self.upload(kept)[self.replica(members)])

    def resampled(self, members: Members, parents: NDArray[np.intp]) -> Members:
        """Each replica gets the members of its parent. The keys may be in any order."""
        if not members.room:
            return members
        xp, replica = self.xp, members.keys >> 32
        order = xp.argsort(replica, stable=True)
        edges = self.upload(np.arange(len(parents) + 1))
        starts = self.download(xp.searchsorted(replica[order], edges))
        ends = np.diff(starts)[parents].cumsum()
        place = xp.arange(int(ends[-1]), device=replica.device)
        new = xp.searchsorted(self.upload(ends), place, side="right")
        old = order[place + self.upload(starts[parents + 1] - ends)[new]]
        columns = {name: each[old] for name, each in members.columns.items()}
        return Members(new << 32 | members.keys[old] & PERSON, **columns)

    def limit(self, members: Members, streams: Keys, most: NDArray[np.int64]) -> Members:
        """In each replica, the `most` whose draws are lowest."""
        counts, xp = self.counts(members), self.xp
        if (counts <= most).all():
            return members
        draws = self.integers(self.uniform(members, streams) * 2.0**32)
        order = xp.argsort(members.keys >> 32 << 32 | draws, stable=True)
        ends = self.upload(counts.cumsum() - counts + most)[self.replica(members)]
        kept = xp.zeros_like(order, dtype=xp.bool)
        kept[order] = xp.cumsum(xp.ones_like(order), 0) <= ends
        return self.select(members, kept)


class Tallies:
    """Counts as [replica, day, column], which stay in the backend until they are collected."""

    def __init__(self) -> None:
        self._parts: list[tuple[int, Vector]] = []

    def add(self, first_day: int, table: Vector) -> None:
        self._parts.append((first_day, table))

    def table(self, sets: Sets, first_day: int, days: int, columns: int) -> Vector:
        """The one in which to count these days."""
        if not self._parts or (self._parts[-1][0], self._parts[-1][1].shape[1]) != (
            first_day,
            days,
        ):
            self.add(first_day, sets.zeros(sets.shape[0], days, columns))
        return self._parts[-1][1]

    def collect(self, sets: Sets) -> list[tuple[int, NDArray[np.int32]]]:
        """Those since the last call, each with its first day. They come in one transfer."""
        parts, self._parts = self._parts, []
        if len(parts) < 2 or sets.xp is np:
            return [(day, sets.download(table)) for day, table in parts]
        whole = sets.download(sets.xp.concat([table for _, table in parts], 1))
        tables = np.split(whole, np.cumsum([table.shape[1] for _, table in parts[:-1]]), 1)
        return [(day, table) for (day, _), table in zip(parts, tables, strict=True)]
