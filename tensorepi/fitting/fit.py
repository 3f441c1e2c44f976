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
from tensorepi.fitting import pmcmc, search, smc
from tensorepi.fitting.folder import fit_folder
from tensorepi.fitting.likelihood import warn_of_networks
from tensorepi.fitting.outcome import Fit, doubts
from tensorepi.fitting.problem import Problem
from tensorepi.fitting.projecting import Projector
from tensorepi.fitting.simulator import one_arm, simulate
from tensorepi.fitting.tracking import reported_name
from tensorepi.loading import Scenario, checked_of
from tensorepi.model.checked import CheckedScenario, naming
from tensorepi.progress import Progress, reporting
from tensorepi.report.results import Results
from tensorepi.results.batch import Batch
from tensorepi.scenario.fit import OF_REPORTS, FitSettings
from tensorepi.scenario.validation import plain, validate

_FRESH = 2**30
"""Replicas from this number on were no candidate's."""
_NEW_SIMULATIONS, _FILTERED_DRAWS = 200, 50
_METHODS: dict[str, Any] = {"abc": smc, "cmaes": search, "pmcmc": pmcmc}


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
    """Fit the parameters that have priors in the scenario's `[fit]` table to its data.

    If there is a reason not to trust the fit, such as a budget that ran out, it warns.

    Args:
        scenario: The scenario, from `load`. It must have a `[fit]` table.
        method: "abc" for approximate Bayesian computation, "cmaes" for a single best fit, or
            "pmcmc" for particle Markov chain Monte Carlo. The default is the scenario's.
        budget: The most simulations to run or, with "pmcmc", the most particle filters. The default
            is the scenario's.
        seed: The seed of the random numbers. The default is the scenario's.
        parameters: Values for parameters that are not fitted, by name.
        backend: The backend that computes: "auto", "cpu", "cuda" or "torch". See `run`.
        device: The GPU to use, such as "cuda:1", or "all" for every GPU.
        threads: The number of CPU threads. The default is one for each core.
        batch: The most replicas to hold at once. The default depends on the free memory.
        progress: Whether to show a progress bar, or a function to call as in `run`.
        out: A folder for the outputs. A fit that was stopped continues from what is there.
        client: A Dask client, or the address of a Dask scheduler, to run on a cluster.

    Returns:
        The fit, with its posterior sample and its projection.

    Examples:
        >>> import tensorepi as te
        >>> fitted = te.fit(te.load("boarding-school"), seed=1)  # doctest: +SKIP
        >>> fitted.summary()  # doctest: +SKIP
        >>> fitted.plot().savefig("fit.png")  # doctest: +SKIP
    """
    checked = checked_of(scenario).with_options(parameters, seed=seed)
    with naming(checked.origin):
        problem = Problem(checked, _settings(checked, method, budget))
    settings, algorithm = problem.settings, _METHODS[problem.settings.method]
    for name in sorted(settings.priors.keys() & set(parameters or ())):
        checked.warn({name: f"parameters.{name}: your value is unused, as it has a prior."})
    plan = Plan(replace(checked, points={}), {})
    with naming(checked.origin):
        seconds = settings.budget * Plan(problem.checked, {}).cpu_seconds
    seconds *= settings.particles if algorithm is pmcmc else 1
    seconds += checked.file.replicas * plan.cpu_seconds
    keeping = nullcontext() if out is None else fit_folder(out, _identity(plan, problem))
    with (
        workers_for(checked.file.time, seconds, backend, device, threads, batch, client) as workers,
        keeping as folder,
    ):
        sample = folder.progress() if folder else None
        if sample is not None:
            checked.warn_of_unchecked_code(out)
        elif algorithm is pmcmc:
            sample = pmcmc.Chains(np.zeros((0, 0, 0)), np.zeros((0, 0)))
        else:
            sample = smc.Sample(np.zeros((0, len(problem.names))))
        unit = "filters" if algorithm is pmcmc else "simulations"
        with (
            naming(checked.origin),
            reporting(progress, sample.simulations, settings.budget, unit) as report,
        ):
            for _ in algorithm.generations(problem, workers, sample, settings.budget):
                if folder:
                    folder.keep(sample)
                report(sample.simulations, sample.status)
        with naming(checked.origin):
            if isinstance(sample, smc.Sample):
                found = _by_distance(plan, problem, sample, workers)
            else:
                found = _by_likelihood(problem, sample, workers)
        if folder:
            folder.finish(found)
    checked.warn({doubt: doubt for doubt in doubts(problem, sample)})
    return found


def _settings(checked: CheckedScenario, method: str | None, budget: int | None) -> FitSettings:
    if checked.file.fit is None:
        raise ScenarioError("add a [fit] table, with `data`, `compare` and `priors`.")
    given = {key: plain(v) for key, v in (("method", method), ("budget", budget)) if v is not None}
    settings = validate(FitSettings, checked.given["fit"] | given, "fit")
    if not settings.priors:
        raise ScenarioError("fit: add the key `priors`, with a prior for each parameter to fit.")
    if settings.drift and settings.method != "pmcmc":
        raise ScenarioError('fit.drift: only a particle filter follows it. Add: method = "pmcmc"')
    if settings.method == "pmcmc":
        warn_of_networks(checked)
    least = _METHODS[settings.method].GENERATION
    least *= settings.particles if settings.method == "abc" else 1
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
    # Keys that were added later count only if they are given, so that older folders still match.
    fit = problem.settings
    unused = {
        name: {"column", "where", *set(OF_REPORTS) - each.model_fields_set}
        for name, each in fit.compare.items()
    }
    keys = {"day_first", "compare", "priors", "arm", "method", "particles"}
    keys |= {"drift", "drift_every"} & fit.model_fields_set
    settings = fit.model_dump(include=keys, exclude={"compare": unused}, warnings=False)
    return {
        "inputs": info.inputs,
        "data": problem.observed.digest,
        "settings": repr(settings),
        "keys in its scenario": repr(scenario),
    }


def _by_distance(plan: Plan, problem: Problem, sample: smc.Sample, workers: Workers) -> Fit:
    drawn = sample.scores[smc.resample(sample.weights, _NEW_SIMULATIONS)]
    bands = {"new simulations": problem.simulated(workers, drawn, _FRESH + np.arange(len(drawn)))}
    if sample.simulated is not None:
        ends = np.cumsum([len(each.days) for each in problem.observed.series])[:-1]
        accepted = sample.simulated[smc.resample(sample.weights, 1000)]
        bands["accepted simulations"] = np.hsplit(accepted, ends)
    return Fit(problem, sample, bands, _projection(plan, problem, sample, workers))


def _by_likelihood(problem: Problem, chains: pmcmc.Chains, workers: Workers) -> Fit:
    """Some draws are filtered once more, and every arm goes on from their states."""
    drawn = np.random.default_rng([problem.seed, 4]).choice(chains.scores, _FILTERED_DRAWS)
    days, arms = problem.whole.file.days, list(problem.whole.arms)
    projector = Projector(problem, problem.parameters(drawn), workers, days, arms)
    projector.filter(problem.observed.last_day)
    results, tracks = projector.future(days)
    reports = [tracks[reported_name(each.name)] for each in problem.observed.series]
    filtered = [np.transpose(list(each.values())) for each in reports]
    totals = (each.compared.total for each in problem.observed.series)
    filtered = [
        own.cumsum(1) if total else own for own, total in zip(filtered, totals, strict=True)
    ]
    return Fit(problem, chains, {"filtered reports": filtered}, results, tracks)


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
        networks=1,
        particles=tuple(drawn.tolist()) if len(sample.replicas) else (),
        inputs=info.inputs | {"fit": problem.observed.digest},
    )
    return Results(info, batches, lambda: plan.first.population.ids)
