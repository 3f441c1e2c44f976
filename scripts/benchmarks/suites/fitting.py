"""What the fitter adds to its simulations."""

from time import perf_counter

import tensorepi as te
from benchmarks.settings import Settings
from benchmarks.tables import print_table


def run(settings: Settings) -> None:
    """The boarding school's whole fit, beside as many plain replicas, on two threads each."""
    scenario, fits, runs = te.load("boarding-school"), [], []
    te.run(scenario, replicas=2, progress=False)
    for _ in range(settings.rounds):
        start = perf_counter()
        fit = te.fit(scenario, backend="cpu", threads=2, progress=False)
        fits.append(perf_counter() - start)
        start, same = perf_counter(), {"replicas": fit.simulations, "parameters": fit.parameters}
        te.run(scenario, days=13, backend="cpu", threads=2, progress=False, **same)  # type: ignore[arg-type]
        runs.append(perf_counter() - start)
    rows = [
        ("te.run", f"{min(runs):.1f}", ""),
        ("te.fit", f"{min(fits):.1f}", f"{min(fits) / min(runs) - 1:+.0%}"),
    ]
    print_table(f"{fit.simulations:,} simulations", ("call", "seconds", "added"), rows)
