"""Who can meet whom, as plain arrays. A network is shared by all replicas and all threads."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")

# A layer's form says what its strength x weight is.
PROBABILITY, RATE, EPISODES = range(3)

_PREPARING = threading.RLock()


class Preparable:
    """Keeps each backend's own arrangement of the arrays, so that it is made once."""

    def prepared(self, key: Hashable, prepare: Callable[[Any], T]) -> T:
        with _PREPARING:
            kept: dict[Hashable, T] = self.__dict__.setdefault("_prepared", {})
            if key not in kept:
                kept[key] = prepare(self)
            return kept[key]


class Pairs(NamedTuple):
    """One layer's CSR matrix. Row i lists who can infect i."""

    layer: int
    starts: NDArray[np.int64]
    sources: NDArray[np.int32]
    weights: NDArray[np.float32] | float
    directed: bool


@dataclass(frozen=True, eq=False)
class PairBlock(Preparable):
    """Pair layers that are in use on the same days."""

    people: int
    layers: tuple[Pairs, ...] = ()
    shares: NDArray[np.float32] | None = None
    """[person]: in the steady block, a factor on all that a SHARE force brings through pairs."""


def _none(dtype: type, *shape: int) -> Any:
    return field(default_factory=lambda: np.zeros(shape or 0, dtype))


@dataclass(frozen=True, eq=False)
class Pools(Preparable):
    """Groups and activities. Members load their pool, and the load then acts on each member."""

    people: int
    layer: NDArray[np.int32] = _none(np.int32)
    weight: NDArray[np.float32] = _none(np.float32)
    """[pool]: the weight of a pair within a group; the highest of `takes` in an activity."""
    open_chance: NDArray[np.float32] = _none(np.float32)
    """[pool]: its chance of being open on a day."""
    starts: NDArray[np.int64] = _none(np.int64, 1)
    members: NDArray[np.int32] = _none(np.int32)
    gives: NDArray[np.float32] = _none(np.float32)
    """[membership]: its weight from the person to the pool."""
    takes: NDArray[np.float32] = _none(np.float32)
    """[membership]: its weight from the pool to the person."""

    def by_person(self) -> tuple[NDArray[np.int64], NDArray[np.int32], NDArray[np.intp]]:
        """The same memberships as CSR rows by person: starts, pools, and their places here."""
        order = np.argsort(self.members, kind="stable")
        pool = np.repeat(np.arange(len(self.layer), dtype=np.int32), np.diff(self.starts))
        return starts_of(np.bincount(self.members, minlength=self.people)), pool[order], order


@dataclass(frozen=True, eq=False)
class Mixing(Preparable):
    """Layers on which everyone meets everyone, by bands that are numbered across the layers."""

    layer: NDArray[np.int32] = _none(np.int32)
    band: NDArray[np.int32] = _none(np.int32, 0, 0)
    """[mixing layer, person]"""
    matrix: NDArray[np.float32] = _none(np.float32, 0, 0)
    """[a, b]: the contacts that a person of band a has with band b; 0 between layers."""


class Network(NamedTuple):
    people: int
    forms: NDArray[np.uint8]
    """[layer]"""
    steady: PairBlock
    today: PairBlock
    """The pairs that are not there on every day."""
    pools: Pools
    mixing: Mixing


def starts_of(lengths: NDArray[Any]) -> NDArray[np.int64]:
    """The CSR row starts for rows of these lengths."""
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts
