"""`te.run`"""

import os
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
from tqdm import tqdm

from tensorepi.engine.backends import choose_backend, cores
from tensorepi.engine.blueprint import naming
from tensorepi.engine.breakdowns import all_columns
from tensorepi.engine.planning import Job, Plan, make_plan
from tensorepi.engine.rehearsal import idle_policies
from tensorepi.engine.runner import Runner, in_parallel
from tensorepi.errors import ScenarioError
from tensorepi.loading import Scenario, blueprint_of
from tensorepi.memory import require_memory
from tensorepi.results.batch import Batch
from tensorepi.results.folder import Folder
from tensorepi.results.results import Results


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
    progress: bool = True,
    out: str | os.PathLike[str] | None = None,
) -> Results:
    """Run every arm. An option that is left out takes the scenario's value.

    `policies` are added to every arm, and `device` picks a card, as in "cuda:1".
    The results depend on none of `backend`, `threads` (all cores if left out) and `batch` (the
    replicas held at once; left out, it follows from free memory). With `out`, each batch goes to
    that folder as it ends, and replicas that are already there are not run again.
    """
    blueprint = blueprint_of(scenario, policies).with_options(
        parameters, replicas=replicas, seed=seed, days=days
    )
    threads = positive(cores() if threads is None else threads, "threads")
    batch = None if batch is None else positive(batch, "batch")
    chosen = choose_backend(backend, device, blueprint.file.time)
    plan = make_plan(blueprint)
    info, population = plan.info(chosen.name), plan.first.population
    total = len(info.arms) * plan.point_count * info.replicas
    _require_room(plan, total, on_disk=out is not None)
    folder = None if out is None else Folder(out, info, lambda: population.ids)
    finished = None if folder is None else folder.finished()
    batches: list[Batch] = []
    runner = Runner(plan, chosen)

    def work(job: Job) -> int:
        with naming(blueprint.origin):
            for done in runner(job):
                (batches.append if folder is None else folder.add)(done)
        return len(job.replica)

    with chosen.using(threads) as workers:
        workers = min(workers, batch or workers)
        size = chosen.batch_size(plan.first, workers) if batch is None else batch // workers
        chosen.require_room(plan.first, min(size * workers, total), "batch")
        before = sum(int(each.sum()) for each in (finished or {}).values())
        with tqdm(total=total, initial=before, unit=" replicas", disable=not progress) as bar:
            for count in in_parallel(work, plan.jobs(size, workers, finished), workers):
                bar.update(count)
    if not before:
        models = (plan.model(arm, np.zeros(1, int)) for arm in blueprint.arms)
        blueprint.warn(idle_policies(models, list(runner.activity)))
    return Results(info, batches, lambda: population.ids) if folder is None else folder.close()


def positive(value: Any, name: str) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < 1:
        raise ScenarioError(f"{name}: is {value!r}, but must be a whole number, 1 or more.")
    return int(value)


def _require_room(plan: Plan, total: int, *, on_disk: bool) -> None:
    file = plan.blueprint.file
    what = f"The results of {total:,} replicas of {file.days:,} days"
    if on_disk:  # Quantiles need one column of one point at a time.
        size = 12 * file.replicas * (file.days + 1) + 100 * total
        require_memory(size, what, "Use fewer replicas or days.")
    else:
        size = 4 * total * (file.days + 1) * sum(len(all_columns(d)) for d in plan.diseases)
        size += 8 * total * (file.days + 1) * len(plan.blueprint.measures)
        require_memory(size, what, "Use fewer replicas or days, or give a folder as `out`.")
