"""Figures for each replica, as triggers see them."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from tensorepi.disease.states import States
from tensorepi.errors import unknown, warn
from tensorepi.policies.turn import Turn
from tensorepi.scenario.arithmetic import Arithmetic
from tensorepi.scenario.section import Scalar
from tensorepi.scenario.validation import validate
from tensorepi.scenario.values import Floats
from tensorepi.state.measures import MEASURES
from tensorepi.state.people import Integers


def count(turn: Turn, states: Any) -> Integers:
    return np.asarray(turn.batch.state_counts()[:, turn.states(states)].sum(1))


def measure(turn: Turn, arithmetic: Any, window: Any) -> Floats:
    place, parsed = turn.place(arithmetic), arithmetic
    if not isinstance(parsed, Arithmetic):
        parsed = Arithmetic(validate(Scalar, arithmetic, place))

    def on(day: int) -> Any:
        return parsed.evaluate(lambda name: _named(turn, name, place, day))

    found, window = np.where(turn.in_force, on(turn.day), np.nan), turn.whole(window, low=1)
    if window.max() == 1:
        return found
    return _mean(turn, f"window {arithmetic}", found, window * turn.in_force, on)


def _mean(
    turn: Turn, key: str, today: Floats, window: Integers, on: Callable[[int], Any]
) -> Floats:
    """What the policy saw on each day is kept. Other days are worked out from the results."""
    memory, nothing = turn.scheduled.memory, np.zeros((0, len(today)))
    kept_days, kept, was_known, longest = memory.get(
        key, (np.zeros(0, int), nothing, nothing > 0, window)
    )
    longest = np.maximum(longest, window)
    days = np.arange(max(turn.day - max(longest.max(), 1) + 1, 0), turn.day + 1)
    values = np.full((len(days), len(today)), np.nan)
    known, rows = np.zeros(values.shape, np.bool_), kept_days >= days[0]
    values[kept_days[rows] - days[0]], known[kept_days[rows] - days[0]] = (
        kept[rows],
        was_known[rows],
    )
    known &= days[:, None] > turn.day - longest
    values[-1] = np.where(window > 0, today, values[-1])
    known[-1] |= window > 0
    inside = days[:, None] > turn.day - window
    for row in np.flatnonzero((inside & ~known).any(1)):
        values[row] = np.where(known[row], values[row], on(int(days[row])))
    memory[key] = days, values, known | inside, longest
    counted = inside & ~np.isnan(values)
    total = np.where(counted, values, 0).cumsum(0)[-1]
    return np.asarray(total / np.where(counted.any(0), counted.sum(0), np.nan))


def recorded(turn: Turn, name: str) -> Floats:
    if not turn.listed.built_in:
        listed = (measure for each in turn.scheduled.arm for measure in each.listed.needs.measures)
        if name not in (known := dict.fromkeys([*MEASURES, *turn.model.checked.measures, *listed])):
            warn(f"{unknown(turn.listed.place, 'measure', name, known)} It is read as 0.")
    return turn.batch.measures.on(turn.day, name)


def record(turn: Turn, name: str, values: Any) -> None:
    found, needs = turn.by_replica(values, low=-np.inf) * turn.in_force, turn.listed.needs
    turn.note(found)
    own = [f"{needs.disease}_{name}"] * (needs.disease is not None)
    listed = *needs.measures, *turn.model.checked.measures
    for each in (turn.measure(name), *(each for each in own if each in listed)):
        turn.batch.measures.record(turn.day, each, found, turn.scheduled.position)


def _named(turn: Turn, name: str, place: str, day: int) -> Any:
    """At the policy's turn on a day. Infections and entries are those of the day before."""
    batch, model, states = turn.batch, turn.model, turn.model.states
    if name in states.numbers:
        batch.collect()
        counts = batch.counts.counts() if day == turn.day else batch.counts.counts_on(day)
        return counts[:, states.numbers[name]].sum(1)
    if name in MEASURES or name in model.checked.measures:
        return batch.measures.latest(day, name, turn.scheduled.position)
    flows = _flows(states)
    # A parameter hides any series but the infections.
    if name in flows and (flows[name][0] == 1 or name not in model.values.parameters):
        batch.collect()
        kind, columns = flows[name]
        return batch.counts.flows_on(day - 1)[kind][:, columns].sum(1)
    if name == "people":
        return model.population.count
    if name == "day" or name in model.values.parameters:
        return turn.resolved.each(Arithmetic(name), place, day, -np.inf, np.inf)
    if name in batch.records.columns:
        return batch.records.on(day - 1, name)
    known = [*states.numbers, *flows, "people", *MEASURES, *batch.records.columns]
    raise unknown(place, "state or measure", name, [*known, *model.values.parameters])


@lru_cache(8)
def _flows(states: States) -> dict[str, tuple[int, list[int]]]:
    """Each series of daily events: its part of `Counts.flows_on`, and its columns there."""
    found: dict[str, tuple[int, list[int]]] = {}
    for disease, machine in enumerate(states.machines):
        own = [(f"new_{state}", 0, number) for state, number in machine.number.items()]
        own += [("infections", 1, disease), *[("first_infections", 2, disease)] * machine.can_recur]
        for name, kind, column in own:
            for each in {name, machine.column(name)}:
                found.setdefault(each, (kind, []))[1].append(column)
    return found
