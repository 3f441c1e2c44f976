"""Groups, activities and mixing: the infectious load a pool, which then acts on its members."""

import numpy as np

from tensorepi_kernels import random_numbers
from tensorepi_kernels.contract import GIVE, SCALE, STRENGTH, TAKE, Masks, Rules
from tensorepi_kernels.cpu.bitsets import holds, list_members
from tensorepi_kernels.cpu.compiling import on_demand, part
from tensorepi_kernels.cpu.formulas import (
    Array,
    Replica,
    fold,
    i64,
    is_open,
    mask,
    own,
    pool_amount,
    stream,
    u64,
)
from tensorepi_kernels.cpu.layout import Graph, Scratch
from tensorepi_kernels.cpu.push import add


@on_demand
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
    """Afterwards `work.load` holds what each pool passes on."""
    reach = own(rules.reach, me)[force]
    clear_pools(work)
    for k in range(sources):
        source = i64(work.people[k])
        for visit in range(graph.visit_starts[source], graph.visit_starts[source + 1]):
            pool = u64(graph.visit_pools[u64(visit)])
            layer = i64(graph.pool_layer[pool])
            given = graph.gives[u64(graph.visit_places[u64(visit)])] * work.v[k]
            given *= mask(masks, me, source, layer, GIVE) * reach[u64(layer)]
            add(work.load, work.loaded, pool, given)

    key, pressure = stream(me, random_numbers.EPISODES, force, step), work.pressure[force]
    for k in range(list_members(work.loaded, work.pools)):
        pool = i64(work.pools[k])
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
        work.load[pool] = amount
        if amount == 0:
            continue
        for place in range(u64(graph.pool_starts[pool]), u64(graph.pool_starts[pool + 1])):
            person = i64(u64(graph.members[place]))
            if holds(receiving, person):
                taken = graph.takes[place] * mask(masks, me, person, layer, TAKE)
                add(pressure, work.reached, person, amount * taken)


@part
def clear_pools(work: Scratch) -> None:
    for pool in work.pools[: list_members(work.loaded, work.pools)]:
        work.load[pool], work.loaded[pool >> 6] = 0, 0


@on_demand
def count_living(graph: Graph, dead: Array, work: Scratch) -> None:
    for band in range(len(graph.band_size)):
        work.band_living[band] = graph.band_size[band]
    for k in range(list_members(dead, work.people)):
        for bands in graph.band:
            work.band_living[u64(bands[work.people[k]])] -= 1


@on_demand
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
    for number in range(len(graph.mixing_layer) * (len(rules.outside) > 0)):
        if graph.mixing_layer[number] == rules.outside[force]:
            settings, band = own(masks.settings, me)[rules.outside[force]], graph.band[number, 0]
            work.band_pressure[force, band] = np.float64(settings[STRENGTH]) * settings[SCALE]
