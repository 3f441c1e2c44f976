"""How long a user waits for a small job."""

import os
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from benchmarks.commands import TENSOREPI, measure
from benchmarks.settings import Settings
from benchmarks.tables import print_table


def run(settings: Settings) -> None:
    """The time of whole commands, once a first run has filled the caches."""
    commands: dict[str, Callable[[], float]] = {
        "tensorepi --help": _help,
        "tensorepi check town": lambda: measure(TENSOREPI, "check", "town").seconds,
        "tensorepi run town --replicas 1": lambda: _town("--replicas", "1"),
        "tensorepi run town": _town,
    }
    rows = []
    for name, seconds in commands.items():
        seconds()
        times = [seconds() for _ in range(settings.rounds)]
        rows.append((name, f"{times[0]:.2f}", f"{min(times):.2f}"))
    with TemporaryDirectory() as empty, patch.dict(os.environ, NUMBA_CACHE_DIR=empty):
        rows.append(("tensorepi run town, with nothing compiled", f"{_town():.2f}", ""))
    print_table("Seconds from start to exit", ("command", "one run", "best run"), rows)


def _help() -> float:
    return measure(TENSOREPI, "--help").seconds


def _town(*flags: str) -> float:
    with TemporaryDirectory() as folder:
        return measure(TENSOREPI, "run", "town", "--out", Path(folder, "out"), *flags).seconds
