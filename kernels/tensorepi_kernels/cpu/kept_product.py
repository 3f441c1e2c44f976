"""The product over the steady pairs, kept from step to step as a bound in whole numbers.

Each person's `load` is the sum, over their infectious contacts, of the pair's units times the
source's level. A step adds only the rows of those whose level has changed. Integer sums are exact
in any order, so what was added can be taken away again.

The load is only a bound, which is why one method serves any weights, masks and infectiousness.
Nearly all draws lie above it. `pull.py` settles the others. Since the load is brought up to date
from the states alone, nothing else has to know of it.
"""

from typing import Any, NamedTuple

import numpy as np

from tensorepi_kernels.contract import (
    CERTAIN,
    GIVE,
    HAZARD,
    SCALE,
    SOFT,
    STRENGTH,
    STRONGEST,
    TAKE,
    WEAKEST,
    Masks,
    Rules,
)
from tensorepi_kernels.cpu.bitsets import ALL, include, list_among, list_members
from tensorepi_kernels.cpu.compiling import brief, on_demand, part, subroutine, view
from tensorepi_kernels.cpu.formulas import (
    Array,
    Replica,
    f32,
    hazard,
    i64,
    infectiousness,
    own,
    u64,
)
from tensorepi_kernels.cpu.instructions import lowest_bit
from tensorepi_kernels.cpu.layout import HIGHEST, LOWEST, Bounds, Extremes, Graph, Scratch
from tensorepi_kernels.cpu.pairs import fetch_ahead
from tensorepi_kernels.cpu.references import on_stack
from tensorepi_kernels.merged import Merged
from tensorepi_kernels.network import PROBABILITY

LONGEST_ROW = 2**16
"""With a longer row, a pair would have too few units."""
OWNER, SOURCES, EXACT, CREDIT, RESTS_UNTIL = range(5)
GIVES, TAKES, TAKES_AT_LEAST = range(3)
_TOP, _REST = 255, 32


class Kept(NamedTuple):
    """For one replica and disease; or for all, with those two axes first."""

    load: Array  # [person]
    level: Array  # [person]: from 0 to _TOP
    giving: Array  # the set of those whose level is above 0
    exposed: Array  # a set that holds all whose load is above 0
    units: Array  # [layer]: for a unit of weight
    notes: Array  # OWNER is 1 + the replica. EXACT is whether every level is 0 or _TOP.


class Range(NamedTuple):
    """The pressure for a unit of load lies between these, once `slack` is taken off the load."""

    most: float
    least: float
    slack: int


@view
def kept_of(every: Kept, me: Replica, disease: int) -> Kept:
    """Where there is just one, the replicas take it in turn."""
    at = me.number * (len(every.load) > 1), disease
    kept = on_stack(
        Kept(
            every.load[at],
            every.level[at],
            every.giving[at],
            every.exposed[at],
            every.units[at],
            every.notes[at],
        )
    )
    if kept.notes[OWNER] != me.number + 1:
        _clear(kept)
        kept.notes[OWNER], kept.notes[RESTS_UNTIL] = me.number + 1, 0
    return kept


@subroutine
def _clear(kept: Kept) -> None:
    for index in range(len(kept.giving) * (kept.notes[SOURCES] > 0)):
        if kept.giving[index] | kept.exposed[index]:
            kept.giving[index] = kept.exposed[index] = 0
            for person in range(64 * index, 64 * index + 64):
                kept.load[u64(person)] = kept.level[u64(person)] = 0
    kept.notes[SOURCES] = kept.notes[CREDIT] = 0


@part
def account(kept: Kept, rows: int, pulled: int, step: int) -> None:
    """Where this method has been doing more work than pushing would, it rests for a while."""
    notes = kept.notes
    patience = 8 * notes[SOURCES] + 64
    notes[CREDIT] = min(notes[CREDIT] + 4 * notes[SOURCES] - 2 * rows - 5 * pulled, patience)
    if notes[CREDIT] < -patience:
        _clear(kept)
        notes[RESTS_UNTIL] = step + _REST


@brief
def prepare_bounds(
    graph: Graph, masks: Masks, extremes: Extremes, me: Replica, work: Scratch
) -> bool:
    """Fill `work.per_weight` and `work.by_flags`. Return whether flags mask all or nothing."""
    by_class, by_flags = own(extremes.by_class, me), own(extremes.by_flags, me)
    for layer, heaviest in enumerate(graph.heaviest):
        settings, form = own(masks.settings, me)[layer], graph.forms[layer]
        softly = by_class[HIGHEST, layer, SOFT] * max(by_flags[HIGHEST, layer, SOFT], f32(1))
        softly *= softly
        scale = np.float64(settings[SCALE]) * softly
        most = least = settings[STRENGTH] * scale
        if form == PROBABILITY or scale > 1:  # The hazard is convex in the weight.
            at_heaviest = -np.log1p(-min(most * heaviest, 1.0)) / max(heaviest, 1e-30)
            most = min(at_heaviest, CERTAIN * most)
        if not np.isnan(graph.steady.even[layer]):
            most = least = hazard(form, f32(heaviest), settings, f32(softly)) / max(heaviest, 1e-30)
        elif settings[STRENGTH] * heaviest > (1 if form == PROBABILITY else CERTAIN * (scale == 1)):
            least = 0.0
        if settings[WEAKEST] > 0 or settings[STRONGEST] < heaviest or extremes.soft:
            least = 0.0
        for bound, each in enumerate((most, least)):
            each *= by_class[bound, layer, GIVE] * by_class[bound, layer, TAKE]
            work.per_weight[bound, layer] = each * (heaviest > 0)

    whole = True
    for flags, table in enumerate(own(masks.by_flags, me)):
        gives, takes, at_least, least_given = f32(0), f32(0), f32(np.inf), f32(np.inf)
        for layer, heaviest in enumerate(graph.heaviest):
            if heaviest:
                own_masks, soft = table[layer], min(table[layer, SOFT], f32(1))
                gives, takes = (
                    max(gives, own_masks[GIVE] * soft),
                    max(takes, own_masks[TAKE] * soft),
                )
                at_least, least_given = (
                    min(at_least, own_masks[TAKE]),
                    min(least_given, own_masks[GIVE]),
                )
        work.by_flags[flags, GIVES], work.by_flags[flags, TAKES] = gives, takes
        work.by_flags[flags, TAKES_AT_LEAST] = at_least
        whole &= gives == 0 or gives == least_given == 1
    return whole


@brief
def _range(graph: Graph, kept: Kept, reach: Array, work: Scratch) -> tuple[float, float]:
    """The hazard that one of a pair's units stands for. Units are set afresh when they can be."""
    for layer in range(len(graph.heaviest)):
        if work.per_weight[HIGHEST, layer] * reach[layer] > 0 and not kept.units[layer]:
            _clear(kept)
    if not kept.notes[SOURCES]:
        heaviest = 1e-300
        for layer, weight in enumerate(graph.heaviest):
            heaviest = max(heaviest, work.per_weight[HIGHEST, layer] * reach[layer] * weight)
        room = 2.0**31 / _TOP / graph.longest - 4
        for layer, weight in enumerate(graph.heaviest):
            units = work.per_weight[HIGHEST, layer] * reach[layer] * weight / heaviest * room
            kept.units[layer] = (
                np.ceil(units) / (weight if len(graph.steady.weights) else 1) if units else 0
            )
    most, least = 0.0, np.inf
    for layer, weight in enumerate(graph.heaviest):
        if kept.units[layer]:
            factor = (
                reach[layer]
                / np.float64(kept.units[layer])
                * (1 if len(graph.steady.weights) else weight)
            )
            most = max(most, work.per_weight[HIGHEST, layer] * factor)
            least = min(least, work.per_weight[LOWEST, layer] * factor)
    return most, min(least, most)


@part
def is_crowded(graph: Graph, kept: Kept) -> bool:
    """Whether so many are exposed that it is cheaper to take everyone to be."""
    people = len(graph.steady.starts)
    return bool(kept.notes[SOURCES] * (len(graph.steady.contacts) / people) > people / 2)


@subroutine
def _add_rows(pairs: Merged, kept: Kept, count: int, marking: bool, work: Scratch) -> None:
    """With `marking`, those whom the rows reach are noted as exposed."""
    contacts, weights, load, units = pairs.contacts, pairs.weights, kept.load, kept.units
    shift, layer_bits = u64(pairs.shift & 31), u64((1 << pairs.shift) - 1)
    for k in range(count):
        (first, end), change = fetch_ahead(pairs, work.people, k, count), work.change[u64(k)]
        if len(weights):
            for edge in range(u64(first), u64(end)):
                contact = u64(contacts[edge])
                load[contact >> shift] += (
                    np.int32(weights[edge] * units[contact & layer_bits]) + 1
                ) * change
                if marking:
                    include(kept.exposed, contact >> shift)
        else:
            for edge in range(u64(first), u64(end)):
                contact = u64(contacts[edge])
                load[contact >> shift] += np.int32(units[contact & layer_bits]) * change
                if marking:
                    include(kept.exposed, contact >> shift)


@part
def _set_level(kept: Kept, count: int, person: Any, level: int, work: Scratch) -> None:
    old = i64(kept.level[u64(person)])
    work.people[u64(count)], work.change[u64(count)] = person, level - old
    kept.level[u64(person)] = level
    kept.giving[u64(person) >> u64(6)] ^= u64((level > 0) != (old > 0)) << (u64(person) & u64(63))
    kept.notes[SOURCES] += i64(level > 0) - i64(old > 0)


@on_demand
def _set_levels(
    rules: Rules,
    bounds: Bounds,
    me: Replica,
    kept: Kept,
    force: int,
    shedding: Array,
    highest: float,
    flagged: bool,
    step: int,
    work: Scratch,
) -> int:
    """Where sources differ, find those whose level has to change. Return their number."""
    count = 0
    sources, scale = list_members(shedding, work.touched), (_TOP - 1e-3) / max(highest, 1e-300)
    for first in range(0, sources, 64):
        word = u64(0)
        for offset in range(min(64, sources - first)):
            person = i64(work.touched[u64(first + offset)])
            v = own(bounds.infectiousness, me)[force]
            if not bounds.even[force]:
                work.given[u64(person)] = v = infectiousness(rules, me, force, person, step)
            if flagged:
                v *= work.by_flags[me.flags[u64(person)], GIVES]
            level, old = i64(v * scale) + (v > 0), i64(kept.level[u64(person)])
            work.hits[u64(offset)] = level
            # A level that is a little too high costs less than adding a row.
            word |= u64((level > old) | (2 * level < old)) << u64(offset)
        while word:
            offset = lowest_bit(word)
            word &= word - u64(1)
            _set_level(kept, count, work.touched[u64(first + offset)], work.hits[u64(offset)], work)
            count += 1
    return count


@subroutine
def update(
    graph: Graph,
    rules: Rules,
    masks: Masks,
    bounds: Bounds,
    me: Replica,
    kept: Kept,
    force: int,
    shedding: Array,
    whole: bool,
    step: int,
    work: Scratch,
) -> tuple[Range, int]:
    """Bring the load up to date. Return what it stands for, and the number of rows added."""
    most, least = _range(graph, kept, own(rules.reach, me)[force], work)
    ended = list_among(kept.giving, shedding, ALL, work.people)
    for k in range(ended):
        _set_level(kept, k, work.people[u64(k)], 0, work)
    _add_rows(graph.steady, kept, ended, False, work)

    highest, flagged = own(bounds.infectiousness, me)[force], masks.by_flags.shape[1] > 1
    for flags in range(masks.by_flags.shape[1]):
        highest = max(highest, own(bounds.infectiousness, me)[force] * work.by_flags[flags, GIVES])
    exact, count = bounds.even[force] and whole, i64(0)
    if exact and not flagged and (kept.notes[EXACT] or not kept.notes[SOURCES]):
        count = list_among(shedding, kept.giving, ALL, work.people)
        for k in range(count):
            _set_level(kept, k, work.people[u64(k)], _TOP, work)
    else:
        count = _set_levels(rules, bounds, me, kept, force, shedding, highest, flagged, step, work)
    crowded = is_crowded(graph, kept)
    for index in range(len(kept.exposed) * crowded):
        kept.exposed[index] = ALL
    _add_rows(graph.steady, kept, count, not crowded, work)
    kept.notes[EXACT] = exact
    unit = highest / (_TOP - 1e-3) if not exact else highest / _TOP
    tight = exact and rules.force_role[force] == HAZARD
    slack = _TOP * graph.longest if len(graph.steady.weights) else 0
    return Range(most * unit, least * unit * tight, slack), ended + count
