"""Changing people's states and their susceptibility."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from tensorepi.disease import immunity
from tensorepi.errors import unknown
from tensorepi.policies.turn import Turn
from tensorepi.state.people import People
from tensorepi_kernels.contract import NO_MOVE


def move(turn: Turn, people: People, state: str, source: Iterable[str] | None) -> None:
    states, people = turn.model.states, turn.within(people)
    allowed = np.ones(len(states), np.bool_) if source is None else turn.states(source)
    for number in np.flatnonzero(turn.states([state])).tolist():
        to = np.where(allowed, number, NO_MOVE)
        turn.batch.move(people, int(states.disease_of[number]), to, infection=False)


def infect(turn: Turn, people: People, disease: str | None, state: str | None) -> None:
    states, people = turn.model.states, turn.within(people)
    machine, to = states.one(disease, turn.place(disease)), turn.batch.replicas.rules.infected_to
    if state is not None:
        if state not in machine.number:
            raise unknown(turn.place(state), "state", state, machine.number)
        to = np.where(to == NO_MOVE, to, machine.number[state])
    if states.relatives[number := states.machines.index(machine)]:
        people -= turn.batch.in_states(people, states.excludes(number))
    turn.batch.move(people, number, to, infection=True)


def protect(
    turn: Turn, people: People, efficacy: Any, disease: str | None, vaccine: str | None
) -> None:
    states, listed, people = turn.model.states, turn.listed, turn.within(people)
    against = [each in states.of(disease, turn.place(disease)) for each in states.machines]
    factors = 1 - turn.each(efficacy, turn.place(efficacy), 0, 1)[:, None] * against
    if vaccine is not None:
        if vaccine not in states.matrix.keys() - set(states.names):
            raise unknown(
                turn.place(vaccine), "row of susceptibility_after", vaccine, states.matrix
            )
        values = turn.model.values.on(turn.settings_day)
        factors = immunity.factors(states.matrix, vaccine, states.names, values)
    turn.batch.vaccinate(people, vaccine or f"{listed.name}: {disease}", factors, listed.place)
