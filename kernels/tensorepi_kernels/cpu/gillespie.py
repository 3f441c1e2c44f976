"""A day in continuous time, by the next-reaction form of Gillespie's method.

Each infected activity, and each person in each disease, has one exponential clock for all that it
can do. Clocks have no memory, so all are wound afresh each day, after the policies have acted.
"""

from typing import Any, NamedTuple

import numpy as np

from tensorepi_kernels import random_numbers
from tensorepi_kernels.contract import DURATION
from tensorepi_kernels.cpu.attempts import (
    ACTIVITY,
    NOTHING,
    Way,
    World,
    attempt,
    find_way,
    rate_of_activity,
)
from tensorepi_kernels.cpu.bitsets import holds, list_members, toggle
from tensorepi_kernels.cpu.compiling import kernel, part
from tensorepi_kernels.cpu.formulas import (
    Array,
    Replica,
    fold,
    high,
    i64,
    low,
    of_class,
    own,
    stream,
)
from tensorepi_kernels.cpu.layout import DEAD, HAS_EXIT, INFECTION, SHEDDING, Batch
from tensorepi_kernels.cpu.moves import Room, enter, replica_of

REPLICA, WAITING, WOUND = range(3)
Move = tuple[int, int, int]
"""A disease, a person or -1 for nobody, and their move as in `Scratch.proposed`."""


class Clocks(NamedTuple):
    """Those that ring today, as a binary heap. A clock is disease * people + person, or after
    all those, force * pools + pool."""

    place: Array  # the replica under way, the size of the heap, and whether it is wound
    now: Array  # the time of day
    times: Array
    clocks: Array
    due: Array  # [clock]: an entry with another time is out of date
    rates: Array  # [clock]
    people: Array


class Day(NamedTuple):
    number: int
    key: Any
    sets: Array
    in_sets: Array
    sources: Array  # [force * pools + pool]: 1 + who infected it; 0 if it is not infected
    tally: Array
    log: Room


@part
def _push(c: Clocks, time: float, clock: int) -> None:
    at = c.place[WAITING]
    c.place[WAITING] += 1
    while at and c.times[(at - 1) >> 1] > time:
        c.times[at], c.clocks[at] = c.times[(at - 1) >> 1], c.clocks[(at - 1) >> 1]
        at = (at - 1) >> 1
    c.times[at], c.clocks[at] = time, clock


@part
def _pop(c: Clocks) -> None:
    c.place[WAITING] -= 1
    size, at = c.place[WAITING], 0
    time, clock = c.times[size], c.clocks[size]
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += c.times[child + 1] < c.times[child]
        if c.times[child] >= time:
            break
        c.times[at], c.clocks[at], at = c.times[child], c.clocks[child], child
    c.times[at], c.clocks[at] = time, clock


@part
def _bits(c: Clocks, day: Day, clock: int, purpose: int) -> Any:
    """The time of day is the counter."""
    return fold(fold(day.key, 2 * clock + purpose), i64(c.now[0] * 2.0**60))


@part
def _exits(w: World, me: Replica, disease: int, person: int) -> Any:
    return of_class(w.rules.exits, w.rules.exit_class, me, person)[me.state[disease, person], -1]


@part
def _wind(w: World, me: Replica, c: Clocks, day: Day, clock: int) -> None:
    if clock < me.state.size:
        disease, person = divmod(clock, me.state.shape[1])
        rate = _exits(w, me, disease, person)
        if w.rules.sheds[me.state[disease, person]]:
            rate += find_way(w, me, disease, person, day.number, np.inf).total
    else:
        force, pool = divmod(clock - me.state.size, len(w.graph.pool_layer))
        rate = 1 / np.float64(own(w.masks.settings, me)[w.graph.pool_layer[pool], DURATION])
        rate += rate_of_activity(w, me, force, pool, day.number)
    c.rates[clock] = rate
    _set(c, day, clock)


@part
def _set(c: Clocks, day: Day, clock: int) -> None:
    draw, c.due[clock] = high(_bits(c, day, clock, 0)), 2.0
    if 1 - draw < c.rates[clock] * (1 - c.now[0]):  # Else it cannot ring today.
        c.due[clock] = max(c.now[0] - np.log(draw) / c.rates[clock], c.now[0] + 2.0**-50)
        if c.due[clock] < 1:
            _push(c, c.due[clock], clock)


@part
def _wind_all(w: World, me: Replica, c: Clocks, day: Day) -> None:
    c.place[WAITING], c.place[WOUND] = 0, 1
    for band, size in enumerate(w.graph.band_size):
        w.living[band] = size
    for k in range(list_members(day.sets[0, DEAD], c.people) if len(w.living) else 0):
        for bands in w.graph.band:
            w.living[bands[c.people[k]]] -= 1
    for band, living in enumerate(w.living):
        w.fewest_living[band] = max(np.floor(0.9 * living), 1)
    for disease, sets in enumerate(day.sets):
        for which in (HAS_EXIT, SHEDDING):
            for k in range(list_members(sets[which], c.people)):
                if which == HAS_EXIT or not holds(sets[HAS_EXIT], c.people[k]):
                    _wind(w, me, c, day, disease * me.state.shape[1] + i64(c.people[k]))
    for index, source in enumerate(day.sources):
        if source:
            _wind(w, me, c, day, me.state.size + index)


@part
def _move(w: World, me: Replica, c: Clocks, day: Day, disease: int, person: int, move: int) -> None:
    dies = w.rules.dead[move & 255]
    for each in range(len(me.state)):
        if each == disease or dies:
            new = move if each == disease else i64(w.rules.removed_to[each])
            changed = day.in_sets[me.state[each, person]] ^ day.in_sets[new & 255]
            toggle(day.sets[each], i64(changed), person)
            enter(
                w.rules,
                me,
                each,
                person,
                new,
                day.number,
                day.number + c.now[0],
                day.tally,
                day.log,
            )
            _wind(w, me, c, day, each * me.state.shape[1] + person)
    for bands in w.graph.band[: len(w.graph.band) * dies]:
        w.living[bands[person]] -= 1
        if 0 < w.living[bands[person]] < w.fewest_living[bands[person]]:
            c.place[WOUND] = 0


@part
def _attempt(w: World, me: Replica, c: Clocks, day: Day, way: Way, source: int, bits: Any) -> Move:
    disease, target = i64(w.rules.force_disease[way.force]), attempt(w, me, way, source, bits)
    if target < 0:
        return disease, target, i64(0)
    day.log.source[0], day.log.source[1] = source, way.layer
    return disease, target, i64(w.rules.infected_to[me.state[disease, target]]) + INFECTION


@part
def _ring_person(w: World, me: Replica, c: Clocks, day: Day, clock: int, bits: Any) -> Move:
    disease, person = divmod(clock, me.state.shape[1])
    at, leaving = low(bits) * c.rates[clock], _exits(w, me, disease, person)
    if at < leaving:
        state, taken = me.state[disease, person], 0
        for bar in of_class(w.rules.exits, w.rules.exit_class, me, person)[state]:
            taken += at >= bar
        return disease, person, i64(w.rules.exit_to[state, taken])
    _set(c, day, clock)
    way = find_way(w, me, disease, person, day.number, at - leaving)
    if way.kind != NOTHING and way.kind != ACTIVITY:
        return _attempt(w, me, c, day, way, person, bits)
    index = way.force * len(w.graph.pool_layer) + way.which
    if way.kind == ACTIVITY and not day.sources[index]:
        day.sources[index] = person + 1
        _wind(w, me, c, day, me.state.size + index)
    return disease, i64(-1), i64(0)


@part
def _ring_activity(w: World, me: Replica, c: Clocks, day: Day, clock: int, bits: Any) -> Move:
    index = clock - me.state.size
    force, pool = divmod(index, len(w.graph.pool_layer))
    if low(bits) * c.rates[clock] >= rate_of_activity(w, me, force, pool, day.number):
        day.sources[index] = 0
        return i64(0), i64(-1), i64(0)
    _set(c, day, clock)
    way = Way(0.0, i64(ACTIVITY), force, i64(w.graph.pool_layer[pool]), pool)
    return _attempt(w, me, c, day, way, i64(day.sources[index]) - 1, bits)


@part
def _ring(w: World, me: Replica, c: Clocks, day: Day, clock: int) -> None:
    bits = _bits(c, day, clock, 1)
    if clock < me.state.size:
        disease, person, move = _ring_person(w, me, c, day, clock, bits)
    else:
        disease, person, move = _ring_activity(w, me, c, day, clock, bits)
    if person >= 0:
        _move(w, me, c, day, disease, person, move)


@part
def _run(w: World, me: Replica, c: Clocks, day: Day) -> bool:
    diseases, log = len(me.state), day.log
    while True:
        if c.place[WOUND] == 0 or c.place[WAITING] + diseases + 4 > len(c.times):
            c.now[0] += 2.0**-50
            _wind_all(w, me, c, day)
        if c.place[WAITING] == 0:
            return True
        if 0 < len(log.time) <= log.used[0] + diseases:
            return False
        time, clock = c.times[0], c.clocks[0]
        _pop(c)
        if c.due[clock] == time:
            c.now[0] = time
            _ring(w, me, c, day, clock)


@kernel
def take_day(
    w: World,
    batch: Batch,
    in_sets: Array,
    sources: Array,
    c: Clocks,
    day: int,
    tally: Array,
    log: Room,
) -> bool:
    """Return False if the log filled up. The next call then goes on from that very event."""
    for number in range(c.place[REPLICA], len(batch.keys)):
        me = replica_of(batch, number, 0)
        key = stream(me, random_numbers.STEP, 0, day)
        today = Day(day, key, batch.sets[number], in_sets, sources[number], tally[number], log)
        if not _run(w, me, c, today):
            return False
        c.place[REPLICA], c.place[WOUND], c.now[0] = number + 1, 0, 0.0
    c.place[REPLICA] = 0
    return True
