"""The draws of a step. Cheap passes pick the few people who may move; only they are worked out."""

from typing import Any

import numpy as np

from tensorepi_kernels.contract import (
    CHANCE,
    FEEDS_EXITS,
    HAZARD,
    NO_MOVE,
    TAKE,
    Masks,
    Rules,
)
from tensorepi_kernels.cpu.bitsets import list_members
from tensorepi_kernels.cpu.compiling import lowest_bit, part
from tensorepi_kernels.cpu.formulas import (
    Array,
    Replica,
    f32,
    fold,
    high,
    i64,
    low,
    mask,
    of_class,
    own,
    row_of,
    to_chance,
    u64,
)
from tensorepi_kernels.cpu.layout import INFECTION, Bounds, Graph, Scratch


@part
def felt(
    graph: Graph, rules: Rules, masks: Masks, me: Replica, force: int, person: int, work: Scratch
) -> Any:
    """A force's pressure on a person, times their susceptibility to it."""
    pressure = np.float64(work.pressure[u64(force), u64(person)])
    for number in range(len(graph.mixing_layer)):
        taken = mask(masks, me, person, i64(graph.mixing_layer[number]), TAKE)
        pressure += work.band_pressure[force, graph.band[number, person]] * taken
    if rules.force_role[u64(force)] == CHANCE:
        pressure = to_chance(pressure)
    state = me.state[u64(rules.force_disease[u64(force)]), u64(person)]
    return pressure * of_class(rules.susceptibility, rules.person_class, me, person)[force, state]


@part
def infection_probability(
    graph: Graph, rules: Rules, masks: Masks, me: Replica, disease: int, person: int, work: Scratch
) -> Any:
    total, linear = 0.0, False
    for force in range(len(rules.force_disease)):
        if rules.force_disease[force] == disease and rules.force_role[force] != FEEDS_EXITS:
            total += felt(graph, rules, masks, me, force, person, work)
            linear = rules.force_role[force] != HAZARD
    if rules.immunity.shape[1] > 1:
        total *= own(rules.immunity, me)[me.history[person], disease]
    if linear:
        if rules.steps_per_day == 1:
            return min(total, 1.0)
        total = -np.log1p(-min(total, 1.0))
    return to_chance(total / rules.steps_per_day)


@part
def _below(key: Any, person: int, pressure: Any, most: float, mixed: float) -> Any:
    """Whether the top 24 bits of a person's draw, which a float holds exactly, are in the bound."""
    draw = f32(np.int32(fold(key, person) >> u64(40)))
    return draw <= pressure * f32(most / 256) + f32(mixed / 256)


@part
def list_likely(
    graph: Graph,
    rules: Rules,
    bounds: Bounds,
    most_taken: Array,
    me: Replica,
    disease: int,
    key: Any,
    receiving: Array,
    touched: int,
    work: Scratch,
) -> int:
    """List in `work.likely` those whose draw is below a bound on their chance of infection."""
    most, mixed, forces, last = 0.0, 0.0, 0, 0
    for force in range(len(rules.force_disease)):
        if rules.force_disease[force] == disease and rules.force_role[force] != FEEDS_EXITS:
            bound = own(bounds.susceptibility, me)[force] * 2.0**32
            bound /= rules.steps_per_day if rules.force_role[force] == HAZARD else 1
            most, forces, last = max(most, bound), forces + 1, force
            strongest = 0.0
            for band in range(len(graph.band_size)):
                strongest = max(strongest, work.band_pressure[force, band])
            for number in range(len(graph.mixing_layer)):
                mixed += bound * strongest * own(most_taken, me)[number]

    count, pressure = 0, work.pressure[last]
    for first in range(0, touched, 64):
        word, some = u64(0), min(64, touched - first)
        if forces == 1:
            for offset in range(some):  # This loop is compiled to vector instructions.
                person = work.touched[u64(first + offset)]
                word |= u64(_below(key, person, pressure[person], most, mixed)) << u64(offset)
        else:
            for offset in range(some):
                person, total = work.touched[u64(first + offset)], f32(0)
                for force in range(last + 1):
                    total += work.pressure[force, person]
                word |= u64(_below(key, person, total, most, mixed)) << u64(offset)
        while word:
            work.likely[u64(count)] = work.touched[u64(first + lowest_bit(word))]
            word &= word - u64(1)
            count += 1

    if mixed > 0:
        limit = u64(min(mixed, 2.0**32) + 1)
        for index in range(len(receiving)):
            if receiving[index]:
                word = u64(0)
                for offset in range(64):  # This loop is compiled to vector instructions.
                    word |= u64(fold(key, 64 * index + offset) >> u64(32) < limit) << u64(offset)
                word &= receiving[index]
                while word:
                    work.likely[u64(count)] = 64 * index + lowest_bit(word)
                    word &= word - u64(1)
                    count += 1
    return count


@part
def propose(work: Scratch, movers: int, disease: int, person: int, state: int) -> int:
    """Note a move, unless the person already has one in this disease."""
    if work.proposed[u64(disease), u64(person)] != NO_MOVE:
        return movers
    work.proposed[u64(disease), u64(person)] = state
    work.movers[u64(movers)] = person
    return movers + 1


@part
def draw_infections(
    graph: Graph,
    rules: Rules,
    masks: Masks,
    me: Replica,
    disease: int,
    key: Any,
    likely: int,
    work: Scratch,
    movers: int,
) -> int:
    for k in range(likely):
        person = i64(work.likely[k])
        probability = infection_probability(graph, rules, masks, me, disease, person, work)
        if high(fold(key, person)) < probability:
            state = rules.infected_to[me.state[u64(disease), person]]
            movers = propose(work, movers, disease, person, state + INFECTION)
    return movers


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
    waiting = list_members(with_exit, work.people)
    for first in range(0, waiting, 64):
        word = u64(0)
        for offset in range(min(64, waiting - first)):
            person = work.people[u64(first + offset)]
            may = i64(fold(key, person) & u64(0xFFFFFFFF)) < leaving[state[person]]
            word |= u64(may) << u64(offset)
        while word:
            work.likely[u64(likely)] = work.people[u64(first + lowest_bit(word))]
            word &= word - u64(1)
            likely += 1

    feeder = -1
    for force in range(len(rules.force_disease)):
        if rules.force_disease[force] == disease and rules.force_role[force] == FEEDS_EXITS:
            feeder = force
    for k in range(likely):
        person = i64(work.likely[k])
        row, draw = row_of(rules, me, disease, person, step), low(fold(key, person))
        exits = of_class(rules.exits, rules.exit_class, me, person)[row]
        taken = 0
        if feeder < 0:
            for way in range(len(exits)):
                taken += draw >= exits[way]
        else:
            fed = felt(graph, rules, masks, me, feeder, person, work)
            slopes = of_class(rules.exit_slopes, rules.exit_class, me, person)[row]
            draw *= max(exits[-1] + slopes[-1] * fed, 1.0)
            for way in range(len(exits)):
                taken += draw >= exits[way] + slopes[way] * fed
        if taken < len(exits):
            new = i64(rules.exit_to[state[person], u64(taken)])
            movers = propose(work, movers, disease, person, new)
    return movers, waiting
