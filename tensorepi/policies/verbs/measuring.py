"""Figures for each replica, as triggers see them."""

from typing import Any

import numpy as np

from tensorepi.errors import unknown
from tensorepi.policies.turn import Turn
from tensorepi.scenario.arithmetic import Arithmetic
from tensorepi.scenario.section import Scalar
from tensorepi.scenario.validation import validate
from tensorepi.scenario.values import Floats
from tensorepi.state.messages import MEASURES
from tensorepi.state.people import Integers


def count(turn: Turn, states: Any) -> Integers:
    return np.asarray(turn.batch.state_counts()[:, turn.states(states)].sum(1))


def measure(turn: Turn, arithmetic: Any, window: Any) -> Floats:
    place, parsed, memory = turn.place(arithmetic), arithmetic, turn.scheduled.memory
    if not isinstance(parsed, Arithmetic):
        parsed = Arithmetic(validate(Scalar, arithmetic, place))
    found = np.where(turn.in_force, parsed.evaluate(lambda name: _named(turn, name, place)), np.nan)
    window = turn.whole(window, low=1)
    if window.max() == 1:
        return found
    days, past = memory.get(f"window {arithmetic}", (np.zeros(0), np.zeros((0, len(found)))))
    kept = (days > turn.day - window.max()) & (days < turn.day)
    days, past = np.append(days[kept], turn.day), np.vstack([past[kept], found])
    memory[f"window {arithmetic}"] = days, past
    counted = ~np.isnan(past) & (days[:, None] > turn.day - window)
    total = np.where(counted, past, 0).cumsum(0)[-1]
    return np.asarray(total / np.where(counted.any(0), counted.sum(0), np.nan))


def record(turn: Turn, name: str, values: Any) -> None:
    found, needs = turn.by_replica(values, low=-np.inf) * turn.in_force, turn.listed.needs
    turn.note(found)
    turn.batch.messages.record(turn.day, turn.measure(name), found)
    if needs.disease and (own := f"{needs.disease}_{name}") in needs.measures:
        turn.batch.messages.record(turn.day, own, found)


def _named(turn: Turn, name: str, place: str) -> Any:
    batch, model, states = turn.batch, turn.model, turn.model.states
    if name in states.numbers:
        return count(turn, name)
    if name in MEASURES or name in model.checked.measures:
        return batch.messages.latest(name, turn.scheduled.span)
    diseases = [name in ("infections", each.column("infections")) for each in states.machines]
    if any(diseases):
        batch.collect()
        return batch.counts.infections_on(turn.day - 1)[:, diseases].sum(1)
    if name == "people":
        return model.population.count
    if name != "day" and name not in model.values.parameters:
        known = [*states.numbers, "infections", "people", *MEASURES, *model.values.parameters]
        raise unknown(place, "state or measure", name, known)
    return turn.each(Arithmetic(name), place, -np.inf)
