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
from tensorepi_kernels.cpu.compiling import lowest_bit, part, prefetch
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
            chance *= unprotected(rules, me, person, target, np.bool_(False))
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
    waiting, ways = list_members(with_exit, work.people), u64(rules.exits.shape[3] - 1)
    for first in range(0, waiting, 64):
        word = u64(0)
        some = min(64, waiting - first)
        for offset in range(some):
            person = i64(work.people[u64(first + offset)])
            row = u64(state[u64(person)])
            if bounds.timed:
                row = row_of(rules, me, disease, person, step)
            word |= u64(i64(fold(key, person) & u64(0xFFFFFFFF)) < leaving[row]) << u64(offset)
        while word:
            work.likely[u64(likely)] = work.people[u64(first + lowest_bit(word))]
            word &= word - u64(1)
            likely += 1

    if rules.exits.shape[1] > 1 and not rules.exit_slopes.size:
        # That bound was over all classes. Their own chances are far apart in memory.
        candidates, likely = likely, 0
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

    feeder = -1
    for force in range(len(rules.force_disease)):
        if rules.force_disease[force] == disease and rules.force_role[force] == FEEDS_EXITS:
            feeder = force
    for k in range(likely):
        person = i64(work.likely[k])
        row, draw = row_of(rules, me, disease, person, step), low(fold(key, person))
        exits = of_class(rules.exits, rules.exit_class, me, person)[row]
        taken = 0
        bars = exits
        if feeder >= 0:
            fed = felt(
                graph,
                rules,
                masks,
                me,
                feeder,
                person,
                np.float64(work.pressure[feeder, person]),
                work,
            )
            slopes = of_class(rules.exit_slopes, rules.exit_class, me, person)[row]
            draw *= max(exits[-1] + slopes[-1] * fed, 1.0)
            bars = work.bars[: len(exits)]
            for way in range(len(exits)):
                bars[way] = exits[way] + slopes[way] * fed
        if len(rules.lowered) and draw < bars[-1]:
            _protect(rules, me, person, rules.exit_to[state[person]], bars, work.bars)
            bars = work.bars[: len(exits)]
        for way in range(len(exits)):
            taken += draw >= bars[way]
        if taken < len(exits):
            new = i64(rules.exit_to[state[person], u64(taken)])
            movers = propose(work, movers, disease, person, new)
    return movers, waiting
