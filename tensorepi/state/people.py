"""Some people in each replica of a batch, as an index list."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Places = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class People:
    """A set of (replica, person), in that order. Combine sets with `|`, `&` and `-`.

    `people[mask]` keeps those where a boolean array is true.
    """

    _keys: Places
    _replicas: int

    @cached_property
    def replica(self) -> Places:
        """Each one's place in the batch."""
        return self._keys >> 32

    @cached_property
    def person(self) -> Places:
        """Each one's place in `Scenario.people`."""
        return self._keys & 0xFFFFFFFF

    def counts(self) -> Places:
        """[replica]: how many there are."""
        bounds = self._keys.searchsorted(np.arange(self._replicas + 1) << 32)
        return bounds[1:] - bounds[:-1]

    def __len__(self) -> int:
        return len(self._keys)

    def __getitem__(self, mask: NDArray[np.bool_]) -> "People":
        return People(self._keys[np.asarray(mask, np.bool_)], self._replicas)

    def __or__(self, other: "People") -> "People":
        if not len(self) or not len(other):
            return self if len(self) else other
        return from_keys([self._keys, other._keys], self._replicas)

    def __and__(self, other: "People") -> "People":
        return self[locate(self._keys, other._keys)[1]]

    def __sub__(self, other: "People") -> "People":
        return self if not len(other) else self[~locate(self._keys, other._keys)[1]]


def keys_of(people: People) -> Places:
    """One rising number for each, by which they can be kept in an array."""
    return people._keys


def key(replica: NDArray[Any], person: NDArray[Any]) -> Places:
    return np.asarray(replica.astype(np.int64, copy=False) << 32 | person)


def from_keys(parts: Iterable[Places], replicas: int) -> People:
    """The keys may be in any order, and repeat."""
    keys = np.concatenate([np.zeros(0, np.int64), *parts])
    if len(keys) > 1 and (keys[1:] <= keys[:-1]).any():
        keys.sort()
        keys = keys[np.append(True, keys[1:] != keys[:-1])]
    return People(keys, replicas)


def locate(keys: Places, among: Places) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """Where each key belongs among rising ones, and whether it is there."""
    place = np.searchsorted(among, keys)
    if not len(among):
        return place, np.zeros(len(keys), np.bool_)
    return place, among.take(place, mode="clip") == keys
