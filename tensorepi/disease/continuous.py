"""A disease in continuous time, whose exits are exponential."""

import numpy as np

from tensorepi.disease.exits import exit_chances
from tensorepi.disease.states import States
from tensorepi.errors import ScenarioError
from tensorepi.scenario.values import Values
from tensorepi_kernels.contract import Rules

FINE_STEPS = 2**20
"""Tables are made for so many steps a day. They give the rates back, and R0 in the limit."""


def refuse_inexact(states: States, values: Values, clocks: list[str]) -> None:
    """`clocks` are the places of all that follows the days since an event."""
    for machine in states.machines:
        disease, place = machine.disease, machine.place
        faults = [(f"{place}.rule", 'rule = "share"')] * (disease.rule == "share")
        faults += [(f"{place}.infectious_by_chance", "it")] * disease.infectious_by_chance
        by_probability = disease.susceptibility_scales == "probability"
        faults += [(f"{place}.susceptibility_scales", "a daily probability")] * by_probability
        faults += [(f"{place}.outside", "it")] * (disease.outside is not None)
        for state, v in disease.infectious.items():
            faults += [(f"{place}.infectious.{state}", "a list by day")] * isinstance(v, list)
        for ways in machine.exits.values():
            faults += [(f"{here}.after", "a stay of a set length") for here, w in ways if w.after]
        for state, ways in () if faults else machine.exits.items():
            people = values.classes([way for _, way in ways]).people
            if ways and ways[0][1].kind == "probability":
                certain = exit_chances(machine, state, values, people, 1).sum(-1).max() > 1 - 1e-9
                faults += [(ways[0][0], "probabilities that sum to 1")] * bool(certain)
        for key, what in faults:
            raise ScenarioError(
                f'{key}: time = "continuous" cannot follow {what} exactly, as its events have '
                "steady rates. Use rates, or `steps_per_day`."
            )
    for place in clocks:
        raise ScenarioError(
            f'{place}: time = "continuous" has no infectiousness profile, and no protection but a '
            "single dose with one `efficacy` for everyone. Remove `time`, and use `steps_per_day`."
        )


def as_rates(rules: Rules) -> Rules:
    total = rules.exits[..., -1:]
    rate = -np.log1p(-total.clip(max=1 - 1e-16)) * rules.steps_per_day
    exits = rules.exits / total.clip(min=1e-300) * rate
    return rules._replace(steps_per_day=1, exits=exits, timed=np.zeros_like(rules.timed))
