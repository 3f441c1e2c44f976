"""`te.log_likelihood`"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tensorepi.engine.backends import Backend
from tensorepi.engine.parallel import workers_for
from tensorepi.engine.planning import Plan
from tensorepi.engine.workers import Workers
from tensorepi.errors import ScenarioError, positive, unknown
from tensorepi.fitting.filter import Filter, failure
from tensorepi.fitting.problem import Problem
from tensorepi.loading import Scenario, checked_of
from tensorepi.model.checked import CheckedScenario, naming
from tensorepi.scenario.fit import FitSettings
from tensorepi.scenario.values import Floats

_CELLS_AT_ONCE = 2**26
"""Sets share a batch up to so many people in all their particles."""
_MOST_PARTICLES = 2**30


class Estimates(NamedTuple):
    log_likelihood: Floats
    """[set]"""
    days: list[int]
    """Those with a report."""
    by_day: Floats
    """[set, day, (the log-likelihood so far, the effective sample size)]"""
    failures: dict[int, str]
    """For each set whose particles all failed, where."""


def log_likelihood(
    scenario: Scenario,
    parameters: Mapping[str, Any] | pd.DataFrame | None = None,
    *,
    particles: int | None = None,
    seed: int | None = None,
    details: bool = False,
    backend: str = "auto",
    device: str | None = None,
    threads: int | None = None,
    batch: int | None = None,
) -> Any:
    """Estimate the log-likelihood of the data in the `[fit]` table, with a particle filter.

    If no particle could have produced a report, the estimate is minus infinity, with a warning.

    Args:
        scenario: The scenario, from `load`. It must have a `[fit]` table.
        parameters: The sets of parameter values, as a data frame with a row for each set, or as a
            dict with a list of values for each name. A single number applies to every set. The
            default is one set, with the scenario's own values.
        particles: The number of particles for each set. The default is the scenario's.
        seed: The seed of the random numbers. The default is the scenario's.
        details: Whether to return a table by day instead of the array.
        backend: The backend that computes: "auto", "cpu", "cuda" or "torch". See `run`.
        device: The GPU to use, such as "cuda:1", or "all" for every GPU.
        threads: The number of CPU threads. The default is one for each core.
        batch: The most particles to hold at once. It must be at least `particles`.

    Returns:
        An array with one estimate for each set. With `details`, it is instead a table with a row
            for each `set` and each `day` with a report, which gives the `log_likelihood` so far and
            the `effective_sample_size`.

    Examples:
        >>> import tensorepi as te
        >>> scenario = te.load("boarding-school")
        >>> estimates = te.log_likelihood(scenario, {"beta": [1.0, 1.7]}, particles=100, seed=1)
        >>> print(estimates[1] > estimates[0])
        True
    """
    checked = checked_of(scenario).with_options(None, seed=seed)
    with naming(checked.origin):
        settings = filter_settings(checked).model_copy(update={"priors": {}})
        problem, points = Problem(checked, settings), parameter_sets(checked, parameters)
        count = settings.particles if particles is None else positive(particles, "particles")
        plan = Plan(problem.checked, points)
        seconds = count * plan.cpu_seconds
        with workers_for(
            checked.file.time, seconds, backend, device, threads, batch, None
        ) as workers:
            found = estimates(problem, plan, workers, count)
    if found.failures:
        first, others = min(found.failures), len(found.failures) - 1
        which = f"set {first}" + f", and {others:,} more" * bool(others)
        checked.warn({"": f"{found.failures[first]} The log-likelihood is -inf for {which}."})
    if not details:
        return found.log_likelihood
    number = np.arange(plan.point_count).repeat(len(found.days))
    so_far, size = found.by_day.reshape(-1, 2).T
    columns = {"set": number, **{name: each[number] for name, each in points.items()}}
    columns["day"] = np.tile(found.days, plan.point_count)
    return pd.DataFrame(columns | {"log_likelihood": so_far, "effective_sample_size": size})


def estimates(problem: Problem, plan: Plan, workers: Workers, particles: int) -> Estimates:
    """Each point of the plan has its own random numbers, however the points are batched."""
    if plan.point_count * particles > _MOST_PARTICLES:
        raise ScenarioError(
            f"particles: all sets together can have {_MOST_PARTICLES:,}. Use fewer."
        )
    size = min(
        -(-plan.point_count // workers.at_once),
        _CELLS_AT_ONCE // (particles * plan.first.population.count),
    )
    if workers.batch is not None:
        if workers.batch < particles:
            raise ScenarioError(f"batch: a filter's {particles:,} particles run at once. Raise it.")
        size = min(size, workers.batch // workers.at_once // particles)
    parts = [
        group[start : start + max(size, 1)]
        for group in plan.groups[problem.arm]
        for start in range(0, len(group), max(size, 1))
    ]
    last_day = problem.observed.last_day

    def work(backend: Backend, points: NDArray[np.int32]) -> tuple[Any, ...]:
        running = Filter(problem, plan, backend, points, particles, last_day)
        running.advance(last_day)
        failed = {int(points[n]): failure(*at, plan.first) for n, at in running.failures.items()}
        by_day = np.array([each[1:] for each in running.record]).transpose(2, 0, 1)
        return [each[0] for each in running.record], by_day, failed

    days, tables, failures = zip(*workers.each(work, parts), strict=True)
    by_day = np.concatenate(tables)[np.argsort(np.concatenate(parts))]
    return Estimates(by_day[:, -1, 0], days[0], by_day, {n: f[n] for f in failures for n in f})


def filter_settings(checked: CheckedScenario) -> FitSettings:
    if checked.file.fit is None:
        raise ScenarioError("add a [fit] table, with `data` and `compare`.")
    warn_of_networks(checked)
    if checked.points:
        checked.warn({"": "sweep: a filter does not run it."})
    return checked.file.fit


def warn_of_networks(checked: CheckedScenario) -> None:
    if checked.file.networks > 1:
        checked.warn({"": "networks: a filter's particles share the first network."})


def parameter_sets(checked: CheckedScenario, given: Any) -> dict[str, Floats]:
    """[set] for each parameter. One number holds for all sets."""
    if given is not None and not isinstance(given, Mapping | pd.DataFrame):
        raise ScenarioError(
            'parameters: give a list of values by name, as in {"beta": [0.4, 0.6]}.'
        )
    table: Any = {} if given is None else given
    names = list(table)
    for name in names:
        if name not in checked.file.parameters:
            raise unknown("parameters", "parameter", name, checked.file.parameters)
    try:
        columns = np.broadcast_arrays(
            *(np.array(table[name], np.float64, ndmin=1) for name in names)
        )
    except (TypeError, ValueError):
        raise ScenarioError("parameters: give lists of numbers, all of one length.") from None
    for name, each in zip(names, columns, strict=True):
        if each.ndim > 1 or not each.size or not np.isfinite(each).all():
            raise ScenarioError(f"parameters.{name}: give a list of one or more finite numbers.")
    return {name: each.copy() for name, each in zip(names, columns, strict=True)}
