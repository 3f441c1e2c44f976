"""`te.People`"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tensorepi_kernels.sets import PERSON, Links, Members, Search, Sets, Vector

Integers = NDArray[np.int64]


class People:
    """A set of people across a batch of replicas. Each member is a person in one replica.

    Policies get these sets from the methods of `Today`. Members are sorted by replica, and then by
    person. Combine sets with `|`, `&` and `-`. `len(people)` counts the members in all replicas
    together, and `people[mask]` keeps those for whom a boolean array is true.

    A set stays in the backend's memory. `replica`, `person` and `people[mask]` copy it to main
    memory, which is slow on a GPU.
    """

    def __init__(self, sets: Sets, members: Members | None = None) -> None:
        self._sets, self._members = sets, members or sets.nobody

    @cached_property
    def replica(self) -> Integers:
        """An array that gives, for each member, the position of their replica in the batch."""
        return self._keys >> 32

    @cached_property
    def person(self) -> Integers:
        """An array that gives, for each member, the position of their row in `Scenario.people`."""
        return self._keys & PERSON

    def counts(self) -> Integers:
        """Count the members in each replica.

        Returns:
            An array with one count for each replica.
        """
        return self._sets.counts(self._members).copy()

    def in_replicas(self, kept: NDArray[np.bool_]) -> "People":
        """Keep the members who are in certain replicas.

        Args:
            kept: A boolean array with one value for each replica, true for those to keep.

        Returns:
            The members in those replicas.
        """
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


def linked(people: People, links: Links) -> People:
    """All to whom the links lead from them. At either end, groups may stand in place of people."""
    if known_empty(people):
        return people
    sets, replicas = people._sets, people._sets.shape[0]
    certain, streams = Search(links, np.ones(replicas), None), np.zeros(replicas, np.uint64)
    return People(sets, sets.follow(people._members, [certain], streams))


def union(sets: Sets, parts: Sequence[Members]) -> People:
    """The keys of the parts may be in any order, and repeat."""
    parts = [each for each in parts if each.room]
    return People(sets, sets.distinct(parts) if parts else None)
