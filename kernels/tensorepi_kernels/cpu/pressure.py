"""The products over contacts, pushed outward from the infectious people.

Each function adds to a force's pressure, and puts the people whom it touches in `work.reached`.

Here and in the draws, no store's address hangs on a slow load, as it does when a list is filtered
without a branch: on some processors that stalls later loads, and doubles the time of a step.
"""

from typing import Any

import numpy as np

from tensorepi_kernels import random_numbers
from tensorepi_kernels.contract import GIVE, SCALE, SOFT, STRENGTH, TAKE, Masks, Rules
from tensorepi_kernels.cpu.bitsets import holds, include, list_members
from tensorepi_kernels.cpu.compiling import lowest_bit, part, prefetch
from tensorepi_kernels.cpu.formulas import (
    Array,
    Replica,
    f32,
    fold,
    hazard,
    i64,
    infectiousness,
    is_open,
    mask,
    own,
    pool_amount,
    stream,
    u64,
)
from tensorepi_kernels.cpu.layout import Graph, Scratch
from tensorepi_kernels.merged import Merged

_AHEAD = 8


@part
def list_sources(
    rules: Rules, varies: bool, me: Replica, force: int, shedding: Array, step: int, work: Scratch
) -> int:
    """Put this force's sources in `work.people` and their infectiousness in `work.v`.

    `varies` is whether that may depend on the time in a state.
    """
    count, disease = 0, i64(rules.force_disease[force])
    state, by_state = me.state[disease], own(rules.infectiousness, me)[0, force]
    alike = rules.infectiousness.shape[1] == 1 and not (varies or rules.by_chance[disease])
    for k in range(list_members(shedding, work.people)):
        person = i64(work.people[u64(k)])
        v = (
            by_state[state[u64(person)]]
            if alike
            else infectiousness(rules, me, force, person, step)
        )
        if v > 0:
            work.people[u64(count)], work.v[u64(count)] = person, v
            count += 1
    return count


@part
def _add(pressure: Array, reached: Array, person: Any, amount: Any) -> None:
    pressure[u64(person)] += amount
    include(reached, person)


@part
def fetch_ahead(pairs: Merged, people: Array, k: int, sources: int) -> tuple[int, int]:
    """Where the contacts of the k-th source start and end. Those of later ones are fetched."""
    prefetch(pairs.starts, i64(people[u64(min(k + 2 * _AHEAD, sources - 1))]))
    ahead = pairs.starts[people[u64(min(k + _AHEAD, sources - 1))]]
    prefetch(pairs.contacts, ahead)
    prefetch(pairs.contacts, ahead + 16)
    if len(pairs.weights):
        prefetch(pairs.weights, ahead)
        prefetch(pairs.weights, ahead + 16)
    source = u64(people[u64(k)])
    return pairs.starts[source], pairs.starts[source + u64(1)]


@part
def sift(contacts: Array, shift: Any, first: int, end: int, among: Array) -> Any:
    """A bit for each of up to 64 contacts who are in a set, without a branch or a store."""
    word, edge = u64(0), min(first + 64, end)
    while edge > first:
        edge -= 1
        word = word + word + u64(holds(among, u64(contacts[u64(edge)]) >> shift))
    return word


@part
def push_pairs(
    pairs: Merged,
    forms: Array,
    reach: Array,
    masks: Masks,
    soft: bool,
    me: Replica,
    receiving: Array,
    sources: int,
    pressure: Array,
    work: Scratch,
) -> None:
    """The common cases have loops of their own, small enough to stay in registers."""
    contacts, weights = pairs.contacts, pairs.weights
    shift, layer_bits = u64(pairs.shift & 31), u64((1 << pairs.shift) - 1)
    settings, by_class = own(masks.settings, me), own(masks.by_class, me)
    for layer in range(len(pairs.even)):
        work.unmasked[layer] = hazard(forms[layer], pairs.even[layer], settings[layer], f32(1))
        work.through[layer] = reach[layer] * (by_class[0, layer, GIVE] * by_class[0, layer, TAKE])
        work.per_contact[layer] = work.unmasked[layer] * work.through[layer]
    flagged, by_flags = masks.by_flags.shape[1] > 1, own(masks.by_flags, me)
    alike = len(by_class) == 1 and not soft

    if alike and not flagged and not len(weights):
        for k in range(sources):
            (first, end), v = fetch_ahead(pairs, work.people, k, sources), work.v[u64(k)]
            while first < end:
                word = sift(contacts, shift, first, end, receiving)
                while word:
                    contact = u64(contacts[u64(first + lowest_bit(word))])
                    word &= word - u64(1)
                    amount = work.per_contact[contact & layer_bits]
                    _add(pressure, work.reached, contact >> shift, amount * v)
                first += 64
        return

    for k in range(sources):
        (first, end), v = fetch_ahead(pairs, work.people, k, sources), work.v[u64(k)]
        source = i64(work.people[u64(k)])
        theirs = me.flags[u64(source)] if flagged else np.uint8(0)
        while first < end:
            word = sift(contacts, shift, first, end, receiving)
            while word:
                edge = u64(first + lowest_bit(word))
                word &= word - u64(1)
                person, layer = i64(u64(contacts[edge]) >> shift), i64(contacts[edge] & layer_bits)
                if soft:
                    weight = weights[edge] if len(weights) else pairs.even[u64(layer)]
                    amount = pair_hazard(weight, forms, reach, masks, me, source, person, layer)
                    _add(pressure, work.reached, person, amount * v)
                    continue
                each, through = work.unmasked[u64(layer)], work.through[u64(layer)]
                if len(weights):
                    each = hazard(forms[u64(layer)], weights[edge], settings[u64(layer)], f32(1))
                if not alike:
                    gives = mask(masks, me, source, layer, GIVE)
                    through = reach[u64(layer)] * (gives * mask(masks, me, person, layer, TAKE))
                elif flagged:
                    gives = by_class[0, u64(layer), GIVE] * by_flags[theirs, u64(layer), GIVE]
                    takes = by_flags[me.flags[u64(person)], u64(layer), TAKE]
                    through = reach[u64(layer)] * (gives * (by_class[0, u64(layer), TAKE] * takes))
                _add(pressure, work.reached, person, each * through * v)
            first += 64


@part
def pair_hazard(
    weight: Any,
    forms: Array,
    reach: Array,
    masks: Masks,
    me: Replica,
    source: int,
    target: int,
    layer: int,
) -> Any:
    """The hazard along one pair, for a unit of infectiousness, under all its masks."""
    soft = mask(masks, me, source, layer, SOFT) * mask(masks, me, target, layer, SOFT)
    whole = mask(masks, me, source, layer, GIVE) * mask(masks, me, target, layer, TAKE)
    each = hazard(forms[u64(layer)], weight, own(masks.settings, me)[u64(layer)], soft)
    return each * (reach[u64(layer)] * whole)


@part
def push_pools(
    graph: Graph,
    rules: Rules,
    masks: Masks,
    me: Replica,
    force: int,
    step: int,
    receiving: Array,
    sources: int,
    work: Scratch,
) -> None:
    reach = own(rules.reach, me)[force]
    for k in range(sources):
        source = i64(work.people[k])
        for visit in range(graph.visit_starts[source], graph.visit_starts[source + 1]):
            pool = u64(graph.visit_pools[u64(visit)])
            layer = i64(graph.pool_layer[pool])
            given = graph.gives[u64(graph.visit_places[u64(visit)])] * work.v[k]
            given *= mask(masks, me, source, layer, GIVE) * reach[u64(layer)]
            _add(work.load, work.loaded, pool, given)

    key, pressure = stream(me, random_numbers.EPISODES, force, step), work.pressure[force]
    for k in range(list_members(work.loaded, work.pools)):
        pool = i64(work.pools[k])
        work.loaded[pool >> 6] = 0
        layer, load = i64(graph.pool_layer[pool]), work.load[pool]
        work.load[pool] = 0
        if not is_open(graph.open_chance, me, pool, step // rules.steps_per_day):
            continue
        form, weight, settings = (
            graph.forms[layer],
            graph.pool_weight[pool],
            own(masks.settings, me),
        )
        amount = pool_amount(
            form, weight, settings[layer], load, rules.steps_per_day, fold(key, pool)
        )
        if amount == 0:
            continue
        for place in range(u64(graph.pool_starts[pool]), u64(graph.pool_starts[pool + 1])):
            person = i64(u64(graph.members[place]))
            if holds(receiving, person):
                taken = graph.takes[place] * mask(masks, me, person, layer, TAKE)
                _add(pressure, work.reached, person, amount * taken)


@part
def count_living(graph: Graph, dead: Array, work: Scratch) -> None:
    for band in range(len(graph.band_size)):
        work.band_living[band] = graph.band_size[band]
    for k in range(list_members(dead, work.people)):
        for bands in graph.band:
            work.band_living[u64(bands[work.people[k]])] -= 1


@part
def mix(
    graph: Graph, rules: Rules, masks: Masks, me: Replica, force: int, sources: int, work: Scratch
) -> None:
    """Set the pressure on each band of the mixing layers. It touches all, so none is listed."""
    bands = len(work.band_load)
    for band in range(bands):
        work.band_load[band] = 0
    for number in range(len(graph.mixing_layer)):
        layer = i64(graph.mixing_layer[number])
        settings = own(masks.settings, me)[layer]
        rate = np.float64(settings[STRENGTH]) * settings[SCALE] * own(rules.reach, me)[force, layer]
        for k in range(sources):
            source = i64(work.people[k])
            given = rate * work.v[k] * mask(masks, me, source, layer, GIVE)
            work.band_load[u64(graph.band[number, source])] += given
    for band in range(bands):
        total = 0.0
        for other in range(bands):
            share = work.band_load[other] / max(work.band_living[other], 1.0)
            total += graph.band_matrix[band, other] * share
        work.band_pressure[force, band] = total
