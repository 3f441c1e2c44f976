"""The draws for infection. Cheap passes pick those whose draw is low, who are then worked out."""

from typing import Any

import numpy as np

from tensorepi_kernels.contract import (
    CHANCE,
    FEEDS_EXITS,
    HAZARD,
    TAKE,
    Masks,
    Rules,
)
from tensorepi_kernels.cpu.compiling import brief, on_demand, part
from tensorepi_kernels.cpu.formulas import (
    Array,
    Replica,
    f32,
    fold,
    high,
    i64,
    mask,
    nearly_fold,
    of_class,
    own,
    to_chance,
    u64,
    unprotected,
)
from tensorepi_kernels.cpu.instructions import lowest_bit
from tensorepi_kernels.cpu.layout import HIGHEST, INFECTION, Bounds, Extremes, Graph, Scratch
from tensorepi_kernels.cpu.moves import propose


@part
def felt(
    graph: Graph,
    rules: Rules,
    masks: Masks,
    me: Replica,
    force: int,
    person: int,
    pressure: float,
    work: Scratch,
) -> Any:
    """A force's pressure on a person through pairs and pools, with mixing and susceptibility."""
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
            pressure = np.float64(work.pressure[u64(force), u64(person)])
            total += felt(graph, rules, masks, me, force, person, pressure, work)
            linear = rules.force_role[force] != HAZARD
    return in_a_step(rules, me, disease, person, total, linear)


@on_demand
def fill_chances(
    graph: Graph,
    rules: Rules,
    masks: Masks,
    me: Replica,
    disease: int,
    work: Scratch,
    chances: Array,
) -> None:
    for person in range(len(chances)):
        chances[person] = infection_probability(graph, rules, masks, me, disease, person, work)


@on_demand
def _left_susceptible(rules: Rules, me: Replica, person: int, disease: int) -> float:
    return unprotected(rules, me, person, disease, True)


@part
def in_a_step(
    rules: Rules, me: Replica, disease: int, person: int, total: float, linear: bool
) -> Any:
    """The chance of infection, from all that a person feels."""
    if rules.immunity.shape[1] > 1:
        total *= own(rules.immunity, me)[me.history[person], disease]
    if len(rules.all_or_nothing):
        total *= _left_susceptible(rules, me, person, disease)
    if linear:
        if rules.steps_per_day == 1:
            return min(total, 1.0)
        total = -np.log1p(-min(total, 1.0))
    return to_chance(total / rules.steps_per_day)


@part
def _below(key: Any, person: int, pressure: Any, most: float, mixed: float) -> Any:
    """Whether the top 24 bits of a person's draw, which a float holds exactly, are in the bound."""
    draw = f32(np.int32(nearly_fold(key, person) >> u64(40)))
    return draw <= pressure * f32(most / 256) + f32(mixed / 256)


@brief
def highest_chance(
    graph: Graph,
    rules: Rules,
    bounds: Bounds,
    extremes: Extremes,
    me: Replica,
    disease: int,
    work: Scratch,
) -> tuple[float, float]:
    """Bounds on a chance of infection, times 2^32: for each unit of pressure, and from mixing."""
    most, mixed = 0.0, 0.0
    for force in range(len(rules.force_disease)):
        if rules.force_disease[force] == disease and rules.force_role[force] != FEEDS_EXITS:
            bound = own(bounds.susceptibility, me)[force] * 2.0**32
            bound /= rules.steps_per_day if rules.force_role[force] == HAZARD else 1
            most = max(most, bound)
            strongest = 0.0
            for band in range(len(graph.band_size)):
                strongest = max(strongest, work.band_pressure[force, band])
            for layer in graph.mixing_layer:
                taken = own(extremes.by_class, me)[HIGHEST, layer, TAKE]
                mixed += (
                    bound * strongest * taken * own(extremes.by_flags, me)[HIGHEST, layer, TAKE]
                )
    return most, mixed


@on_demand
def list_likely(
    rules: Rules,
    disease: int,
    key: Any,
    most: float,
    mixed: float,
    load: Array,
    unit: Any,
    receiving: Array,
    touched: int,
    work: Scratch,
) -> int:
    """List in `work.likely` those whose draw is below a bound on their chance of infection.

    They are among those whom a push touched, or anybody if there is mixing. `unit` is the most
    pressure that a unit of the kept `load` stands for.
    """
    count, forces, last = 0, 0, 0
    for force in range(len(rules.force_disease)):
        if rules.force_disease[force] == disease and rules.force_role[force] != FEEDS_EXITS:
            forces, last = forces + 1, force
    pressure = work.pressure[last]
    for first in range(0, touched, 64):
        word, some = u64(0), min(64, touched - first)
        if unit:
            for offset in range(some):
                person = work.touched[u64(first + offset)]
                total = pressure[person] + f32(load[person]) * unit
                word |= u64(_below(key, person, total, most, mixed)) << u64(offset)
        elif forces == 1:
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
        limit = i64(min(mixed, 2.0**32) / 2 + 2)
        for index in range(len(receiving)):
            if receiving[index]:
                word = u64(0)
                for offset in range(64):  # This loop is compiled to vector instructions.
                    draw = i64(nearly_fold(key, 64 * index + offset) >> u64(33))
                    word |= u64(draw < limit) << u64(offset)
                word &= receiving[index]
                while word:
                    work.likely[u64(count)] = 64 * index + lowest_bit(word)
                    word &= word - u64(1)
                    count += 1
    return count


@on_demand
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
