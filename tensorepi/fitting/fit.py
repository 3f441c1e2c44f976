"""`te.fit`"""

import os
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from tensorepi.engine.parallel import workers_for
from tensorepi.engine.planning import Plan
from tensorepi.engine.workers import Workers
from tensorepi.errors import ScenarioError
from tensorepi.fitting import search, smc
from tensorepi.fitting.folder import fit_folder
from tensorepi.fitting.outcome import Fit, doubts
from tensorepi.fitting.problem import Problem
from tensorepi.fitting.simulator import one_arm, simulate
from tensorepi.loading import Scenario, checked_of
from tensorepi.model.checked import CheckedScenario, naming
from tensorepi.progress import Progress, reporting
from tensorepi.report.results import Results
from tensorepi.results.batch import Batch
from tensorepi.scenario.fit import FitSettings
from tensorepi.scenario.validation import plain, validate

_FRESH = 2**30
"""Replicas from this number on were no candidate's."""
_NEW_SIMULATIONS = 200


def fit(
    scenario: Scenario,
    *,
    method: str | None = None,
    budget: int | None = None,
    seed: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    backend: str = "auto",
    device: str | None = None,
    threads: int | None = None,
    batch: int | None = None,
    progress: Progress = True,
    out: str | os.PathLike[str] | None = None,
    client: Any = None,
) -> Fit:
    """Fit the parameters that `[fit]` names. An option left out takes the scenario's value.

    `parameters` changes others. With `out`, the outputs are written there, and a fit that was
    stopped goes on. The rest is as for `run`.
    """
    checked = checked_of(scenario).with_options(parameters, seed=seed)
    with naming(checked.origin):
        problem = Problem(checked, _settings(checked, method, budget))
    settings, algorithm = problem.settings, smc if problem.settings.method == "abc" else search
    for name in sorted(settings.priors.keys() & set(parameters or ())):
        checked.warn({name: f"parameters.{name}: your value is unused, as it has a prior."})
    plan = Plan(replace(checked, points={}), {})
    with naming(checked.origin):
        seconds = settings.budget * Plan(problem.checked, {}).cpu_seconds
    seconds += checked.file.replicas * plan.cpu_seconds
    keeping = nullcontext() if out is None else fit_folder(out, _identity(plan, problem))
    with (
        workers_for(checked.file.time, seconds, backend, device, threads, batch, client) as workers,
        keeping as folder,
    ):
        sample = folder.progress() if folder else None
        if sample is None or algorithm is search:
            sample = smc.Sample(np.zeros((0, len(problem.names))))
        else:
            checked.warn_of_unchecked_code(out)
        with reporting(progress, sample.simulations, settings.budget, "simulations") as report:
            for _ in algorithm.generations(problem, workers, sample, settings.budget):
                if folder:
                    folder.keep(sample)
                report(sample.simulations, f"tolerance {sample.tolerance:.3g}")
        drawn = sample.scores[smc.resample(sample.weights, _NEW_SIMULATIONS)]
        fresh = problem.simulated(workers, drawn, _FRESH + np.arange(len(drawn)))
        found = Fit(problem, sample, fresh, _projection(plan, problem, sample, workers))
        if folder:
            folder.finish(found)
    checked.warn({doubt: doubt for doubt in doubts(problem, sample)})
    return found


def _settings(checked: CheckedScenario, method: str | None, budget: int | None) -> FitSettings:
    if checked.file.fit is None:
        raise ScenarioError("add a [fit] table, with `data`, `compare` and `priors`.")
    given = {key: plain(v) for key, v in (("method", method), ("budget", budget)) if v is not None}
    settings = validate(FitSettings, checked.given["fit"] | given, "fit")
    least = smc.GENERATION * settings.particles if settings.method == "abc" else search.GENERATION
    if settings.budget < least:
        raise ScenarioError(f"fit.budget: one generation takes {least:,} simulations. Raise it.")
    if "weight" in settings.priors:
        raise ScenarioError(
            "fit.priors.weight: the posterior has a column of that name. Rename it."
        )
    if checked.points:
        checked.warn({"sweep": "sweep: a fit does not run it."})
    return settings


def _identity(plan: Plan, problem: Problem) -> dict[str, Any]:
    """What must not change if a fit is to go on."""
    info = plan.info("")
    scenario = {key: each for key, each in info.scenario.items() if key not in ("fit", "replicas")}
    # The keys that only say how to read the table show in the digest of the data.
    settings = problem.settings.model_dump(
        include={"day_first", "compare", "priors", "arm", "method", "particles"},
        exclude={"compare": {"__all__": {"column", "where"}}},
        warnings=False,
    )
    return {
        "inputs": info.inputs,
        "data": problem.observed.digest,
        "settings": repr(settings),
        "keys in its scenario": repr(scenario),
    }


def _projection(plan: Plan, problem: Problem, sample: smc.Sample, workers: Workers) -> Results:
    """Each particle keeps the random numbers that matched the data, and so that past."""
    checked, count = plan.checked, plan.checked.file.replicas
    drawn, numbers = smc.resample(sample.weights, count), np.arange(count, dtype=np.int32)
    replicas = sample.replicas[drawn] if len(sample.replicas) else _FRESH + numbers
    points, batches = problem.parameters(sample.scores[drawn]), []
    for name, arm in checked.arms.items():
        own = {key: each for key, each in points.items() if key not in arm.parameters}
        series = simulate(one_arm(checked, name, checked.file.days, ""), workers, own, replicas)
        batches.append(
            Batch(arm=name, point=np.zeros_like(numbers), replica=numbers, series=series)
        )
    info = plan.info(workers.backend)
    info = replace(
        info,
        name=f"{info.name}, from its fit",
        inputs=info.inputs | {"fit": problem.observed.digest},
    )
    return Results(info, batches, lambda: plan.first.population.ids)
