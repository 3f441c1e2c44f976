"""`tensorepi fit`"""

import sys
from pathlib import Path
from typing import Annotated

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
    read_apart,
)
from tensorepi.cli.output import say


def fit(
    scenario: ScenarioName,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the fit.")],
    method: Annotated[
        str | None,
        Option(metavar="abc|cmaes|pmcmc", help="By distance, a quick best fit, or by likelihood."),
    ] = None,
    budget: Annotated[int | None, Option(metavar="N", help="The most simulations.")] = None,
    seed: Seed = None,
    settings: Settings = None,
    backend: BackendName = "auto",
    device: Device = None,
    threads: Threads = None,
    batch: Batch = None,
    scheduler: Scheduler = None,
) -> None:
    """Fit parameters to the data that the scenario's [fit] names."""
    from tensorepi.fitting import fit as fitting
    from tensorepi.loading import Scenario
    from tensorepi.report.terminal import aligned, describe

    try:
        checked, parameters = read_apart(scenario, settings)
        found = fitting.fit(
            Scenario(checked),
            seed=seed,
            parameters=parameters,
            method=method,
            budget=budget,
            backend=backend,
            device=device,
            threads=threads,
            batch=batch,
            out=out,
            client=scheduler,
        )
    except KeyboardInterrupt:
        say(f"Stopped. The same command goes on from what is in {out}.")
        raise Exit(130) from None
    rows = [("", "median", "50% interval", "90% interval")]
    for name, median, q05, q25, q75, q95 in found.summary().itertuples(index=False):
        rows.append((name, f"{median:.4g}", f"{q25:.4g} to {q75:.4g}", f"{q05:.4g} to {q95:.4g}"))
    if len(found.posterior()) == 1:
        say("\n".join(aligned([("", "best fit"), *(row[:2] for row in rows[1:])])), sys.stdout)
    else:
        say("\n".join(aligned(rows)), sys.stdout)
    say(f"\n{describe(found.projection())}", sys.stdout)
    say(
        f"\nAfter {found.simulations:,} simulations, the fit is in {out}: open report.html.",
        sys.stdout,
    )
