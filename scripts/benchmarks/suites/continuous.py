"""Continuous time, several diseases, and the generator of activities."""

import math
from time import perf_counter
from typing import Any

import networkx as nx
import numpy as np

import tensorepi as te
from benchmarks import peers
from benchmarks.engines import product
from benchmarks.race import Run, race, report, warmed_up
from benchmarks.settings import Settings
from benchmarks.tables import print_table
from benchmarks.workloads import Workload, town

_RECOVERY = 1 / 6


def run(settings: Settings) -> None:
    """SIR in continuous time beside EoN; the cost of more diseases; generating activities."""
    work = town(settings.people(100_000))
    sir = {"model": "sir", "initial": {"I": work.seeded}}
    scenario = {**work.scenario(), "parameters": {"gamma": _RECOVERY}, "disease": sir}
    exact = product.build(scenario | {"time": "continuous"})
    entrants = {"tensorepi": warmed_up(exact, settings.seconds)}
    if peers.available("EoN"):
        entrants["EoN fast_SIR"] = warmed_up(_eon(work), settings.seconds)
    report(work.title, race(entrants, settings.rounds), baseline="EoN fast_SIR")

    several = {
        f"{count} disease(s)": te.load(scenario).replace(
            disease=None, diseases=dict.fromkeys("abcd"[:count], sir)
        )
        for count in (1, 2, 4)
    }
    entrants = {name: warmed_up(product.build(s), settings.seconds) for name, s in several.items()}
    report(f"{work.title}, in steps", race(entrants, settings.rounds), baseline="1 disease(s)")
    _generating()


def _eon(work: Workload) -> Run:
    import EoN

    graph = nx.from_pandas_edgelist(work.edges)
    rate, rng = -math.log1p(-work.contact), np.random.default_rng(1)
    options: dict[str, Any] = {"rho": work.seeded / work.people, "tmax": work.days, "rng": rng}

    def run(replicas: int) -> float:
        left = [EoN.fast_SIR(graph, rate, _RECOVERY, **options)[1][-1] for _ in range(replicas)]
        return float(1 - np.mean(left) / work.people)

    return run


def _generating() -> None:
    start = perf_counter()
    scenario = te.load("vaccine-priority")
    built = perf_counter()
    te.run(scenario.replace(arms=None), replicas=30, threads=1, progress=False)
    rows = [
        ("generate", f"{built - start:.2f}"),
        ("run 30 replicas", f"{perf_counter() - built:.2f}"),
    ]
    print_table("50,000 people and 50,000 activities", ("task", "seconds"), rows)
