"""Who infected whom. Every backend uses this, on the host.

Given that someone was infected, the infector is drawn in proportion to each source's hazard. The
draws have a stream of their own, so asking changes no epidemic.
"""

from typing import Any, NamedTuple

import numpy as np

from tensorepi_kernels import random_numbers
from tensorepi_kernels.contract import (
    FEEDS_EXITS,
    FIELDS,
    GIVE,
    SCALE,
    SHARE,
    STRENGTH,
    TAKE,
    Events,
    Masks,
    Replicas,
    Rules,
)
from tensorepi_kernels.cpu.compiling import kernel, part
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
from tensorepi_kernels.cpu.layout import Batch, Graph, graph_of
from tensorepi_kernels.cpu.moves import replica_of
from tensorepi_kernels.cpu.pressure import pair_hazard
from tensorepi_kernels.network import EPISODES

_PAIR, _POOL, _BAND = range(3)


class Infectors(NamedTuple):
    """For each infection; -1 where there is none."""

    person: Array
    layer: Array
    pool: Array


class Snapshot:
    """A batch at the start of a step."""

    def __init__(self, replicas: Replicas) -> None:
        rules, count = replicas.rules, len(replicas.keys)
        self._rules, self._masks, self._step = rules, replicas.masks, replicas.step
        self._graph = graph_of(replicas.network, outward=False)
        unread = {"since": not rules.timed.any(), "history": True, "infected_by": True}
        state, since, *others, _ = (
            np.zeros((count, 0), kind) if unread.get(field) else replicas.read_all(field).copy()
            for field, kind in FIELDS.items()
        )
        diseases = len(rules.first_state)
        state, since = (a.reshape(count, diseases, a.shape[1] // diseases) for a in (state, since))
        self._batch = Batch(replicas.keys, state, since, *others, np.zeros(0))  # type: ignore[call-arg]

    def infectors(self, infections: Events, disease: Array) -> Infectors:
        """The sources of the infections of that step."""
        found = Infectors(*np.full((3, len(disease)), -1, np.int64))
        order = np.argsort(infections.replica, kind="stable")
        cases = np.stack([infections.replica, infections.person, disease]).astype(np.int64)
        bands = np.zeros((3, len(self._rules.force_disease), len(self._graph.band_size)))
        _find(
            self._graph,
            self._rules,
            self._masks,
            self._batch,
            self._step,
            order,
            cases,
            bands,
            found,
        )
        return found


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
    graph: Graph, rules: Rules, masks: Masks, me: Replica, step: int, bands: Array
) -> None:
    """For each force and band: what all its people give, the most that one gives, the living."""
    for place in range(bands.size):
        bands.flat[place] = 0
    for force in range(bands.shape[1]):
        for number, layer in enumerate(graph.mixing_layer):
            for person, band in enumerate(graph.band[number]):
                given = _given(rules, masks, me, force, person, i64(layer), step)
                bands[0, force, band] += given
                bands[1, force, band] = max(bands[1, force, band], given)
                bands[2, force, band] += not rules.dead[me.state[0, person]]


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
    draw = high(fold(fold(fold(key, way[1]), way[2]), way[3]))
    return total, way if draw * total < hazard else best[1]


@kernel
def _find(
    graph: Graph,
    rules: Rules,
    masks: Masks,
    batch: Batch,
    step: int,
    order: Array,
    cases: Array,
    bands: Array,
    found: Infectors,
) -> None:
    surveyed, per_day = -1, rules.steps_per_day
    for case in order:
        me, person, disease = replica_of(batch, cases[0, case]), cases[1, case], cases[2, case]
        if surveyed != me.number:
            _survey_bands(graph, rules, masks, me, step, bands)
            surveyed = me.number
        key, settings = (
            fold(stream(me, random_numbers.INFECTOR, disease, step), person),
            own(masks.settings, me),
        )
        best = 0.0, (i64(-1), i64(0), i64(-1), i64(-1))
        for force in range(len(rules.force_disease)):
            if rules.force_disease[force] != disease or rules.force_role[force] == FEEDS_EXITS:
                continue
            reach = own(rules.reach, me)[force]
            s = of_class(rules.susceptibility, rules.person_class, me, person)[
                force, me.state[disease, person]
            ]
            for pairs in (graph.steady, graph.today):
                for edge in range(pairs.starts[person], pairs.starts[person + 1]):
                    other, layer = divmod(i64(pairs.contacts[edge]), 1 << pairs.shift)
                    if rules.sheds[me.state[disease, other]]:
                        weight = pairs.weights[edge] if len(pairs.weights) else pairs.even[layer]
                        each = pair_hazard(
                            weight, graph.forms, reach, masks, me, other, person, layer
                        )
                        if len(graph.shares) and rules.force_role[force] == SHARE:
                            each *= graph.shares[person]
                        each *= s * infectiousness(rules, me, force, other, step)
                        best = _offer(best, key, each, (i64(_PAIR), force, layer, other))
            for visit in range(graph.visit_starts[person], graph.visit_starts[person + 1]):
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
                for band, contacts in enumerate(graph.band_matrix[graph.band[number, person]]):
                    share = rate * contacts * bands[0, force, band] / max(bands[2, force, band], 1)
                    best = _offer(best, key, share, (i64(_BAND), force, layer, band))

        kind, force, layer, which = best[1]
        key = fold(key, 255)
        if kind == _POOL:
            found.pool[case] = which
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
        found.person[case], found.layer[case] = which, layer
