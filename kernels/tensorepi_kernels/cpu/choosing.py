"""Drawing people without replacement. Every backend uses this, on the host."""

from typing import NamedTuple

import numpy as np

from tensorepi_kernels.cpu.compiling import kernel, part
from tensorepi_kernels.cpu.formulas import Array, fold, i64, u64


class Eligible(NamedTuple):
    """Who may be drawn. An array without rows rules nobody out."""

    state: Array  # [replica, index]
    offset: int  # of the disease's states in that index
    allowed: Array  # [state]
    excluded: Array  # [replica, person]


ANYONE = Eligible(np.zeros((0, 0), np.uint8), 0, np.zeros(0, np.bool_), np.zeros((0, 0), np.bool_))


def choose(
    keys: Array, ranked: Array, ends: Array, counts: Array, eligible: Eligible = ANYONE
) -> tuple[Array, Array]:
    """Up to `counts[replica]` people in each replica, as (replica, person), in the order drawn.

    `ranked` lists the candidates, and `ends` says where each run of equal rank ends. Ties fall at
    random. To ask for more people only adds to those drawn.
    """
    counts = np.minimum(np.broadcast_to(counts, keys.shape), len(ranked)).astype(np.int64)
    people, found = np.empty(counts.sum(), np.int64), np.empty_like(counts)
    swaps = np.empty(len(ranked), np.int32)
    _choose(keys, ranked.astype(np.int32), ends, counts, eligible, swaps, people, found)
    return np.repeat(np.arange(len(keys)), found), people[: found.sum()]


@part
def _may(eligible: Eligible, replica: int, person: int) -> bool:
    if len(eligible.excluded) and eligible.excluded[replica, person]:
        return False
    if len(eligible.state):
        return bool(eligible.allowed[eligible.state[replica, eligible.offset + person]])
    return True


@part
def _any_may(eligible: Eligible, replica: int, people: Array) -> bool:
    for person in people:  # noqa: SIM110
        if _may(eligible, replica, person):
            return True
    return False


@kernel
def _choose(
    keys: Array,
    ranked: Array,
    ends: Array,
    counts: Array,
    eligible: Eligible,
    swaps: Array,
    people: Array,
    found: Array,
) -> None:
    """A Fisher-Yates shuffle that stops early, and is then undone for the next replica."""
    total = 0
    for replica in range(len(keys)):
        goal, start = total + counts[replica], 0
        for end in ends:
            if total == goal:
                break
            place = start
            if _any_may(eligible, replica, ranked[start:end]):
                while place < end and total < goal:
                    other = place + i64(fold(keys[replica], place) % u64(end - place))
                    swaps[place] = other
                    ranked[place], ranked[other] = ranked[other], ranked[place]
                    if _may(eligible, replica, ranked[place]):
                        people[total] = ranked[place]
                        total += 1
                    place += 1
            for back in range(place - 1, start - 1, -1):
                ranked[back], ranked[swaps[back]] = ranked[swaps[back]], ranked[back]
            start = end
        found[replica] = counts[replica] - (goal - total)
