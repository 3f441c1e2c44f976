"""How long a large edge list takes to read, beside pyarrow's own reader."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.commands import Cost, measure
from benchmarks.machine import usable_cores
from benchmarks.settings import Settings
from benchmarks.tables import print_table

ROWS = 20_000_000
_BASELINE = "pyarrow.csv.read_csv"
_READERS = {
    _BASELINE: ("import pyarrow.csv", "pyarrow.csv.read_csv(path)"),
    "our reader, to ids and weights": (
        "from tensorepi.readers.delimited import read_table",
        "table = read_table(path); columns = table.ids(0), table.ids(1), table.numbers(2)",
    ),
    "te.load": (
        "from tensorepi import load",
        "load({'days': 1, 'contacts': [{'file': str(path), 'rate': 0.01}], 'disease': {"
        "'states': ['S', 'I'], 'infection': {'S': 'I'}, 'infectious': {'I': 1.0}, "
        "'initial': {'I': 1}}})",
    ),
}
"""What each imports, which is not timed, and what it runs."""
_PROGRAM = """
import pathlib, sys, time, pyarrow
pyarrow.set_cpu_count(int(sys.argv[2]))
path = pathlib.Path(sys.argv[1])
{}
start = time.perf_counter()
{}
path.with_suffix(".seconds").write_text(str(time.perf_counter() - start))
"""


def run(settings: Settings) -> None:
    """Reading an edge list of source, target and weight, each time in a new process."""
    threads = usable_cores()
    for rows in (settings.people(ROWS // 10), settings.people(ROWS)):
        with TemporaryDirectory() as folder:
            path = Path(folder) / "edges.csv"
            _write(path, rows)
            title = f"{rows:,} rows, {path.stat().st_size / 1e6:,.0f} MB, {threads} thread(s)"
            rounds = [
                {name: _cost(name, path, threads) for name in _READERS}
                for _ in range(settings.rounds)
            ]
        _report(title, rounds)


def _write(path: Path, rows: int) -> None:
    rng, people = np.random.default_rng(1), rows // 10
    source = rng.integers(0, people, rows)
    target = (source + rng.integers(1, people, rows)) % people
    table = pa.table(
        {"source": source, "target": target, "weight": rng.integers(1, 1000, rows) / 1e3}
    )
    with path.open("wb") as file:
        file.write(b"source,target,weight\n")
        pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=False))


def _cost(name: str, path: Path, threads: int) -> Cost:
    process = measure(sys.executable, "-c", _PROGRAM.format(*_READERS[name]), path, str(threads))
    return Cost(float(path.with_suffix(".seconds").read_text()), process.peak_bytes)


def _report(title: str, rounds: list[dict[str, Cost]]) -> None:
    seconds = {name: min(each[name].seconds for each in rounds) for name in _READERS}
    rows = [
        (
            name,
            f"{best:.3f}",
            f"{best / seconds[_BASELINE]:.1f}x",
            f"{max(each[name].peak_bytes for each in rounds) / 1e6:,.0f}",
        )
        for name, best in seconds.items()
    ]
    print_table(title, ("reader", "seconds", "time against pyarrow", "peak MB, with imports"), rows)
