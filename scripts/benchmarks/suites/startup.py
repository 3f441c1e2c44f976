"""How long a user waits for a small job."""

import os
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from benchmarks.commands import TENSOREPI, measure
from benchmarks.settings import Settings
from benchmarks.tables import print_table

_FIRST_RUNS = {
    "tensorepi run town, with nothing compiled": ("town",),
    "then tensorepi run test-and-trace --replicas 8": ("test-and-trace", "--replicas", "8"),
    "the same again": ("test-and-trace", "--replicas", "8"),
}


def run(settings: Settings) -> None:
    """The time of whole commands, with the kernels compiled and without."""
    commands: dict[str, Callable[[], float]] = {
        "tensorepi --help": _help,
        "tensorepi check town": lambda: measure(TENSOREPI, "check", "town").seconds,
        "tensorepi run town --replicas 1": lambda: _run("town", "--replicas", "1"),
        "tensorepi run town": lambda: _run("town"),
    }
    rows = []
    for name, seconds in commands.items():
        seconds()
        times = [seconds() for _ in range(settings.rounds)]
        rows.append((name, f"{times[0]:.2f}", f"{min(times):.2f}"))
    first_runs = zip(*(_first_runs() for _ in range(settings.rounds)), strict=True)
    for name, own in zip(_FIRST_RUNS, first_runs, strict=True):
        rows.append((name, f"{own[0]:.2f}", f"{min(own):.2f}"))
    print_table("Seconds from start to exit", ("command", "one run", "best run"), rows)


def _help() -> float:
    return measure(TENSOREPI, "--help").seconds


def _first_runs() -> list[float]:
    with TemporaryDirectory() as empty, patch.dict(os.environ, NUMBA_CACHE_DIR=empty):
        return [_run(*arguments) for arguments in _FIRST_RUNS.values()]


def _run(*arguments: str) -> float:
    with TemporaryDirectory() as folder:
        return measure(TENSOREPI, "run", *arguments, "--out", Path(folder, "out")).seconds
