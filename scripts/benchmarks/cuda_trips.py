"""How often each loop of the CUDA kernels runs, from the lists that a real run makes.

A program's threads all make as many trips as the one that needs the most, so lengths are taken at
their greatest in each tile. The lists are taken to be in order.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchmarks.machine_code import Trips

TILE, MOST_PROGRAMS, CONTACTS_AT_ONCE = 128, 2048, 4


class Day(NamedTuple):
    """One day of 32 replicas. A larger batch is counted as if it repeated them."""

    contacts: NDArray[np.int32]
    """By person."""
    groups: NDArray[np.bool_]
    """By person and group of 8 replicas: whether it is screened."""
    candidates: NDArray[np.bool_]
    """By person and replica, as are the rest."""
    susceptible: NDArray[np.bool_]
    infectious_contacts: NDArray[np.int32]

    def without_skipping(self) -> "Day":
        groups, candidates = np.ones_like(self.groups), np.ones_like(self.candidates)
        return self._replace(groups=groups, candidates=candidates)


def trips(day: Day, replicas: int) -> dict[str, Trips]:
    """For each kernel of a step, with one disease and one block of contacts."""
    people, words = len(day.contacts), math.ceil(replicas / 32)
    longest = _by_tile(day.contacts, np.full(people, words))
    exposing = TILE * len(longest)
    rows = Trips(TILE * np.ceil(longest / CONTACTS_AT_ONCE).sum())

    screened = _whole(day.groups.sum(0)[np.arange(math.ceil(replicas / 8)) % 4].sum())

    person, lane = np.nonzero(day.candidates)
    copies = np.bincount(np.arange(replicas) % 32, minlength=32)[lane]
    summing = day.susceptible[person, lane]
    longest = _by_tile(day.contacts[person] * summing, copies)
    most = _by_tile(day.infectious_contacts[person, lane] * summing, copies)
    drawn, chunks = TILE * len(longest), np.ceil(longest / 32)
    scans, hits = TILE * np.ceil(longest / CONTACTS_AT_ONCE).sum(), TILE * (most * chunks).sum()
    sums = Trips(TILE * chunks.sum(), [Trips(scans), Trips(hits)])

    def along(length: int, taken: int, *inner: Trips) -> Trips:
        return Trips(min(_whole(length), MOST_PROGRAMS * TILE), [Trips(taken, inner)])

    cells = people * replicas
    return {
        "begin": Trips(_whole(replicas)),
        "expose": Trips(exposing, [Trips(exposing, [Trips(exposing, [rows])])]),
        "screen": along(4 * people * words, screened, Trips(screened)),
        "draw": along(cells, drawn, Trips(drawn, [Trips(drawn, [sums])]), Trips(drawn)),
        "settle": along(cells, drawn, Trips(drawn)),
        "mark": along(cells, drawn, Trips(drawn)),
    }


def _whole(threads: int) -> int:
    return TILE * math.ceil(threads / TILE)


def _by_tile(lengths: NDArray[np.int32], copies: NDArray[np.int64]) -> NDArray[np.int32]:
    """The greatest length in each tile, where each length stands `copies` times in a row."""
    lengths, ends = lengths[copies > 0], np.cumsum(copies[copies > 0])
    if not len(ends):
        return lengths
    starts = np.arange(0, ends[-1], TILE)
    first = np.searchsorted(ends, starts, "right")
    last = np.searchsorted(ends, np.minimum(starts + TILE, ends[-1]) - 1, "right")
    return np.asarray(np.maximum(np.maximum.reduceat(lengths, first), lengths[last]))
