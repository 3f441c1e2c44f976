"""The order of a step, for one replica after another."""

from tensorepi_kernels import random_numbers
from tensorepi_kernels.contract import SHARE, Masks, Rules
from tensorepi_kernels.cpu.bitsets import list_members
from tensorepi_kernels.cpu.compiling import kernel, on_demand, part
from tensorepi_kernels.cpu.exits import draw_exits
from tensorepi_kernels.cpu.exposed import list_exposed
from tensorepi_kernels.cpu.formulas import Array, Replica, f32, i64, stream
from tensorepi_kernels.cpu.infections import (
    draw_infections,
    fill_chances,
    highest_chance,
    list_likely,
)
from tensorepi_kernels.cpu.infectors import find_sources
from tensorepi_kernels.cpu.kept_product import (
    LONGEST_ROW,
    RESTS_UNTIL,
    TAKES,
    Kept,
    Range,
    account,
    is_crowded,
    kept_of,
    prepare_bounds,
    update,
)
from tensorepi_kernels.cpu.layout import (
    DEAD,
    HAS_EXIT,
    RECEIVING,
    SHEDDING,
    Batch,
    Bounds,
    Extremes,
    Graph,
    Scratch,
)
from tensorepi_kernels.cpu.moves import Room, carry_out, replica_of
from tensorepi_kernels.cpu.pairs import prepare_pairs
from tensorepi_kernels.cpu.pools import count_living, mix, push_pools
from tensorepi_kernels.cpu.pull import settle_likely
from tensorepi_kernels.cpu.push import list_sources, push_pairs


@part
def _anyone_sheds(sets: Array) -> bool:
    for of_disease in sets:
        for word in of_disease[SHEDDING]:
            if word:
                return True
    return False


@on_demand
def _push(
    graph: Graph,
    rules: Rules,
    masks: Masks,
    soft: bool,
    bounds: Bounds,
    me: Replica,
    disease: int,
    sets: Array,
    with_steady: bool,
    step: int,
    work: Scratch,
) -> int:
    """Add up a disease's pressures. List those whom they touch, and return their number."""
    receiving = sets[RECEIVING]
    for force in range(len(rules.force_disease)):
        if rules.force_disease[force] != disease:
            continue
        sources = list_sources(rules, bounds.varies, me, force, sets[SHEDDING], step, work)
        for block in range(1 - with_steady, 2):
            pairs = graph.today if block else graph.steady
            if sources and len(pairs.contacts):
                push_pairs(
                    pairs, graph.forms, rules, masks, soft, me, force, receiving, sources, work
                )
        if len(graph.shares) and rules.force_role[force] == SHARE and sources:
            for k in range(list_members(work.reached, work.touched)):
                work.pressure[force, work.touched[k]] *= graph.shares[work.touched[k]]
        if len(graph.members):
            push_pools(graph, rules, masks, me, force, step, receiving, sources, work)
        if len(graph.mixing_layer):
            mix(graph, rules, masks, me, force, sources, work)
    return list_members(work.reached, work.touched)


@kernel
def take_steps(
    graph: Graph,
    inward: Graph,
    rules: Rules,
    masks: Masks,
    bounds: Bounds,
    extremes: Extremes,
    batch: Batch,
    every_kept: Kept,
    work: Scratch,
    reached: Array,
    end: int,
    first_day: int,
    tally: Array,
    log: Room,
    sourced: bool,
    chances: Array,
) -> bool:
    """Take each replica from the step that it has `reached` to `end`.

    Return False if the log filled up first. If `chances` has room, fill it and move nobody.
    With `sourced`, find the source of each infection.
    """
    (diseases, people), soft = batch.state.shape[1:], extremes.soft
    may_keep = 0 < graph.longest <= LONGEST_ROW and not len(chances)
    pushes = len(graph.today.contacts) + len(graph.members) + len(graph.mixing_layer) > 0
    for number in range(len(reached)):
        if reached[number] == end:
            continue
        me, sets = replica_of(batch, number, 0), batch.sets[number]
        prepare_pairs(graph, rules, masks, me, work)
        whole, most_taken = prepare_bounds(graph, masks, extremes, me, work), 0.0
        for flags in range(masks.by_flags.shape[1]):
            most_taken = max(most_taken, work.by_flags[flags, TAKES])
        for step in range(reached[number], end):
            if 0 < len(log.time) < log.used[0] + diseases * people:
                reached[number] = step
                return False
            me = replica_of(batch, number, step)
            if len(graph.mixing_layer):
                count_living(graph, sets[0, DEAD], work)
            movers, active = i64(0), 0
            has_next = step + 1 == end and number + 1 < len(every_kept.load)
            for disease in range(diseases):
                own, force, kept = (
                    sets[disease],
                    bounds.keeps[disease],
                    kept_of(every_kept, me, disease),
                )
                keeps = may_keep and force >= 0 and step >= kept.notes[RESTS_UNTIL]
                span, rows = Range(0.0, 0.0, i64(0)), i64(0)
                if keeps:
                    span, rows = update(
                        graph,
                        rules,
                        masks,
                        bounds,
                        me,
                        kept,
                        force,
                        own[SHEDDING],
                        whole,
                        step,
                        work,
                    )
                touched = i64(0)
                if pushes or not keeps:
                    touched = _push(
                        graph, rules, masks, soft, bounds, me, disease, own, not keeps, step, work
                    )

                if len(chances):
                    fill_chances(graph, rules, masks, me, disease, work, chances[number, disease])
                else:
                    key, unit = (
                        stream(me, random_numbers.STEP, disease, step),
                        span.most * most_taken,
                    )
                    most, mixed = highest_chance(graph, rules, bounds, extremes, me, disease, work)
                    likely = i64(0)
                    if touched or mixed > 0:
                        likely = list_likely(
                            rules,
                            disease,
                            key,
                            most,
                            mixed,
                            kept.load,
                            f32(min(unit, 1e20)),
                            own[RECEIVING],
                            touched,
                            work,
                        )
                    if keeps:
                        chance = unit * most * 2.0**-32 * (1 + 1e-7 * graph.longest)
                        likely = list_exposed(
                            kept,
                            me.state[disease],
                            has_next,
                            is_crowded(graph, kept),
                            key,
                            chance,
                            mixed * 2.0**-32,
                            own[RECEIVING],
                            likely,
                            work,
                        )
                        movers, pulled = settle_likely(
                            inward,
                            rules,
                            masks,
                            soft,
                            bounds,
                            me,
                            kept,
                            span,
                            force,
                            key,
                            own[SHEDDING],
                            touched > 0,
                            likely,
                            work,
                            movers,
                        )
                        account(kept, rows, pulled, step)
                    else:
                        movers = draw_infections(
                            graph, rules, masks, me, disease, key, likely, work, movers
                        )
                    movers, waiting = draw_exits(
                        graph,
                        rules,
                        masks,
                        bounds,
                        me,
                        disease,
                        step,
                        key,
                        own[HAS_EXIT],
                        work,
                        movers,
                    )
                    active += waiting
                for each in range(len(rules.force_disease)):
                    if rules.force_disease[each] == disease:
                        for k in range(touched):
                            work.pressure[each, work.touched[k]] = 0
                            work.reached[work.touched[k] >> 6] = 0

            if sourced:
                find_sources(inward, rules, masks, soft, me, sets, step, movers, work)
            day = tally[number, step // rules.steps_per_day - first_day]
            carry_out(rules, bounds.sets, me, sets, step, movers, sourced, work, day, log)
            if not active and not movers and not len(rules.outside) and not _anyone_sheds(sets):
                break
        reached[number] = end
    return True
