"""`te.forecast`"""

import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from tensorepi.engine.parallel import workers_for
from tensorepi.engine.planning import Plan
from tensorepi.errors import ScenarioError, positive
from tensorepi.fitting.forecast_folder import forecast_folder
from tensorepi.fitting.likelihood import filter_settings, parameter_sets
from tensorepi.fitting.outcome import Fit
from tensorepi.fitting.problem import Problem
from tensorepi.fitting.projecting import Projector
from tensorepi.fitting.smc import resample
from tensorepi.loading import Scenario, checked_of
from tensorepi.model.checked import CheckedScenario, naming
from tensorepi.progress import Progress, reporting
from tensorepi.report.results import Results
from tensorepi.scenario.values import Floats

Posterior: TypeAlias = Fit | pd.DataFrame | str | os.PathLike[str] | None
DRAWS = 20
"""So many sets of parameters are drawn from a posterior."""


def forecast(
    scenario: Scenario,
    days: int = 28,
    *,
    posterior: Posterior = None,
    parameters: Mapping[str, Any] | None = None,
    replicas: int | None = None,
    seed: int | None = None,
    backend: str = "auto",
    device: str | None = None,
    threads: int | None = None,
    progress: Progress = True,
    out: str | os.PathLike[str] | None = None,
) -> Results:
    """Forecast every arm from the end of the data in the scenario's `[fit]` table.

    A particle filter follows the data to their last day. Every arm then continues from the same
    filtered epidemics, with the same random numbers.

    Args:
        scenario: The scenario, from `load`. It must have a `[fit]` table.
        days: The number of days to forecast after the last day of the data.
        posterior: A `Fit`, the folder of a fit, or a table like that of `Fit.posterior`. The
            forecast uses 20 draws from it. By default, it uses the scenario's own values.
        parameters: Values that replace those of the scenario's parameters, by name.
        replicas: The number of futures to simulate in each arm. The default is the scenario's.
        seed: The seed of the random numbers. The default is the scenario's.
        backend: The backend that computes: "auto", "cpu", "cuda" or "torch". See `run`.
        device: The GPU to use, such as "cuda:1", or "all" for every GPU.
        threads: The number of CPU threads. The default is one for each core.
        progress: Whether to show a progress bar, or a function to call as in `run`.
        out: A folder for the outputs and the state of the filter. When the data have new rows, a
            later call continues from the rows that the filter has already seen.

    Returns:
        The results from day 0 to the end of the forecast. For each observed series, `reported_NAME`
            holds the data as far as they go, and then simulated reports.

    Examples:
        >>> import tensorepi as te
        >>> scenario = te.load("boarding-school")
        >>> posterior = {"beta": [1.8], "infectious_days": [2.1]}  # or a Fit, from te.fit
        >>> results = te.forecast(scenario, 7, posterior=posterior, replicas=50, progress=False)
        >>> print(results.quantiles()["day"].max())  # the data end on day 13
        20
    """
    checked = checked_of(scenario).with_options(parameters, seed=seed, replicas=replicas)
    with naming(checked.origin):
        problem, points = prepared(checked, posterior)
        start = problem.observed.last_day
        end, options = start + positive(days, "days"), (backend, device, threads)
        keeping = nullcontext() if out is None else forecast_folder(out, problem, points)
        with (
            keeping as folder,
            projector_for(problem, points, end, list(checked.arms), options) as projector,
        ):
            done = folder.resume(projector) if folder else 0
            with counting(progress, done * projector.sets, start * projector.sets) as report:
                projector.filter(start, report)
            future = projector.future(end)
            if folder:
                folder.keep(projector)
                folder.finish(future)
    checked.warn({each: each for each in projector.doubts()})
    return future.results


def prepared(checked: CheckedScenario, posterior: Posterior) -> tuple[Problem, dict[str, Floats]]:
    """The data, and the sets of parameters with which to filter them."""
    settings = filter_settings(checked)
    problem = Problem(checked, settings.model_copy(update={"priors": {}}), all_rows=True)
    points: dict[str, Floats] = {} if posterior is None else _draws(checked, posterior)
    if unfitted := ", ".join(sorted(settings.priors.keys() - points.keys())):
        message = (
            f"fit.priors: the forecast takes the scenario's own value of {unfitted}. To use a "
            "posterior, fit first, and give its folder as --posterior, or as posterior=."
        )
        checked.warn({message: message})
    return problem, points


@contextmanager
def projector_for(
    problem: Problem,
    points: Mapping[str, Floats],
    end: int,
    arms: list[str],
    options: tuple[Any, ...],
) -> Iterator[Projector]:
    """`options` are the backend, the device and the threads."""
    count = max(problem.settings.particles * (DRAWS if points else 1), problem.whole.file.replicas)
    seconds = count * Plan(problem.checked, {}).cpu_seconds
    backend, device, threads = options
    with workers_for(
        problem.whole.file.time, seconds, backend, device, threads, None, None
    ) as workers:
        yield Projector(problem, points, workers, end, arms)


@contextmanager
def counting(progress: Progress, done: int, total: int) -> Iterator[Any]:
    """Yields a function of how many more days are done, which any thread may call."""
    lock = threading.Lock()
    with reporting(progress, done, total, "days") as report:

        def add(days: int) -> None:
            nonlocal done
            with lock:
                report(done := done + days)

        yield add


def _draws(checked: CheckedScenario, posterior: Posterior) -> dict[str, Floats]:
    if isinstance(posterior, str | os.PathLike):
        path = Path(posterior).expanduser()
        try:
            table = pd.read_csv(path / "posterior.csv" if path.is_dir() else path)
        except (OSError, ValueError) as error:
            raise ScenarioError(
                f"posterior: {path} cannot be read: {error}. Give the folder of a finished fit."
            ) from None
    else:
        table = posterior.posterior() if isinstance(posterior, Fit) else pd.DataFrame(posterior)
    weights = pd.to_numeric(table.get("weight", pd.Series(1, table.index)), errors="coerce")
    if not ((weights >= 0).all() and 0 < weights.sum() < np.inf):
        raise ScenarioError("posterior: it needs rows, and any `weight` must be 0 or more.")
    sets = parameter_sets(checked, table.drop(columns="weight", errors="ignore"))
    drawn = resample(weights.to_numpy() / weights.sum(), DRAWS if len(table) > 1 else 1)
    return {name: each[drawn] for name, each in sets.items()}
