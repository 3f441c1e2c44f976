"""Who infected whom, found from the rows of those infected, before anybody moves.

Given that someone was infected, the infector is drawn in proportion to each source's hazard. The
draws have a stream of their own, so asking changes no epidemic.
"""

from typing import Any

import numpy as np

from tensorepi_kernels import random_numbers
from tensorepi_kernels.contract import (
    FEEDS_EXITS,
    GIVE,
    SCALE,
    SHARE,
    STRENGTH,
    TAKE,
    Masks,
    Rules,
)
from tensorepi_kernels.cpu.bitsets import list_members
from tensorepi_kernels.cpu.compiling import kernel, on_demand, part
from tensorepi_kernels.cpu.formulas import (
    Array,
    Replica,
    episodes,
    fold,
    high,
    i64,
    infectiousness,
    is_open,
    low,
    mask,
    of_class,
    own,
    pool_amount,
    stream,
    u64,
)
from tensorepi_kernels.cpu.layout import INFECTION, SHEDDING, Graph, Scratch
from tensorepi_kernels.cpu.pairs import along, fetch_ahead
from tensorepi_kernels.cpu.pull import list_hits
from tensorepi_kernels.network import EPISODES

_PAIR, _POOL, _BAND, _OUTSIDE = range(4)


@part
def _given(
    rules: Rules, masks: Masks, me: Replica, force: int, person: int, layer: int, step: int
) -> Any:
    if not rules.sheds[me.state[rules.force_disease[force], person]]:
        return 0.0
    v = np.float64(infectiousness(rules, me, force, person, step))
    return v * mask(masks, me, person, layer, GIVE) * own(rules.reach, me)[force, layer]


@part
def _survey_bands(
    graph: Graph, rules: Rules, masks: Masks, me: Replica, sets: Array, step: int, work: Scratch
) -> None:
    """For each force and band: what all its people give, and the most that one gives."""
    bands = work.band_given
    for place in range(bands.size):
        bands.flat[place] = 0
    for force, disease in enumerate(rules.force_disease):
        for person in work.people[: list_members(sets[disease, SHEDDING], work.people)]:
            for number, layer in enumerate(graph.mixing_layer):
                band = graph.band[number, person]
                given = _given(rules, masks, me, force, i64(person), i64(layer), step)
                bands[0, force, band] += given
                bands[1, force, band] = max(bands[1, force, band], given)


@part
def _visitor(
    graph: Graph, rules: Rules, masks: Masks, me: Replica, force: int, pool: int, step: int, at: Any
) -> tuple[Any, int]:
    """A pool's load, and the member who takes it past `at`."""
    load, last, layer = 0.0, -1, i64(graph.pool_layer[pool])
    for place in range(graph.pool_starts[pool], graph.pool_starts[pool + 1]):
        member = i64(graph.members[place])
        given = graph.gives[place] * _given(rules, masks, me, force, member, layer, step)
        if given > 0:
            load, last = load + given, member
            if load > at:
                break
    return load, last


@part
def _offer(best: Any, key: Any, hazard: Any, way: tuple[int, int, int, int]) -> Any:
    """Reservoir sampling. `best` is (total hazard, way), and a way is (kind, force, layer, which).

    Each way has its own draw, so that one whose hazard is zero changes nothing.
    """
    if not hazard > 0:
        return best
    total = best[0] + hazard
    if not best[0]:
        return total, way
    draw = high(fold(fold(fold(key, way[1]), way[2]), way[3]))
    return total, way if draw * total < hazard else best[1]


@part
def _source_of(
    graph: Graph,
    rules: Rules,
    masks: Masks,
    soft: bool,
    me: Replica,
    shedding: Array,
    disease: int,
    person: int,
    step: int,
    work: Scratch,
) -> tuple[int, int]:
    """The infector and the layer."""
    per_day, bands = rules.steps_per_day, work.band_given
    key, settings = (
        fold(stream(me, random_numbers.INFECTOR, disease, step), person),
        own(masks.settings, me),
    )
    best = 0.0, (i64(-1), i64(0), i64(-1), i64(-1))
    for force in range(len(rules.force_disease)):
        if rules.force_disease[force] != disease or rules.force_role[force] == FEEDS_EXITS:
            continue
        s = of_class(rules.susceptibility, rules.person_class, me, person)[
            force, me.state[disease, person]
        ]
        for block in range(1 + (len(graph.today.contacts) > 0)):
            pairs = graph.today if block else graph.steady
            for k in range(list_hits(pairs, person, shedding, False, work.hits)):
                edge = u64(work.hits[u64(k)])
                other = i64(pairs.contacts[edge]) >> pairs.shift
                layer = i64(pairs.contacts[edge]) - (other << pairs.shift)
                each = along(
                    pairs, graph.forms, rules, masks, soft, me, force, edge, other, person, work
                )
                if len(graph.shares) and rules.force_role[force] == SHARE:
                    each *= graph.shares[person]
                each *= s * infectiousness(rules, me, force, other, step)
                best = _offer(best, key, each, (i64(_PAIR), force, layer, other))
        visits = (
            graph.visit_starts[person : person + 2]
            if len(graph.members)
            else graph.visit_starts[:2]
        )
        for visit in range(visits[0], visits[1]):
            pool = i64(graph.visit_pools[visit])
            layer = i64(graph.pool_layer[pool])
            if is_open(graph.open_chance, me, pool, step // per_day):
                load = _visitor(graph, rules, masks, me, force, pool, step, np.inf)[0]
                own_key = fold(stream(me, random_numbers.EPISODES, force, step), pool)
                form, weight = graph.forms[layer], graph.pool_weight[pool]
                each = pool_amount(form, weight, settings[layer], load, per_day, own_key) * s
                each *= graph.takes[graph.visit_places[visit]]
                each *= mask(masks, me, person, layer, TAKE)
                best = _offer(best, key, each, (i64(_POOL), force, layer, pool))
        for number in range(len(graph.mixing_layer)):
            layer = i64(graph.mixing_layer[number])
            rate = settings[layer, STRENGTH] * settings[layer, SCALE] * s
            rate *= mask(masks, me, person, layer, TAKE)
            if len(rules.outside) and rules.outside[force] == layer:
                best = _offer(best, key, rate, (i64(_OUTSIDE), force, layer, i64(0)))
            for band, contacts in enumerate(graph.band_matrix[graph.band[number, person]]):
                share = rate * contacts * bands[0, force, band] / max(work.band_living[band], 1)
                best = _offer(best, key, share, (i64(_BAND), force, layer, band))

    kind, force, layer, which = best[1]
    key = fold(key, 255)
    if kind == _POOL:
        load = _visitor(graph, rules, masks, me, force, which, step, np.inf)[0]
        if graph.forms[layer] == EPISODES:  # Those infected by one episode share an infector.
            own_key = fold(stream(me, random_numbers.EPISODES, force, step), which)
            expected = load * settings[layer, STRENGTH] * settings[layer, SCALE] / per_day
            length = episodes(expected, own_key, np.inf)[0]
            episode = episodes(expected, own_key, length * low(key))[1]
            key = fold(fold(own_key, episode), 0)
        which = _visitor(graph, rules, masks, me, force, which, step, load * high(key))[1]
    elif kind == _BAND:
        band, number = which, 0
        while graph.mixing_layer[number] != layer:
            number += 1
        while True:  # It ends, since somebody in the band gives the most.
            key = fold(key, 0)
            which = i64(key % u64(graph.band.shape[1]))
            given = _given(rules, masks, me, force, which, layer, step)
            bar = high(fold(key, 1)) * bands[1, force, band]
            if graph.band[number, which] == band and given > bar:
                break
    return -1 if kind == _OUTSIDE else which, layer


@on_demand
def find_sources(
    graph: Graph,
    rules: Rules,
    masks: Masks,
    soft: bool,
    me: Replica,
    sets: Array,
    step: int,
    movers: int,
    work: Scratch,
) -> None:
    """Fill `work.sources`. A row of `graph` lists who can infect a person."""
    if movers and len(graph.mixing_layer):
        _survey_bands(graph, rules, masks, me, sets, step, work)
    for k in range(movers):
        person = i64(work.movers[k])
        for disease in range(len(sets)):
            if work.proposed[disease, person] & INFECTION:
                fetch_ahead(graph.steady, work.movers, k, movers)
                shedding = sets[disease, SHEDDING]
                work.sources[k, disease, 0], work.sources[k, disease, 1] = _source_of(
                    graph, rules, masks, soft, me, shedding, disease, person, step, work
                )


@kernel
def rehash(keys: Array, found: Array) -> None:
    """found[key, k] becomes each key after k + 1 rounds of `fold(key, 0)`."""
    for number, key in enumerate(keys):
        for k in range(found.shape[1]):
            key = found[number, k] = fold(key, 0)
