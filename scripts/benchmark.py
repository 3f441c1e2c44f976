#!/usr/bin/env python3
"""Time tensorepi, beside other engines where there are any. Use an idle machine.

scripts/setup benchmark
.venv/bin/python scripts/benchmark.py [SUITE ...] [--rounds N]
"""

import argparse
import math
from collections.abc import Callable, Sequence

from benchmarks import machine
from benchmarks.settings import Settings
from benchmarks.suites import (
    continuous,
    core,
    covid,
    cuda,
    cuda_cost,
    czech,
    fitting,
    memory,
    particle_filter,
    policies,
    reading,
    small,
    startup,
    studies,
    sweeps,
    threads,
)

SUITES: dict[str, Callable[[Settings], None]] = {
    "core": core.run,
    "studies": studies.run,
    "small": small.run,
    "threads": threads.run,
    "policies": policies.run,
    "covid": covid.run,
    "filter": particle_filter.run,
    "czech": czech.run,
    "continuous": continuous.run,
    "sweeps": sweeps.run,
    "fitting": fitting.run,
    "memory": memory.run,
    "reading": reading.run,
    "startup": startup.run,
    "cuda-cost": cuda_cost.run,
    "cuda": cuda.run,
}
"""Each suite prints its own tables. The first line of its docstring is its title."""


def _title(name: str) -> str:
    return (SUITES[name].__doc__ or "").partition("\n")[0]


def _parse(argv: Sequence[str] | None) -> tuple[list[str], Settings]:
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="suites:\n" + "\n".join(f"  {name:12}{_title(name)}" for name in SUITES),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("suites", nargs="*", metavar="SUITE", help="what to measure; all but `cuda` if left out")
    add("--rounds", type=int, default=Settings.rounds, help="the best of this many counts")
    add("--seconds", type=float, default=Settings.seconds, help="an engine's time in a round")
    add("--scale", type=float, default=Settings.scale, help="multiplies every population")
    add("--backend", choices=["cpu", "cuda"], default="cpu", help="cuda runs the suite `cuda`")
    add("--json", action="store_true", help="with `cuda-cost` alone: print only two figures")
    given = parser.parse_args(argv)
    on_cpu = [name for name in SUITES if name != "cuda"]
    suites = [*given.suites, "cuda"] if given.backend == "cuda" else given.suites or on_cpu
    for name in given.suites:
        if name not in SUITES:
            parser.error(f"there is no suite {name!r}. Choose from {', '.join(SUITES)}")
    for option in ("rounds", "seconds", "scale"):
        if not 0 < getattr(given, option) < math.inf:
            parser.error(f"--{option} must be a number above 0")
    if given.json and suites != ["cuda-cost"]:
        parser.error("--json goes with the suite cuda-cost alone")
    settings = Settings(
        rounds=given.rounds, seconds=given.seconds, scale=given.scale, json=given.json
    )
    return list(dict.fromkeys(suites)), settings


def main(argv: Sequence[str] | None = None) -> None:
    names, settings = _parse(argv)
    if settings.json:
        return cuda_cost.run(settings)
    print(machine.describe(), flush=True)
    for name in names:
        print(f"\n## {name}\n\n{_title(name)}", flush=True)
        SUITES[name](settings)


if __name__ == "__main__":
    main()
