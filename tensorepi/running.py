"""`te.run`"""

import os
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorepi.engine.dry_run import idle_policies
from tensorepi.engine.parallel import workers_for
from tensorepi.engine.planning import Plan, make_plan
from tensorepi.engine.workers import Keep, Workers
from tensorepi.loading import Scenario, checked_of
from tensorepi.memory import require_memory
from tensorepi.model.breakdowns import all_columns
from tensorepi.progress import Progress, reporting
from tensorepi.report.folder import Folder
from tensorepi.report.results import Results
from tensorepi.results.batch import Batch


def run(
    scenario: Scenario,
    *,
    replicas: int | None = None,
    seed: int | None = None,
    days: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    policies: Iterable[Any] = (),
    backend: str = "auto",
    device: str | None = None,
    threads: int | None = None,
    batch: int | None = None,
    progress: Progress = True,
    out: str | os.PathLike[str] | None = None,
    client: Any = None,
) -> Results:
    """Simulate the replicas of every arm of a scenario, at every point of its sweep.

    The results do not depend on `backend`, `threads` or `batch`.

    Args:
        scenario: The scenario, from `load`.
        replicas: The number of replicas of each arm at each point. The default is the scenario's.
        seed: The seed of the random numbers. The default is the scenario's.
        days: The number of days to simulate. The default is the scenario's.
        parameters: Values that replace those of the scenario's parameters, by name.
        policies: A list of policies to add to every arm. Each is a dict with a `kind`, a `Policy`,
            or a function that takes a `Today`.
        backend: The backend that computes: "cpu", "cuda" or "torch". The default, "auto", uses a
            GPU if there is one and the job is large enough to gain from it.
        device: The GPU to use, such as "cuda:1", or "all" for every GPU.
        threads: The number of CPU threads. The default is one for each core.
        batch: The most replicas to hold at once. The default depends on the free memory.
        progress: Whether to show a progress bar. You can also give a function, which is called with
            the number of replicas done and their total, and can stop the run by raising an
            exception.
        out: A folder to which each batch is written as it finishes. Replicas that are already there
            are not run again. By default, the results are kept in memory.
        client: A Dask client, or the address of a Dask scheduler, to run on a cluster.

    Returns:
        The results of all the replicas.

    Examples:
        >>> import tensorepi as te
        >>> results = te.run(te.load("town"), replicas=4, days=30, seed=1, progress=False)
        >>> len(results.to_frame())  # 4 replicas, each with days 0 to 30
        124
    """
    checked = checked_of(scenario, policies).with_options(
        parameters, replicas=replicas, seed=seed, days=days
    )
    plan = make_plan(checked)
    time, seconds = checked.file.time, plan.cpu_seconds * checked.file.replicas
    with workers_for(time, seconds, backend, device, threads, batch, client) as workers:
        return run_plan(plan, workers, out, progress=progress)


def run_plan(
    plan: Plan, workers: Workers, out: str | os.PathLike[str] | None, *, progress: Progress
) -> Results:
    info, population = plan.info(workers.backend), plan.first.population
    _require_room(plan, plan.total, on_disk=out is not None)

    def work(keep: Keep, finished: Mapping[str, NDArray[np.bool_]] | None) -> None:
        done = before = sum(int(each.sum()) for each in (finished or {}).values())
        with reporting(progress, done, plan.total, "replicas") as report:
            for count in workers.run(plan, partial(plan.jobs, finished=finished), keep):
                done += count
                report(done)
        plan.checked.warn({d: d for each in workers.activity for d in sorted(each.doubts)})
        if before:
            plan.checked.warn_of_unchecked_code(out)
        else:
            models = (plan.model(arm, np.zeros(1, int)) for arm in info.arms)
            plan.checked.warn(idle_policies(models, list(workers.activity)))

    if out is None:
        batches: list[Batch] = []
        work(batches.append, None)
        return Results(info, batches, lambda: population.ids)
    with Folder(out, info, lambda: population.ids) as folder:
        work(folder.add, folder.finished())
        return folder.close()


def _require_room(plan: Plan, total: int, *, on_disk: bool) -> None:
    file = plan.checked.file
    what = f"The results of {total:,} replicas of {file.days:,} days"
    if on_disk:  # Quantiles need one column of one point at a time.
        size = 12 * file.replicas * (file.days + 1) + 100 * total
        require_memory(size, what, "Use fewer replicas or days.")
    else:
        size = 4 * total * (file.days + 1) * sum(len(all_columns(d)) for d in plan.diseases)
        size += 8 * total * (file.days + 1) * len(plan.checked.measures)
        require_memory(size, what, "Use fewer replicas or days, or give a folder as `out`.")
