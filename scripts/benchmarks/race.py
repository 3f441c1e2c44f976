"""Times engines against each other. Rounds interleave, so that noise hits all alike."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from time import perf_counter

from benchmarks.tables import print_table

Run = Callable[[int], float]
"""Runs that many replicas, and returns their mean attack rate."""


@dataclass(frozen=True)
class Entrant:
    run: Run
    replicas: int
    """How many it runs in a round."""


@dataclass(frozen=True)
class Timing:
    replicas: int
    seconds: float
    """For one replica."""
    attack_rate: float


def warmed_up(run: Run, seconds: float, *, fewest: int = 1) -> Entrant:
    """Get compiling out of the way, then find how many replicas take about `seconds`."""
    run(1)
    replicas = fewest
    # Fixed costs make a short run look slow, so one estimate is not enough.
    while (taken := _time(Entrant(run, replicas)).seconds * replicas) < seconds * 2 / 3:
        replicas = math.ceil(replicas * seconds / max(taken, seconds / 100))
    return Entrant(run, replicas)


def race(entrants: Mapping[str, Entrant], rounds: int) -> dict[str, Timing]:
    """Each entrant's best round."""
    timings: dict[str, list[Timing]] = {name: [] for name in entrants}
    for _ in range(rounds):
        for name, entrant in entrants.items():
            timings[name].append(_time(entrant))
    return {name: min(each, key=lambda timing: timing.seconds) for name, each in timings.items()}


def report(title: str, timings: Mapping[str, Timing], *, baseline: str) -> None:
    """Print a race's table. If `baseline` did not take part, there are no ratios."""
    base = timings.get(baseline)
    rows = [
        (
            name,
            f"{timing.replicas:,}",
            f"{timing.seconds * 1e3:,.3f}",
            f"{base.seconds / timing.seconds:.2f}x" if base else "-",
            f"{timing.attack_rate:.4f}",
        )
        for name, timing in timings.items()
    ]
    header = ("engine", "replicas", "ms per replica", f"speed against {baseline}", "attack rate")
    print_table(title, header, rows)


def _time(entrant: Entrant) -> Timing:
    start = perf_counter()
    attack_rate = entrant.run(entrant.replicas)
    return Timing(entrant.replicas, (perf_counter() - start) / entrant.replicas, attack_rate)
