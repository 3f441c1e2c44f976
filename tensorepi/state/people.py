"""`te.People`"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tensorepi_kernels.sets import PERSON, Members, Sets, Vector

Integers = NDArray[np.int64]


class People:
    """A set of (replica, person), in that order. Combine sets with `|`, `&` and `-`.

    A set stays in the backend's memory. `replica`, `person` and `people[mask]`, which keeps those
    where a boolean array is true, copy it to the host; on a GPU that is slow.
    """

    def __init__(self, sets: Sets, members: Members | None = None) -> None:
        self._sets, self._members = sets, members or sets.nobody

    @cached_property
    def replica(self) -> Integers:
        """Each one's place in the batch."""
        return self._keys >> 32

    @cached_property
    def person(self) -> Integers:
        """Each one's place in `Scenario.people`."""
        return self._keys & PERSON

    def counts(self) -> Integers:
        """[replica]: how many there are."""
        return self._sets.counts(self._members).copy()

    def in_replicas(self, kept: NDArray[np.bool_]) -> "People":
        """Those in the replicas for which a boolean array is true."""
        if (kept := np.asarray(kept, np.bool_)).shape != self._sets.shape[:1]:
            kept = np.broadcast_to(kept, self._sets.shape[0])
        return People(self._sets, self._sets.in_replicas(self._members, kept))

    def __len__(self) -> int:
        self._sets.trim(self._members)
        return self._members.room

    def __repr__(self) -> str:
        return f"<People: {len(self):,} in {self._sets.shape[0]:,} replica(s)>"

    def __getitem__(self, mask: NDArray[np.bool_]) -> "People":
        return People(self._sets, self._sets.from_host(self._keys[np.asarray(mask, np.bool_)]))

    def __or__(self, other: "People") -> "People":
        if not self._members.room or not other._members.room:
            return self if self._members.room else other
        return People(self._sets, self._sets.merge(self._members, other._members))

    def __and__(self, other: "People") -> "People":
        if not self._members.room or not other._members.room:
            return People(self._sets)
        return where(self, self._sets.contains(self._members, other._members))

    def __sub__(self, other: "People") -> "People":
        if not self._members.room or not other._members.room:
            return self
        return where(self, ~self._sets.contains(self._members, other._members))

    @cached_property
    def _keys(self) -> Integers:
        return self._sets.to_host([self._members])["keys"]


def members_of(people: People) -> Members:
    return people._members


def known_empty(people: People) -> bool:
    """Unlike `len`, this never waits for a GPU, and so it may miss that a set is empty."""
    return not people._members.room


def where(people: People, kept: Vector) -> People:
    return People(people._sets, people._sets.select(people._members, kept))


def union(sets: Sets, parts: Sequence[Members]) -> People:
    """The keys of the parts may be in any order, and repeat."""
    parts = [each for each in parts if each.room]
    return People(sets, sets.distinct(parts) if parts else None)
