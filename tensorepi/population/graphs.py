"""Random graphs among people who are numbered from 0. Each gives distinct pairs, as two arrays."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray

Ends = tuple[NDArray[Any], NDArray[Any]]
_ROUNDS = 30


def random_pairs(count: int, pairs: int, rng: Generator) -> Ends:
    """Seat people in a ring. Each pair has one number: a seat, and a distance to go from it."""
    drawn = rng.choice(count * (count - 1) // 2, size=pairs, replace=False, shuffle=False)
    distance, seat = np.divmod(drawn, max(count, 1))
    return seat, (seat + distance + 1) % max(count, 1)


def without_repeats(rows: int, size: int, among: int, rng: Generator) -> NDArray[Any]:
    """[row, size]: in each row, distinct numbers below `among`."""
    if 4 * size > among:
        return rng.permuted(np.tile(np.arange(among, dtype=np.int32), (rows, 1)), axis=1)[:, :size]
    drawn = np.sort(rng.integers(0, among, (rows, size), dtype=np.int32), axis=1)
    waiting = np.flatnonzero((drawn[:, 1:] == drawn[:, :-1]).any(1))
    while len(waiting):
        part = drawn[waiting]
        repeated = part[:, 1:] == part[:, :-1]
        part[:, 1:][repeated] = rng.integers(0, among, repeated.sum())
        part.sort(axis=1)
        drawn[waiting] = part
        waiting = waiting[(part[:, 1:] == part[:, :-1]).any(1)]
    return drawn


def random_sources(count: int, degree: int, rng: Generator) -> Ends:
    """Each person is the target of `degree` others."""
    target = np.arange(count, dtype=np.int32)[:, None]
    source = without_repeats(count, degree, count - 1, rng)
    return (source + (source >= target)).ravel(), target.repeat(degree)


def by_matrix(band: NDArray[Any], matrix: NDArray[Any], rng: Generator) -> Ends:
    """Two bands get the mean of the pairs that their rows ask for, as far as they have them."""
    members = [np.flatnonzero(band == each) for each in range(len(matrix))]
    sizes = np.array([len(each) for each in members])
    wanted = sizes[:, None] * matrix
    wanted = np.rint((wanted + wanted.T) / np.where(np.eye(len(matrix)), 4, 2)).astype(np.int64)
    parts = []
    for a, b in zip(*np.triu_indices(len(matrix)), strict=True):
        if a == b:
            ends = random_pairs(sizes[a], min(wanted[a, a], sizes[a] * (sizes[a] - 1) // 2), rng)
        else:
            possible = sizes[a] * sizes[b]
            drawn = rng.choice(possible, min(wanted[a, b], possible), replace=False, shuffle=False)
            ends = np.divmod(drawn, max(sizes[b], 1))
        parts.append((members[a][ends[0]], members[b][ends[1]]))
    source, target = map(np.concatenate, zip(*parts, strict=True))
    return source, target


def watts_strogatz(count: int, degree: int, rewire: float, rng: Generator) -> Ends:
    source = np.arange(count).repeat(degree // 2)
    target = (source + np.tile(np.arange(1, degree // 2 + 1), count)) % count
    moved = rng.random(len(source)) < rewire
    taken, waiting = np.sort(_numbers(source, target, count)), np.flatnonzero(moved)
    for _ in range(_ROUNDS):  # In a nearly full graph some find no new end, and keep their own.
        drawn = rng.integers(0, count, len(waiting))
        numbers = _numbers(source[waiting], drawn, count)
        known = taken.take(np.searchsorted(taken, numbers), mode="clip") == numbers
        good = ~known & ~_faulty(source[waiting], drawn, count)
        target[waiting[good]], waiting = drawn[good], waiting[~good]
        if not len(waiting):
            break
        taken = np.sort(np.append(taken, numbers[good]), kind="stable")
    return source, target


def barabasi_albert(count: int, links: int, rng: Generator) -> Ends:
    """From a star, each newcomer links to the ends of earlier pairs, drawn at random."""
    source = np.append(np.arange(1, links + 1), np.arange(links + 1, count).repeat(links))
    target = np.zeros(len(source), np.int64)
    waiting = np.arange(links, len(source))
    while len(waiting):
        pair, other_end = np.divmod(rng.integers(0, 2 * (waiting // links * links)), 2)
        target[waiting] = np.where(other_end, -1 - pair, source[pair])
        unknown = waiting[target[waiting] < 0]
        while len(unknown):  # It copies an end that is itself being drawn.
            target[unknown] = target[-1 - target[unknown]]
            unknown = unknown[target[unknown] < 0]
        rows = np.unique(waiting // links)
        own = (rows[:, None] * links + np.arange(links)).ravel()
        waiting = own[_faulty(source[own], target[own], count)]
    return source, target


def configuration(degrees: NDArray[Any], rng: Generator) -> Ends:
    """Loops and repeats are mended by swapping ends. Any that remain are dropped."""
    stubs = rng.permutation(np.arange(len(degrees)).repeat(degrees))
    source, target = stubs[: len(stubs) // 2 * 2].reshape(2, -1)
    for _ in range(_ROUNDS):
        if not (faulty := _faulty(source, target, len(degrees))).any():
            break
        some = np.union1d(np.flatnonzero(faulty), rng.integers(0, len(source), faulty.sum()))
        source[some], target[some] = rng.permutation([*source[some], *target[some]]).reshape(2, -1)
    kept = ~_faulty(source, target, len(degrees))
    return source[kept], target[kept]


def lattice(count: int) -> Ends:
    """A square grid, filled row by row."""
    person, width = np.arange(count), max(1, int(np.ceil(np.sqrt(count))))
    right, below = person[:-1][person[1:] % width > 0], person[:-width]
    return np.append(right, below), np.append(right + 1, below + width)


def _numbers(source: NDArray[Any], target: NDArray[Any], count: int) -> NDArray[np.int64]:
    return np.asarray(
        np.minimum(source, target).astype(np.int64) * count + np.maximum(source, target)
    )


def _faulty(source: NDArray[Any], target: NDArray[Any], count: int) -> NDArray[np.bool_]:
    """Loops, and all but the first of a pair that is repeated."""
    return np.asarray((source == target) | pd.Index(_numbers(source, target, count)).duplicated())
