"""Drawing people without replacement, by a Fisher-Yates shuffle that stops early."""

from typing import NamedTuple

import numpy as np

from tensorepi_kernels.contract import Ranking
from tensorepi_kernels.cpu.bitsets import empty_set, holds, include, list_members
from tensorepi_kernels.cpu.compiling import kernel, on_demand, part
from tensorepi_kernels.cpu.formulas import Array, fold, u64
from tensorepi_kernels.cpu.references import by_reference
from tensorepi_kernels.sets import PERSON


class Conditions(NamedTuple):
    """`Eligible`, as numba takes it. An empty array rules nobody out."""

    state: Array = np.zeros((0, 0, 0), np.uint8)  # [replica, disease, person]
    states: Array = np.zeros(0, np.bool_)
    history: Array = np.zeros((0, 0), np.int16)  # [replica, person]
    histories: Array = np.zeros((0, 0), np.bool_)
    excluding: Array = np.zeros(0, np.int64)


def choose(
    ranking: Ranking,
    streams: Array,
    counts: Array,
    conditions: Conditions | None = None,
    cursors: Array | None = None,
) -> Array:
    """The keys of up to `counts[replica]` people in each replica.

    Without `cursors` they come in the order drawn, and to ask for more only adds to them. With
    them they are sorted. A replica's cursor is the number of runs of equal rank, from the first,
    that are known to have nobody eligible. It is moved on.
    """
    ranked, people = ranking.people.copy(), 0 if conditions is None else conditions.state.shape[2]
    counts = np.minimum(np.full(len(streams), counts), len(ranked)).astype(np.int64)
    keys, swaps = np.empty(counts.sum() + 64, np.int64), np.empty_like(ranked)
    sets = empty_set(people), empty_set(0 if cursors is None else people)
    cursors = np.zeros_like(counts) if cursors is None else cursors
    work = ranking.ends, cursors, ranked, swaps
    given = conditions and by_reference(conditions)
    return keys[: _choose(streams, counts, given, *work, *sets, keys)]


@part
def _may(c: Conditions, excluded: Array, replica: int, person: int) -> bool:
    may = not len(c.states)
    for disease in range(c.state.shape[1] * (len(c.states) > 0)):
        may |= c.states[c.state[u64(replica), u64(disease), u64(person)]]
    if len(c.histories):
        may &= c.histories[replica * (len(c.histories) > 1), c.history[replica, person]]
    if len(c.excluding):
        may &= not holds(excluded, person)
    return may


@part
def _any_may(c: Conditions, excluded: Array, replica: int, people: Array) -> bool:
    for person in people:  # noqa: SIM110
        if _may(c, excluded, replica, person):
            return True
    return False


@on_demand
def _sort(people: Array, spare: Array, count: int) -> None:
    """Sort the first `count` people, by way of a set that is empty before and after."""
    for k in range(count):
        include(spare, people[u64(k)])
    for k in range(list_members(spare, people)):
        spare[u64(people[u64(k)] >> 6)] = 0


@kernel
def _choose(
    streams: Array,
    counts: Array,
    c: Conditions | None,
    ends: Array,
    cursors: Array,
    ranked: Array,
    swaps: Array,
    excluded: Array,
    chosen: Array,
    keys: Array,
) -> int:
    """Each replica's shuffle is undone for the next. Without `c`, numba drops its branches."""
    total, last = 0, 0
    for replica in range(len(streams)):
        first = last
        if c is not None:
            while last < len(c.excluding) and c.excluding[last] >> 32 == replica:
                include(excluded, c.excluding[last] & PERSON)
                last += 1
        before, goal, stream = total, total + counts[replica], streams[replica]
        for run in range(cursors[replica], len(ends)):
            if total == goal:
                break
            start, end = ends[run - 1] if run else 0, ends[run]
            if c is not None and not _any_may(c, excluded, replica, ranked[start:end]):
                cursors[replica] += cursors[replica] == run
                continue
            place = start
            while place < end and total < goal:
                # So many swaps are needed even if all are eligible. Their places come first, in
                # a loop of their own, so that the slow divisions and loads overlap.
                stop = min(place + goal - total, end)
                for at in range(u64(place), u64(stop)):
                    swaps[at] = at + fold(stream, at) % (u64(end) - at)
                for at in range(u64(place), u64(stop)):
                    other = u64(swaps[at])
                    person = ranked[other]
                    ranked[at], ranked[other], keys[u64(total)] = person, ranked[at], person
                    total += 1 if c is None else _may(c, excluded, replica, person)
                place = stop
            for back in range(place - 1, start - 1, -1):
                at, other = u64(back), u64(swaps[u64(back)])
                ranked[at], ranked[other] = ranked[other], ranked[at]
        if len(chosen) and total > before:
            _sort(keys[before:], chosen, total - before)
        for at in range(before, total):
            keys[u64(at)] |= replica << 32
        for word in range(len(excluded) * (last > first)):
            excluded[word] = 0
    return total
