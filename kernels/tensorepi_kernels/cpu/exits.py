"""The draws for exits. Passes without branches find who leaves; only they then pick a way."""

from typing import Any

import numpy as np

from tensorepi_kernels.contract import (
    FEEDS_EXITS,
    NO_MOVE,
    TINY,
    Masks,
    Rules,
)
from tensorepi_kernels.cpu.bitsets import list_members
from tensorepi_kernels.cpu.compiling import on_demand, part, subroutine
from tensorepi_kernels.cpu.formulas import (
    Array,
    Replica,
    fold,
    i64,
    low,
    of_class,
    own,
    row_of,
    u64,
    unprotected,
)
from tensorepi_kernels.cpu.infections import felt
from tensorepi_kernels.cpu.instructions import lowest_bit, prefetch
from tensorepi_kernels.cpu.layout import Bounds, Graph, Scratch
from tensorepi_kernels.cpu.moves import propose


@part
def _protect(rules: Rules, me: Replica, person: int, to: Array, bars: Array, out: Array) -> None:
    """Some exits are lowered, and the others take up the rest. `out` may be `bars` itself."""
    rest, free, before = bars[-1], 0.0, 0.0
    for way in range(len(bars)):
        chance, before = bars[way] - before, bars[way]
        if to[way] == NO_MOVE:
            chance = 0.0
        elif rules.lowered[to[way]]:
            target = 2 * len(rules.first_state) + i64(to[way])
            chance *= unprotected(rules, me, person, target, False)
            rest -= chance
        else:
            chance += TINY
            free += chance
        out[way] = chance
    total = 0.0
    for way in range(len(bars)):
        is_free = to[way] != NO_MOVE and not rules.lowered[to[way]]
        out[way] = total = total + out[way] * (rest / free if is_free else 1.0)


@part
def _leave(
    rules: Rules,
    me: Replica,
    disease: int,
    person: int,
    bars: Array,
    draw: float,
    work: Scratch,
    movers: int,
) -> int:
    """Propose the exit that a draw takes, if it takes one."""
    taken = 0
    for bar in bars:
        taken += draw >= bar
    if taken == len(bars):
        return movers
    new = rules.exit_to[me.state[u64(disease), u64(person)], u64(taken)]
    return propose(work, movers, disease, person, i64(new))


@on_demand
def _leave_adjusted(
    graph: Graph,
    rules: Rules,
    masks: Masks,
    me: Replica,
    disease: int,
    feeder: int,
    key: Any,
    likely: int,
    work: Scratch,
    movers: int,
) -> int:
    """The exits of those in `work.likely`, where a force feeds them or a clock lowers them."""
    for k in range(likely):
        person = i64(work.likely[k])
        row, draw = row_of(rules, me, disease, person, me.step), low(fold(key, person))
        bars = exits = of_class(rules.exits, rules.exit_class, me, person)[row]
        if feeder >= 0:
            pressure = np.float64(work.pressure[feeder, person])
            fed = felt(graph, rules, masks, me, feeder, person, pressure, work)
            slopes = of_class(rules.exit_slopes, rules.exit_class, me, person)[row]
            draw *= max(exits[-1] + slopes[-1] * fed, 1.0)
            bars = work.bars[: len(exits)]
            for way in range(len(exits)):
                bars[way] = exits[way] + slopes[way] * fed
        if len(rules.lowered) and draw < bars[-1]:
            _protect(rules, me, person, rules.exit_to[me.state[disease, person]], bars, work.bars)
            bars = work.bars[: len(exits)]
        movers = _leave(rules, me, disease, person, bars, draw, work, movers)
    return movers


@on_demand
def _by_own_class(
    rules: Rules, me: Replica, disease: int, step: int, key: Any, candidates: int, work: Scratch
) -> int:
    """Keep in `work.likely` those who leave by their own chances, which are far apart in memory."""
    likely, ways = 0, u64(rules.exits.shape[3] - 1)
    for k in range(candidates):
        prefetch(rules.exit_class, i64(work.likely[u64(min(k + 24, candidates - 1))]))
        ahead = i64(work.likely[u64(min(k + 12, candidates - 1))])
        row = row_of(rules, me, disease, ahead, step)
        prefetch(of_class(rules.exits, rules.exit_class, me, ahead)[row], 0)
        person = i64(work.likely[k])
        row = row_of(rules, me, disease, person, step)
        work.likely[u64(likely)] = person
        chance = of_class(rules.exits, rules.exit_class, me, person)[row, ways]
        likely += low(fold(key, person)) < chance
    return likely


@subroutine
def draw_exits(
    graph: Graph,
    rules: Rules,
    masks: Masks,
    bounds: Bounds,
    me: Replica,
    disease: int,
    step: int,
    key: Any,
    with_exit: Array,
    work: Scratch,
    movers: int,
) -> tuple[int, int]:
    """Return the new number of movers, and the number of people who have an exit."""
    state, leaving, likely = me.state[disease], own(bounds.leaving, me), 0
    waiting, people, timed = list_members(with_exit, work.people), work.people, bounds.timed
    for first in range(0, waiting, 64):
        word = u64(0)
        some = min(64, waiting - first)
        for offset in range(some):
            person = i64(people[u64(first + offset)])
            row = u64(state[u64(person)])
            if timed:
                row = row_of(rules, me, disease, person, step)
            word |= u64(i64(fold(key, person) & u64(0xFFFFFFFF)) < leaving[row]) << u64(offset)
        while word:
            work.likely[u64(likely)] = people[u64(first + lowest_bit(word))]
            word &= word - u64(1)
            likely += 1
    if rules.exits.shape[1] > 1 and not rules.exit_slopes.size:  # That bound was over all classes.
        likely = _by_own_class(rules, me, disease, step, key, likely, work)

    feeder = -1
    for force in range(len(rules.force_disease)):
        if rules.force_disease[force] == disease and rules.force_role[force] == FEEDS_EXITS:
            feeder = force
    if feeder >= 0 or len(rules.lowered):
        movers = _leave_adjusted(
            graph, rules, masks, me, disease, feeder, key, likely, work, movers
        )
        return movers, waiting
    for k in range(likely):
        person = i64(work.likely[k])
        row, draw = row_of(rules, me, disease, person, step), low(fold(key, person))
        exits = of_class(rules.exits, rules.exit_class, me, person)[row]
        movers = _leave(rules, me, disease, person, exits, draw, work, movers)
    return movers, waiting
