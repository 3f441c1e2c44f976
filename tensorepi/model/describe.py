"""What a scenario amounts to, in figures that can be checked before anything runs."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from tensorepi.disease.illness import chance_to_infect
from tensorepi.disease.states import REMOVED
from tensorepi.model.model import Model
from tensorepi.population.describe import describe as describe_population
from tensorepi.population.model import MixingLayer
from tensorepi_kernels.contract import CERTAIN, SOFT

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
    days, factor = model.exposure(number)[0], model.r0_factors[number]
    own = 1.0 if factor is None or len(model.r0_factors) == 1 else factor[0]
    r0 = _rounded(days * own * model.totals(0)[0].sum())
    return {
        "states": list(machine.number),
        "infectious": machine.in_role("infectious"),
        "dead": [state for state in machine.in_role("dead") if state != REMOVED],
        "infectious_days": None if days > 1e9 else _rounded(days),
        "r0": None if days > 1e9 or model.collapse else r0,
        "r0_factor": None if factor is None else _rounded(factor[0]),
        "secondary_cases": _rounded(secondary_cases(model, number, own)),
    }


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
    count, (_, of_person, personal, _) = model.population.count, model.masks(0)
    pairs, mixing = sp.csr_array((len(cases), count)), 0.0
    for layer, settings in enumerate(model.settings(0)[0]):
        meetings, presence = model.layers.meetings[layer], model.strengths.presence[layer]
        if isinstance(model.layers.all[layer], MixingLayer):
            rate = float(model.strengths.daily(layer, np.ones(()), settings))
            mixing += rate * meetings.contacts * presence / count
            continue
        met = meetings.met(cases)
        factor = np.broadcast_to(personal[0, of_person, layer, SOFT], count)
        daily = model.strengths.daily(layer, met.weight, settings)
        with np.errstate(divide="ignore"):
            hazard = -np.log1p(-(daily * factor[cases[met.who]] * factor[met.other]).clip(max=1))
        hazard = daily if model.layers.is_linear[layer] else hazard
        pairs += sp.csr_array(
            (hazard.clip(max=CERTAIN) * presence, (met.who, met.other)), pairs.shape
        )
    return pairs, mixing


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
