"""Whether a city fits in a laptop."""

from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.commands import TENSOREPI, measure
from benchmarks.settings import Settings
from benchmarks.tables import print_table
from benchmarks.workloads import town

REPLICAS = (100, 1000)
"""The first count shows whether memory grows with replicas."""


def run(settings: Settings) -> None:
    """The peak memory of `tensorepi run`, from a CSV file to a results folder."""
    work = town(settings.people(1_000_000))
    rows = []
    with TemporaryDirectory() as name:
        folder = Path(name)
        command = (TENSOREPI, "run", work.write(folder), "--backend", "cpu")
        for replicas in REPLICAS:
            out = folder / f"results-{replicas}"
            cost = measure(*command, "--replicas", str(replicas), "--out", out)
            rows.append((f"{replicas:,}", f"{cost.peak_bytes / 1e9:.2f}", f"{cost.seconds:.1f}"))
    print_table(work.title, ("replicas", "peak RSS in GB", "seconds"), rows)
