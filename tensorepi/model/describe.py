"""What a scenario amounts to, in figures that can be checked before anything runs."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from tensorepi.disease.illness import chance_to_infect
from tensorepi.disease.states import REMOVED
from tensorepi.model.generations import pair_hazards
from tensorepi.model.model import Model
from tensorepi.population.describe import describe as describe_population

_FIRST_CASES = 1000
"""In a larger population, a random sample of this many stands for everyone."""
_HAZARDS = 128


def describe(model: Model) -> dict[str, Any]:
    file, found = model.checked.file, describe_population(model.population)
    totals = model.totals(0)[0]
    for layer, total, home in zip(
        found["layers"].values(), totals, model.layers.is_household, strict=False
    ):
        layer["household"] = bool(home)
        layer["infections_per_day"] = _rounded(total)
    diseases = {name: _disease(model, number) for number, name in enumerate(model.states.names)}
    return {
        "name": model.checked.name,
        **found,
        **({"disease": diseases[""]} if "" in diseases else {"diseases": diseases}),
        "days": file.days,
        "time": file.time,
        "steps_per_day": model.steps_per_day,
        "replicas": file.replicas,
        "seed": file.seed,
        "parameters": model.checked.table.get("parameters", {}),
        "sweep": {name: each.tolist() for name, each in model.checked.points.items()},
        "arms": {
            name: [each.name for each in arm.policies] for name, arm in model.checked.arms.items()
        },
    }


def _disease(model: Model, number: int) -> dict[str, Any]:
    machine = model.states.machines[number]
    days, factor = model.r0.days(number)[0], model.r0.whole_factor(number)
    scaled = model.r0.on(0).infectiousness[number]
    own = 1.0 if scaled is None else float(scaled[0])
    r0 = model.mean_field_r0(number)
    return {
        "states": list(machine.number),
        "susceptible": machine.in_role("susceptible"),
        "infected": machine.in_role("infected"),
        "recovered": machine.in_role("recovered"),
        "infectious": machine.in_role("infectious"),
        "dead": [state for state in machine.in_role("dead") if state != REMOVED],
        "infectious_days": None if days > 1e9 else _rounded(days),
        "r0": None if r0 is None else _rounded(r0),
        "r0_next_generation": None
        if r0 is None
        else float(f"{model.r0.next_generation(number):.4g}"),
        "r0_factor": None if factor is None else _rounded(factor[0]),
        "secondary_cases": _rounded(secondary_cases(model, number, own)),
        "notes": list(_notes(model, number)),
    }


def _notes(model: Model, number: int) -> Iterator[str]:
    """What the disease does that may surprise its user."""
    machine, matrix = model.states.machines[number], model.states.matrix
    after_itself = matrix.get(machine.name, {}).get(machine.name)
    if after_itself not in (None, 0, 1):
        yield (
            f"after one infection, susceptibility is multiplied by {after_itself}; a disease "
            "counts once, so a reinfection does not lower it again"
        )
    elif after_itself == 0 and machine.can_recur:
        yield "its 0 on the diagonal is immunity for life, even in a susceptible state"
    elif after_itself is None and machine.can_recur:
        yield "people who return to a susceptible state can be reinfected, with no immunity"
    if model.checked.file.record.infectors and not model.continuous:
        yield (
            "an infection is dated to the end of its step, so generation intervals are longer than "
            f"in continuous time by half a step, {0.5 / model.steps_per_day:.2g} days"
        )


def secondary_cases(model: Model, disease: int, factor: float) -> float:
    """How many people a random first case infects, if nobody else infects them first."""
    count, rules, machine = (
        model.population.count,
        model.first_rules,
        model.states.machines[disease],
    )
    force = int(np.argmax(rules.force_disease == disease))
    cases = np.random.default_rng(0).choice(count, min(count, _FIRST_CASES), replace=False)
    pairs, mixing = _shares(model, cases) if model.collapse else _hazards(model, cases)
    by_class = rules.susceptibility[0, :, force, rules.first_state[disease]].astype(float) * factor
    susceptibility = np.broadcast_to(by_class[rules.person_class % len(by_class)], count)
    hazards = (pairs.data + mixing) * susceptibility[pairs.indices]
    if model.collapse:
        hazards = -np.log1p(-hazards.clip(max=1 - 1e-12))
    stranger = mixing * susceptibility.mean()

    grid = np.unique([0, stranger, *np.unique(hazards)])
    if len(grid) > _HAZARDS:
        grid = np.unique([0, stranger, *np.geomspace(grid[1], grid[-1], _HAZARDS)])
    total = 0.0
    for case, chances in enumerate(chance_to_infect(rules, machine, force, cases, grid).T):
        own = hazards[pairs.indptr[case] : pairs.indptr[case + 1]]
        total += np.interp(own, grid, chances).sum()
        total += (count - 1 - len(own)) * np.interp(stranger, grid, chances)
    return float(total / len(cases))


def _hazards(model: Model, cases: NDArray[Any]) -> tuple[Any, float]:
    """From each case to each contact, as a sparse matrix; and to anybody, through mixing."""
    settings, mixing = model.settings(0)[0], 0.0
    for layer in np.flatnonzero(model.layers.is_mixing).tolist():
        rate = float(model.strengths.daily(layer, np.ones(()), settings[layer]))
        mixing += rate * model.layers.meetings[layer].contacts * model.strengths.presence[layer]
    pairs = pair_hazards(model.strengths, model.personal, settings, cases)
    return pairs, mixing / model.population.count


def _shares(model: Model, cases: NDArray[Any]) -> tuple[Any, float]:
    """The same, for the share of each contact's contacts that the case makes up."""
    block, count, reach = (
        model.network(0).steady,
        model.population.count,
        model.rules(0).reach[0, 0],
    )
    whole: Any = sum(
        sp.csr_array((p.weights, p.sources, p.starts), (count,) * 2) for p in block.layers
    )
    pairs = (sp.diags_array(block.shares) @ whole).T.tocsr()[cases] * reach[0]
    return pairs, float(reach[model.layers.is_mixing].sum()) / count


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")
