"""Drawing people without replacement, by a Fisher-Yates shuffle that stops early."""

from typing import NamedTuple

import numpy as np

from tensorepi_kernels.contract import Ranking
from tensorepi_kernels.cpu.bitsets import empty_set, holds, include
from tensorepi_kernels.cpu.compiling import kernel, part
from tensorepi_kernels.cpu.formulas import Array, fold, i64, u64
from tensorepi_kernels.sets import PERSON


class Conditions(NamedTuple):
    """`Eligible`, as numba takes it. An empty array rules nobody out."""

    state: Array = np.zeros((0, 0, 0), np.uint8)  # [replica, disease, person]
    states: Array = np.zeros(0, np.bool_)
    history: Array = np.zeros((0, 0), np.int16)  # [replica, person]
    histories: Array = np.zeros((0, 0), np.bool_)
    excluding: Array = np.zeros(0, np.int64)


_NONE = Conditions()


def choose(
    ranking: Ranking, streams: Array, counts: Array, conditions: Conditions = _NONE
) -> Array:
    """The keys of up to `counts[replica]` people in each replica, in the order drawn.

    To ask for more people only adds to those drawn.
    """
    ranked = ranking.people.copy()
    counts = np.minimum(np.broadcast_to(counts, streams.shape), len(ranked)).astype(np.int64)
    keys, excluded = np.empty(counts.sum(), np.int64), empty_set(conditions.state.shape[2])
    swaps = np.empty_like(ranked)
    return keys[: _choose(streams, ranked, ranking.ends, counts, conditions, excluded, swaps, keys)]


@part
def _may(c: Conditions, excluded: Array, replica: int, person: int) -> bool:
    if len(c.excluding) and holds(excluded, person):
        return False
    if len(c.histories):
        own = replica * (len(c.histories) > 1)
        if not c.histories[own, c.history[replica, person]]:
            return False
    for disease in range(c.state.shape[1] * (len(c.states) > 0)):
        if c.states[c.state[u64(replica), u64(disease), u64(person)]]:
            return True
    return not len(c.states)


@part
def _any_may(c: Conditions, excluded: Array, replica: int, people: Array) -> bool:
    for person in people:  # noqa: SIM110
        if _may(c, excluded, replica, person):
            return True
    return False


@kernel
def _choose(
    streams: Array,
    ranked: Array,
    ends: Array,
    counts: Array,
    c: Conditions,
    excluded: Array,
    swaps: Array,
    keys: Array,
) -> int:
    """Each replica's shuffle is undone for the next."""
    total, last = 0, 0
    for replica in range(len(streams)):
        first = last
        while last < len(c.excluding) and c.excluding[last] >> 32 == replica:
            include(excluded, c.excluding[last] & PERSON)
            last += 1
        goal, start = total + counts[replica], 0
        for end in ends:
            if total == goal:
                break
            place = start
            if _any_may(c, excluded, replica, ranked[start:end]):
                while place < end and total < goal:
                    other = place + i64(fold(streams[replica], place) % u64(end - place))
                    swaps[place] = other
                    ranked[place], ranked[other] = ranked[other], ranked[place]
                    if _may(c, excluded, replica, ranked[place]):
                        keys[total] = replica << 32 | ranked[place]
                        total += 1
                    place += 1
            for back in range(place - 1, start - 1, -1):
                ranked[back], ranked[swaps[back]] = ranked[swaps[back]], ranked[back]
            start = end
        for word in range(len(excluded) * (last > first)):
            excluded[word] = 0
    return total
