"""What a sweep costs, and what a cluster gives."""

from functools import cache

import numpy as np

import tensorepi as te
from benchmarks import peers
from benchmarks.engines import product
from benchmarks.race import Entrant, Run, race, report, warmed_up
from benchmarks.settings import Settings
from benchmarks.workloads import town


def run(settings: Settings) -> None:
    """1,000 points against 1,000 replicas; and two one-thread Dask workers against one."""
    one = te.load("town")
    swept = one.replace(sweep={"beta": np.linspace(0.0149, 0.0151, 1000)})
    replicas, points = product.build(one), product.build(swept)
    replicas(1)
    entrants = {"replicas": Entrant(replicas, 1000), "points": Entrant(lambda _: points(1), 1000)}
    report("the example town, 10,000 people", race(entrants, settings.rounds), baseline="replicas")
    if peers.available("distributed"):
        _cluster(settings)


def _cluster(settings: Settings) -> None:
    from distributed import Client, LocalCluster

    work = town(settings.people(100_000))
    scenario = te.load(work.scenario())

    @cache
    def client(workers: int) -> Client:
        options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        return Client(LocalCluster(n_workers=workers, **options), set_as_default=False)

    def on(workers: int) -> Run:
        def run(replicas: int) -> float:
            options = {"replicas": replicas, "backend": "cpu", "progress": False}
            summary = te.run(scenario, client=client(workers), **options).summary()  # type: ignore[arg-type]
            return float(summary.set_index("outcome").loc["attack_rate", "mean"])

        return run

    two = warmed_up(on(2), 4 * settings.seconds, fewest=2)
    on(1)(1)
    timings = race(
        {"one worker": Entrant(on(1), two.replicas), "two workers": two}, settings.rounds
    )
    report(work.title, timings, baseline="one worker")
    for workers in (1, 2):
        client(workers).shutdown()
