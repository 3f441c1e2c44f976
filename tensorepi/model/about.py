"""What a report says was simulated. It is stored with the results, which outlive the model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tensorepi.disease.illness import generation_interval
from tensorepi.disease.models import named_model
from tensorepi.disease.states import REMOVED, Machine
from tensorepi.model.model import Model
from tensorepi.population.describe import describe

MOST_DRAWN = 500
"""A network is drawn up to so many people."""
_MOST_PAIRS = 20_000
_USUAL = {"S": "susceptible", "E": "exposed", "I": "infectious", "R": "recovered", "D": "dead"}


def about(models: Mapping[str, Model]) -> dict[str, Any]:
    """`models` has that of each arm. All but the arms' own figures are those of the first."""
    first = next(iter(models.values()))
    people = first.layers.prepared("described", lambda _: describe(first.population))
    totals = first.totals(0)[0].tolist()
    layers = [
        {
            "name": name,
            "infections": total,
            "kind": each["kind"],
            "mean_degree": each["degree"]["mean"],
        }
        for (name, each), total in zip(people["layers"].items(), totals, strict=False)
    ]
    return {
        "mean_age": people["ages"] and people["ages"]["mean"],
        "layers": layers,
        "labels": {k: v for each in first.states.machines for k, v in labels(each).items()},
        "diseases": [_disease(first, number) for number in range(len(first.states.machines))],
        "arms": {name: _arm(model) for name, model in models.items()},
        "pairs": _pairs(first) if first.checked.file.record.risk else None,
    }


def labels(machine: Machine) -> dict[str, str]:
    """By the state's column: the scenario's own, the named model's, or else from its role."""
    disease, found = machine.disease, {}
    named = named_model(disease.model, "").get("labels", {}) if disease.model else {}
    roles = {
        state: "exposed" for state in machine.infectious_now_or_later if state in machine.infected
    }
    for role in ("recovered", "susceptible", "infectious", "dead"):
        roles |= dict.fromkeys(machine.in_role(role), role)
    if len(disease.infectious) > 1:
        roles.pop("I", None)  # "Infectious" would seem to stand for all of them.
    for state in machine.number:
        usual = roles[state].capitalize() if _USUAL.get(state, "") == roles.get(state) else state
        label = (disease.labels or {}).get(state) or named.get(state, usual)
        found[machine.column(state)] = f"{machine.name}: {label}" if machine.prefix else label
    return found


def _disease(model: Model, number: int) -> dict[str, Any]:
    machine, rules, people = (
        model.states.machines[number],
        model.first_rules,
        model.population.count,
    )
    days = model.r0.days(number)[0]
    force, finite = int(np.argmax(rules.force_disease == number)), 0 < days < 1e9
    arrows = [(state, to, True) for state, to in machine.infection.items()]
    arrows += [(state, to, False) for state in machine.number for to in machine.targets(state)]
    return {
        "states": [machine.column(state) for state in machine.number if state != REMOVED],
        "arrows": [[machine.column(a), machine.column(b), infection] for a, b, infection in arrows],
        "r0": model.mean_field_r0(number) if finite else None,
        "generation_interval": generation_interval(rules, machine, force, people)
        if finite
        else None,
    }


def _arm(model: Model) -> dict[str, Any]:
    values = model.values
    periods = [
        {
            "name": each.name,
            "kind": getattr(each.policy, "kind", ""),
            "start": int(values.day(each.policy.start, "")[0]),
            "end": None if each.policy.end is None else int(values.day(each.policy.end, "")[0]),
            "triggered": each.policy.when is not None,
        }
        for each in model.checked.arms[model.arm].policies
    ]
    return {"infectious_days": model.infectious_days(), "policies": periods}


def _pairs(model: Model) -> list[list[int]] | None:
    """Those who meet on any layer, if they are few enough to draw."""
    if (count := model.population.count) > MOST_DRAWN:
        return None
    met = [each.met(np.arange(count)) for each in model.layers.meetings]
    ends = np.unique(np.sort(np.hstack([[each.who, each.other] for each in met]), 0), axis=1)
    return ends.T.tolist() if ends.shape[1] <= _MOST_PAIRS else None
