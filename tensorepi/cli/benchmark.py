"""The benchmark of `tensorepi doctor`: the bundled town, on a GPU and on the CPU."""

import tomllib
from collections.abc import Iterator
from time import perf_counter
from typing import Any

from tensorepi.cores import cores
from tensorepi.loading import Scenario, load
from tensorepi.running import run
from tensorepi.scenario.files import examples

PEOPLE, DAYS, FEWEST_REPLICAS, MOST_REPLICAS = 100_000, 180, 32, 2**17


def benchmark(device: str, seconds: float) -> Iterator[str]:
    """Lines to show. Ensembles grow fourfold while the time allows; compiling is not counted."""
    table = tomllib.loads(examples()["town"].read_text(encoding="utf-8"))
    table["people"]["count"], table["days"] = PEOPLE, DAYS
    town, gpu = load(table), {"backend": "cuda", "device": device}
    yield f"the example town, with {PEOPLE:,} people for {DAYS} days"
    first, found = _timed(town, FEWEST_REPLICAS, **gpu)
    yield f"{device}: the first run, which compiles, took {first:.1f} s"
    expected = _timed(town, FEWEST_REPLICAS, backend="cpu")[1]
    same = (found.to_frame() == expected.to_frame()).all(axis=1).to_numpy()
    count = same.reshape(FEWEST_REPLICAS, -1).all(1).sum()
    yield f"{count} of {FEWEST_REPLICAS} replicas equal the CPU's; rounding can change some"
    replicas = FEWEST_REPLICAS * cores()
    took = _timed(town, replicas, backend="cpu")[0]
    yield _speed(f"cpu, {cores()} threads", replicas, took)
    replicas = FEWEST_REPLICAS
    while replicas <= MOST_REPLICAS:
        seconds -= took
        took = _timed(town, replicas, **gpu)[0]
        yield _speed(device, replicas, took)
        if 5 * took > seconds:
            return
        replicas *= 4


def _timed(town: Scenario, replicas: int, **options: Any) -> tuple[float, Any]:
    start = perf_counter()
    results = run(town, replicas=replicas, progress=False, **options)
    return perf_counter() - start, results


def _speed(where: str, replicas: int, seconds: float) -> str:
    speed = replicas * PEOPLE * DAYS / seconds
    return f"{where}: {replicas:,} replicas in {seconds:.2f} s, {speed:.3g} person-days a second"
