"""In continuous time, a source makes attempts at a bound on its rate, and most are then thinned.

That is exact, and a source's rate does not have to follow its neighbours' states.
"""

from typing import Any, NamedTuple

import numpy as np

from tensorepi_kernels.contract import GIVE, SCALE, STRENGTH, TAKE, Masks, Rules
from tensorepi_kernels.cpu.compiling import part
from tensorepi_kernels.cpu.formulas import (
    Array,
    Replica,
    f32,
    fold,
    hazard,
    high,
    i64,
    infectiousness,
    is_open,
    low,
    mask,
    of_class,
    own,
    u64,
)
from tensorepi_kernels.cpu.layout import Graph
from tensorepi_kernels.cpu.pairs import pair_hazard
from tensorepi_kernels.merged import transposed
from tensorepi_kernels.network import EPISODES, PairBlock, starts_of

NOTHING, PAIR, GROUP, ACTIVITY, AT_LARGE = range(5)


class Rows(NamedTuple):
    """A block's pair layers, one after another. A row lists whom a person can infect."""

    layer: Array
    starts: Array  # [person, pair layer, start or end]
    targets: Array
    weights: Array
    running: Array  # the sum of the weights before each; empty if every layer's are even
    even: Array  # [pair layer]


def rows_of(block: PairBlock) -> Rows:
    layers = [transposed(each) for each in block.layers]
    first = starts_of(np.array([len(each.sources) for each in layers]))
    starts = np.empty((block.people, len(layers), 2), np.int64)
    for number, each in enumerate(layers):
        starts[:, number] = first[number] + np.stack([each.starts[:-1], each.starts[1:]], -1)
    uneven = any(np.ndim(each.weights) for each in layers)
    parts = [np.broadcast_to(f32(each.weights), each.sources.shape) for each in layers if uneven]
    weights = np.concatenate([np.zeros(0, f32), *parts])
    return Rows(
        np.array([each.layer for each in layers], np.int64),
        starts,
        np.concatenate([np.zeros(0, np.int32), *(each.sources for each in layers)]),
        weights,
        np.append(0, np.cumsum(weights, dtype=np.float64))[: len(weights) + uneven],
        np.array([np.max(each.weights, initial=0) for each in layers], np.float32),
    )


class World(NamedTuple):
    graph: Graph
    steady: Rows
    today: Rows
    rules: Rules  # with rates in place of the chances of its exits
    masks: Masks
    ceiling: Array  # [replica, layer]: on a pair's hazard for each unit of its weight
    most_taken: Array  # [replica, layer]
    most_susceptible: Array  # [replica, force]
    most_contacts: Array  # [band]: the most that any band has with it
    living: Array  # [band]: scratch, as is the next
    fewest_living: Array  # [band]: the bounds hold while so many are left


class Way(NamedTuple):
    """A part of a source's rate, and the rate up to its end."""

    total: float
    kind: int
    force: int
    layer: int
    which: int


@part
def _most_felt(w: World, me: Replica, force: int, layer: int) -> Any:
    return own(w.most_taken, me)[layer] * own(w.most_susceptible, me)[force]


@part
def _weight_of(rows: Rows, person: int, number: int) -> Any:
    first, end = rows.starts[person, number, 0], rows.starts[person, number, 1]
    if len(rows.running):
        return rows.running[end] - rows.running[first]
    return (end - first) * np.float64(rows.even[number])


@part
def find_way(w: World, me: Replica, disease: int, person: int, day: int, at: float) -> Way:
    """Go through a source's ways of infecting until their rates pass `at`."""
    graph, rules, total = w.graph, w.rules, 0.0
    for force in range(len(rules.force_disease)):
        if rules.force_disease[force] != disease:
            continue
        v = np.float64(infectiousness(rules, me, force, person, 0))
        if v == 0:
            continue
        reach, settings = own(rules.reach, me)[force], own(w.masks.settings, me)
        for block in range(2):
            rows = w.today if block else w.steady
            for number, layer in enumerate(rows.layer):
                given = v * reach[layer] * mask(w.masks, me, person, layer, GIVE)
                each = own(w.ceiling, me)[layer] * _most_felt(w, me, force, layer)
                total += given * each * _weight_of(rows, person, number)
                if total > at:
                    return Way(total, i64(PAIR), force, layer, 2 * number + block)
        for visit in range(graph.visit_starts[person], graph.visit_starts[person + 1]):
            pool = i64(graph.visit_pools[visit])
            layer, kind = i64(graph.pool_layer[pool]), i64(ACTIVITY)
            rate = np.float64(settings[layer, STRENGTH]) * settings[layer, SCALE]
            if graph.forms[layer] != EPISODES:
                rate = hazard(graph.forms[layer], graph.pool_weight[pool], settings[layer], f32(1))
                size, kind = graph.pool_starts[pool + 1] - graph.pool_starts[pool], i64(GROUP)
                rate *= size * _most_felt(w, me, force, layer)
            if is_open(w.graph.open_chance, me, pool, day):
                given = v * reach[layer] * mask(w.masks, me, person, layer, GIVE)
                total += given * rate * graph.gives[graph.visit_places[visit]]
                if total > at:
                    return Way(total, kind, force, layer, pool)
        for number in range(len(graph.mixing_layer)):
            layer, band = i64(graph.mixing_layer[number]), graph.band[number, person]
            rate = np.float64(settings[layer, STRENGTH]) * settings[layer, SCALE]
            rate *= w.most_contacts[band] * graph.band.shape[1] / w.fewest_living[band]
            given = v * reach[layer] * mask(w.masks, me, person, layer, GIVE)
            total += given * rate * _most_felt(w, me, force, layer)
            if total > at:
                return Way(total, i64(AT_LARGE), force, layer, number)
    return Way(total, i64(NOTHING), i64(0), i64(0), i64(0))


@part
def _pick_contact(rows: Rows, person: int, number: int, draw: float) -> tuple[int, Any]:
    """In proportion to its weight."""
    first, end = rows.starts[person, number, 0], rows.starts[person, number, 1]
    if not len(rows.running):
        return i64(rows.targets[first + i64(draw * (end - first))]), rows.even[number]
    at = rows.running[first] + draw * (rows.running[end] - rows.running[first])
    while end - first > 1:
        middle = (first + end) // 2
        first, end = (middle, end) if rows.running[middle] <= at else (first, middle)
    return i64(rows.targets[first]), rows.weights[first]


@part
def attempt(w: World, me: Replica, way: Way, source: int, bits: Any) -> int:
    """Whom an attempt infects; -1 if it is thinned."""
    graph, layer, other = w.graph, way.layer, fold(bits, 0)
    if way.kind == PAIR:
        rows = w.today if way.which & 1 else w.steady
        target, weight = _pick_contact(rows, source, way.which >> 1, high(bits))
        reach = own(w.rules.reach, me)[way.force]
        given = reach[layer] * mask(w.masks, me, source, layer, GIVE)
        share = np.float64(
            pair_hazard(weight, graph.forms, reach, w.masks, me, source, target, layer)
        )
        share /= given * weight * own(w.ceiling, me)[layer]
    elif way.kind == AT_LARGE:
        target, band = i64(bits % u64(graph.band.shape[1])), graph.band[way.which, source]
        share = graph.band_matrix[graph.band[way.which, target], band] / w.most_contacts[band]
        share *= w.fewest_living[band] / w.living[band] * mask(w.masks, me, target, layer, TAKE)
    else:
        first, end = graph.pool_starts[way.which], graph.pool_starts[way.which + 1]
        place = first + i64(high(bits) * (end - first))
        target = i64(graph.members[place])
        share = np.float64(mask(w.masks, me, target, layer, TAKE))
        if way.kind == ACTIVITY:
            share *= graph.takes[place] / graph.pool_weight[way.which]
    disease = w.rules.force_disease[way.force]
    state = me.state[disease, target]
    share *= of_class(w.rules.susceptibility, w.rules.person_class, me, target)[way.force, state]
    if w.rules.immunity.shape[1] > 1:
        share *= own(w.rules.immunity, me)[me.history[target], disease]
    return target if low(other) * _most_felt(w, me, way.force, layer) < share else -1


@part
def rate_of_activity(w: World, me: Replica, force: int, pool: int, day: int) -> Any:
    """Of an infected activity's attempts. Its `pool_weight` is the most that a visitor takes."""
    size = w.graph.pool_starts[pool + 1] - w.graph.pool_starts[pool]
    felt = _most_felt(w, me, force, i64(w.graph.pool_layer[pool]))
    return (
        size
        * np.float64(w.graph.pool_weight[pool])
        * felt
        * is_open(w.graph.open_chance, me, pool, day)
    )
