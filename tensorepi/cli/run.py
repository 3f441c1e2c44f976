"""`tensorepi run`"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from tensorepi.cli.options import (
    BackendName,
    Batch,
    Device,
    ScenarioName,
    Scheduler,
    Seed,
    Settings,
    Threads,
    read,
)
from tensorepi.cli.output import say
from tensorepi.errors import ScenarioError

if TYPE_CHECKING:
    from tensorepi.results.batch import RunInfo


def run(
    scenario: ScenarioName,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The results folder. Left out, results/NAME.")
    ] = None,
    replicas: Annotated[int | None, Option(metavar="N", help="How many epidemics.")] = None,
    seed: Seed = None,
    days: Annotated[int | None, Option(metavar="N", help="How many days.")] = None,
    settings: Settings = None,
    backend: BackendName = "auto",
    device: Device = None,
    threads: Threads = None,
    batch: Batch = None,
    scheduler: Scheduler = None,
) -> None:
    """Run a scenario, print its summary, and write a results folder."""
    from tensorepi.engine.parallel import workers_for
    from tensorepi.engine.planning import make_plan
    from tensorepi.report.terminal import describe
    from tensorepi.running import run_plan

    checked = read(scenario, settings, replicas=replicas, seed=seed, days=days)
    plan = make_plan(checked)
    time, seconds = checked.file.time, plan.cpu_seconds * checked.file.replicas
    with workers_for(time, seconds, backend, device, threads, batch, scheduler) as workers:
        for note in plan.first.population.notes:
            say(f"note: {note}")
        out = out or _free_folder(plan.info(backend))
        try:
            results = run_plan(plan, workers, out, progress=True)
        except KeyboardInterrupt:
            say(f"Stopped. What was finished is in {out}. The same command goes on from there.")
            raise Exit(130) from None
    say(f"{describe(results)}\n\nResults are in {out}: open report.html or plot.png.", sys.stdout)


def _free_folder(info: "RunInfo") -> Path:
    """The first of results/NAME, results/NAME-2, ... that is new, or holds this same run."""
    from tensorepi.results.store import Store

    path, number = Path("results", info.name), 1
    while path.exists():
        try:
            Store(path, info, list)
        except ScenarioError:
            number += 1
            path = path.with_name(f"{info.name}-{number}")
        else:
            break
    return path
