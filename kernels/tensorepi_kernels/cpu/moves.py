"""Carrying out the moves that a step has drawn."""

from typing import NamedTuple

import numpy as np

from tensorepi_kernels import random_numbers
from tensorepi_kernels.contract import EVENT_COLUMNS, NO_MOVE, SOURCE_COLUMNS, Rules
from tensorepi_kernels.cpu.bitsets import toggle
from tensorepi_kernels.cpu.compiling import kernel, on_demand, part, subroutine, view
from tensorepi_kernels.cpu.formulas import Array, Replica, fold, i64, low, own, stream, u64
from tensorepi_kernels.cpu.layout import INFECTION, Batch, Scratch
from tensorepi_kernels.cpu.references import by_reference, on_stack
from tensorepi_kernels.sets import PERSON


class Room(NamedTuple):
    """Room for changes of state, and how much of it is used. With no room, nothing is logged."""

    used: Array
    logged: Array  # [state]
    source: Array  # the infector and the layer of the infection that is being carried out
    keys: Array
    old: Array
    new: Array
    infection: Array
    day: Array
    time: Array
    infector: Array
    layer: Array


def empty_room(size: int) -> Room:
    columns = (np.empty(size, kind) for kind in (EVENT_COLUMNS | SOURCE_COLUMNS).values())
    head = np.zeros(1, np.int64), np.zeros(256, np.bool_), np.full(2, -1), np.empty(size, np.int64)
    return by_reference(Room(*head, *columns))


@view
def replica_of(batch: Batch, number: int, step: int) -> Replica:
    return on_stack(
        Replica(
            number,
            batch.keys[number],
            batch.state[number],
            batch.since[number],
            batch.flags[number],
            batch.history[number],
            batch.closed[number],
            batch.began[number],
            i64(step),
        )
    )


@part
def propose(work: Scratch, movers: int, disease: int, person: int, state: int) -> int:
    """Note a move, unless the person already has one in this disease."""
    if work.proposed[u64(disease), u64(person)] != NO_MOVE:
        return movers
    work.proposed[u64(disease), u64(person)] = state
    work.movers[u64(movers)] = person
    return movers + 1


@on_demand
def settle(rules: Rules, me: Replica, person: int, step: int, work: Scratch) -> None:
    """Take a person's diseases in random order. Infections thin later ones; a death ends all."""
    proposed, turns, count = work.proposed[:, person], work.turns, 0
    moves, deaths = 0, 0
    for move in proposed:
        moves += move != NO_MOVE
        deaths += move != NO_MOVE and rules.dead[move & 255]
    if moves < 2 and not deaths:
        return
    for disease in range(len(proposed)):
        if proposed[disease] != NO_MOVE:
            turn = i64(fold(stream(me, random_numbers.ORDER, disease, step), person) >> u64(32))
            place = count
            while place and turns[place - 1] >> 8 > turn:
                turns[place] = turns[place - 1]
                place -= 1
            turns[place] = turn << 8 | disease
            count += 1
    caught = 0
    for place in range(count):
        disease = turns[place] & 255
        if proposed[disease] & INFECTION and rules.immunity.shape[1] > 1:
            draw = low(fold(stream(me, random_numbers.ORDER, disease, step), person))
            related = len(rules.relatives) > 0 and caught & rules.relatives[disease] != 0
            if related or draw >= own(rules.immunity, me)[caught, disease]:
                proposed[disease] = NO_MOVE
                continue
            caught |= 1 << disease
        if rules.dead[proposed[disease] & 255]:
            for other in range(len(proposed)):
                if other != disease:
                    proposed[other] = rules.removed_to[other]
            return


@part
def enter(
    rules: Rules,
    me: Replica,
    disease: int,
    person: int,
    move: int,
    day: int,
    time: float,
    tally: Array,
    log: Room,
) -> None:
    """Put a person in a new state, and count it. `move` is as in `Scratch.proposed`."""
    old, new = me.state[u64(disease), u64(person)], u64(move & 255)
    me.state[u64(disease), u64(person)] = new
    by_contact, states = move >> 8, u64(len(rules.dead))
    infection = by_contact | (rules.infected[new] & (rules.infected_to[old] != NO_MOVE))
    tally[new] += 1
    tally[states + old] += 1
    tally[states + states + u64(disease)] += infection
    if rules.immunity.shape[1] > 1:
        first = infection & ~(me.history[person] >> disease)
        tally[states + states + u64(len(me.state) + disease)] += first
        me.history[person] |= infection << disease
    if log.logged[new]:
        place = u64(log.used[0])
        log.keys[place], log.day[place], log.time[place] = me.number << 32 | person, day, time
        log.infector[place] = log.source[0] if by_contact else -1
        log.layer[place] = log.source[1] if by_contact else -1
        log.old[place], log.new[place], log.infection[place] = old, new, infection > 0
        log.used[0] += 1


@subroutine
def carry_out(
    rules: Rules,
    in_sets: Array,
    me: Replica,
    sets: Array,
    step: int,
    movers: int,
    sourced: bool,
    work: Scratch,
    tally: Array,
    log: Room,
) -> None:
    diseases, time = len(rules.first_state), (step + 1) / rules.steps_per_day
    day = step // rules.steps_per_day
    for k in range(movers):
        person = i64(work.movers[k])
        if diseases > 1:
            settle(rules, me, person, step, work)
        for disease in range(diseases):
            move = i64(work.proposed[disease, person])
            if move != NO_MOVE:
                work.proposed[disease, person] = NO_MOVE
                changed = in_sets[me.state[disease, person]] ^ in_sets[move & 255]
                toggle(sets[disease], i64(changed), person)
                if sourced:
                    log.source[0], log.source[1] = (
                        work.sources[k, disease, 0],
                        work.sources[k, disease, 1],
                    )
                enter(rules, me, disease, person, move, day, time, tally, log)
                if rules.timed[move & 255]:
                    me.since[disease, person] = step + 1


@kernel
def set_states(
    batch: Batch, in_sets: Array, keys: Array, offset: int, states: Array, written: Array
) -> None:
    people = batch.state.shape[2]
    for k, key in enumerate(keys):
        replica, disease, person = key >> 32, 0, offset + (key & PERSON)
        while person >= people:
            disease, person = disease + 1, person - people
        changed = in_sets[batch.state[replica, disease, person]] ^ in_sets[states[k]]
        toggle(batch.sets[replica, disease], i64(changed), person)
        batch.state[replica, disease, person] = states[k]
        written[states[k]] = True
