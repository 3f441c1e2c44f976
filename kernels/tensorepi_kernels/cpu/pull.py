"""Settling the draws that lie below the kept product's bound.

Most are settled by the bounds for that very person. For the rest, the pressure is pulled from the
person's own rows. It is summed in the order of a push wherever rounding could matter, so that the
method makes no difference to the epidemic.
"""

from typing import Any

import numpy as np

from tensorepi_kernels.contract import HAZARD, TAKE, Masks, Rules
from tensorepi_kernels.cpu.compiling import part, subroutine
from tensorepi_kernels.cpu.formulas import (
    Array,
    Replica,
    f32,
    fetch_class,
    fold,
    high,
    i64,
    mask,
    own,
    u64,
)
from tensorepi_kernels.cpu.infections import felt, in_a_step
from tensorepi_kernels.cpu.instructions import lowest_bit
from tensorepi_kernels.cpu.kept_product import TAKES, TAKES_AT_LEAST, Kept, Range
from tensorepi_kernels.cpu.layout import INFECTION, Bounds, Graph, Scratch
from tensorepi_kernels.cpu.moves import propose
from tensorepi_kernels.cpu.pairs import along, fetch_ahead, sift
from tensorepi_kernels.merged import Merged


@part
def list_hits(pairs: Merged, person: int, shedding: Array, in_order: bool, hits: Array) -> int:
    """The places in a row of the contacts who shed. `in_order` is that of the contacts."""
    first, end, count = pairs.starts[u64(person)], pairs.starts[u64(person + 1)], 0
    while first < end:
        word = sift(pairs.contacts, u64(pairs.shift & 31), first, end, shedding)
        while word:
            edge, place = first + lowest_bit(word), count
            word &= word - u64(1)
            while in_order and place and pairs.contacts[hits[place - 1]] > pairs.contacts[edge]:
                hits[place], place = hits[place - 1], place - 1
            hits[u64(place)], count = edge, count + 1
        first += 64
    return count


@part
def _pulled(
    inward: Graph,
    rules: Rules,
    masks: Masks,
    soft: bool,
    bounds: Bounds,
    me: Replica,
    force: int,
    person: int,
    shedding: Array,
    in_order: bool,
    work: Scratch,
) -> Any:
    total, alike = f32(0), f32(own(bounds.infectiousness, me)[force])
    for block in range(1 + (len(inward.today.contacts) > 0)):
        pairs = inward.today if block else inward.steady
        for k in range(list_hits(pairs, person, shedding, in_order, work.hits)):
            edge = u64(work.hits[u64(k)])
            source = i64(pairs.contacts[edge]) >> pairs.shift
            each = along(
                pairs, inward.forms, rules, masks, soft, me, force, edge, source, person, work
            )
            total += each * (alike if bounds.even[force] else work.given[u64(source)])
    if len(inward.members):
        for visit in range(inward.visit_starts[person], inward.visit_starts[person + 1]):
            pool, takes = inward.visit_pools[visit], inward.takes[inward.visit_places[visit]]
            taken = takes * mask(masks, me, person, i64(inward.pool_layer[pool]), TAKE)
            total += f32(work.load[pool]) * taken
    return total


@subroutine
def settle_likely(
    inward: Graph,
    rules: Rules,
    masks: Masks,
    soft: bool,
    bounds: Bounds,
    me: Replica,
    kept: Kept,
    span: Range,
    force: int,
    key: Any,
    shedding: Array,
    pushed: bool,
    likely: int,
    work: Scratch,
    movers: int,
) -> tuple[int, int]:
    """Return the new number of movers, and the number of rows pulled."""
    disease, linear = i64(rules.force_disease[force]), rules.force_role[force] != HAZARD
    state, unsure, flagged = me.state[disease], 0, masks.by_flags.shape[1] > 1
    rounding = 1e-7 * (inward.longest + 200)
    for k in range(likely):
        fetch_class(rules.susceptibility, rules.person_class, me, work.likely, k, likely)
        person = i64(work.likely[u64(k)])
        flags = me.flags[u64(person)] if flagged else np.uint8(0)
        rest = np.float64(work.pressure[u64(force), u64(person)]) if pushed else 0.0
        load, draw = i64(kept.load[u64(person)]), high(fold(key, person))
        most = (rest + load * span.most * work.by_flags[flags, TAKES]) * (1 + rounding)
        total = felt(inward, rules, masks, me, force, person, most, work)
        chance = in_a_step(rules, me, disease, person, total, linear)
        if draw >= chance:
            continue
        least = (
            rest * (not linear)
            + max(load - span.slack, 0) * span.least * work.by_flags[flags, TAKES_AT_LEAST]
        )
        # The chance is concave in the pressure. With no pressure but mixing, it is exact.
        if not most or draw * most < chance * least * (1 - rounding):
            movers = propose(
                work, movers, disease, person, rules.infected_to[state[u64(person)]] + INFECTION
            )
        else:
            work.likely[u64(unsure)], unsure = person, unsure + 1

    for k in range(unsure):
        fetch_ahead(inward.steady, work.likely, k, unsure)
        person = i64(work.likely[u64(k)])
        draw, chance = high(fold(key, person)), 0.0
        for attempt in range(2):
            pressure = _pulled(
                inward, rules, masks, soft, bounds, me, force, person, shedding, attempt > 0, work
            )
            total = felt(inward, rules, masks, me, force, person, np.float64(pressure), work)
            chance = in_a_step(rules, me, disease, person, total, linear)
            if abs(draw - chance) > rounding * chance and not linear:
                break
        if draw < chance:
            movers = propose(
                work, movers, disease, person, rules.infected_to[state[u64(person)]] + INFECTION
            )
    return movers, unsure
