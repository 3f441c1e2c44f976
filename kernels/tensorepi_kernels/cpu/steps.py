"""The order of a step, for one replica after another."""

from tensorepi_kernels import random_numbers
from tensorepi_kernels.contract import SHARE, Masks, Rules
from tensorepi_kernels.cpu.bitsets import list_members
from tensorepi_kernels.cpu.compiling import kernel, part
from tensorepi_kernels.cpu.draws import (
    draw_exits,
    draw_infections,
    infection_probability,
    list_likely,
)
from tensorepi_kernels.cpu.formulas import Array, own, stream
from tensorepi_kernels.cpu.infectors import find_sources
from tensorepi_kernels.cpu.layout import (
    DEAD,
    HAS_EXIT,
    RECEIVING,
    SHEDDING,
    Batch,
    Bounds,
    Graph,
    Scratch,
)
from tensorepi_kernels.cpu.moves import Room, carry_out, replica_of
from tensorepi_kernels.cpu.pressure import count_living, list_sources, mix, push_pairs, push_pools


@part
def _anyone_sheds(sets: Array) -> bool:
    for of_disease in sets:
        for word in of_disease[SHEDDING]:
            if word:
                return True
    return False


@kernel
def take_steps(
    graph: Graph,
    rules: Rules,
    masks: Masks,
    soft: bool,
    bounds: Bounds,
    most_taken: Array,
    batch: Batch,
    work: Scratch,
    reached: Array,
    end: int,
    first_day: int,
    tally: Array,
    log: Room,
    inward: Graph | None,
    chances: Array,
) -> bool:
    """Take each replica from the step that it has `reached` to `end`.

    Return False if the log filled up first. If `chances` has room, fill it and move nobody.
    Given the `inward` graph, find the source of each infection; without it, that is not compiled.
    """
    diseases, people = batch.state.shape[1:]
    for number in range(len(reached)):
        me, sets = replica_of(batch, number), batch.sets[number]
        for step in range(reached[number], end):
            if 0 < len(log.time) < log.used[0] + diseases * people:
                reached[number] = step
                return False
            if len(graph.mixing_layer):
                count_living(graph, sets[0, DEAD], work)
            movers, active = 0, 0
            for disease in range(diseases):
                receiving, shedding = sets[disease, RECEIVING], sets[disease, SHEDDING]
                for force in range(len(rules.force_disease)):
                    if rules.force_disease[force] != disease:
                        continue
                    sources = list_sources(rules, bounds.varies, me, force, shedding, step, work)
                    reach, pressure = own(rules.reach, me)[force], work.pressure[force]
                    for block in range(2):
                        pairs = graph.today if block else graph.steady
                        if sources and len(pairs.contacts):
                            push_pairs(
                                pairs,
                                graph.forms,
                                reach,
                                masks,
                                soft,
                                me,
                                receiving,
                                sources,
                                pressure,
                                work,
                            )
                    if len(graph.shares) and rules.force_role[force] == SHARE and sources:
                        for k in range(list_members(work.reached, work.touched)):
                            pressure[work.touched[k]] *= graph.shares[work.touched[k]]
                    if len(graph.members):
                        push_pools(graph, rules, masks, me, force, step, receiving, sources, work)
                    if len(graph.mixing_layer):
                        mix(graph, rules, masks, me, force, sources, work)
                touched = list_members(work.reached, work.touched)

                if len(chances):
                    for person in range(people):
                        chances[number, disease, person] = infection_probability(
                            graph, rules, masks, me, disease, person, work
                        )
                else:
                    key = stream(me, random_numbers.STEP, disease, step)
                    likely = list_likely(
                        graph, rules, bounds, most_taken, me, disease, key, receiving, touched, work
                    )
                    movers = draw_infections(
                        graph, rules, masks, me, disease, key, likely, work, movers
                    )
                    with_exit = sets[disease, HAS_EXIT]
                    movers, waiting = draw_exits(
                        graph, rules, masks, bounds, me, disease, step, key, with_exit, work, movers
                    )
                    active += waiting
                for force in range(len(rules.force_disease)):
                    if rules.force_disease[force] == disease:
                        for k in range(touched):
                            work.pressure[force, work.touched[k]] = 0
                            work.reached[work.touched[k] >> 6] = 0

            if inward is not None:
                find_sources(inward, rules, masks, me, sets, step, movers, work)
            day = tally[number, step // rules.steps_per_day - first_day]
            carry_out(
                rules, bounds.sets, me, sets, step, movers, inward is not None, work, day, log
            )
            if not active and not movers and not _anyone_sheds(sets):
                break
        reached[number] = end
    return True
