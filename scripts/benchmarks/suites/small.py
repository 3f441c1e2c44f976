"""Jobs in which fixed costs count."""

from dataclasses import replace

from benchmarks import peers
from benchmarks.engines import epiworld, product
from benchmarks.race import Entrant, race, report, warmed_up
from benchmarks.settings import Settings
from benchmarks.workloads import Workload, ring, town


def run(settings: Settings) -> None:
    """A single replica, and 100,000 replicas of 200 people, beside epiworld on one thread each."""
    rival, hamlet = peers.available("epiworldpy"), replace(town(200), seeded=2)
    for work in (town(settings.people(100_000)), ring(settings.people(100_000)), hamlet):
        _compare(work, 1, settings, rival=rival)
    _compare(hamlet, max(round(100_000 * settings.scale), 2), settings, rival=rival)


def _compare(work: Workload, replicas: int, settings: Settings, *, rival: bool) -> None:
    ours = product.build(work.scenario())
    ours(1)
    entrants = {"tensorepi": Entrant(ours, replicas)}
    if (
        rival
    ):  # It runs one replica after another, so its time for each does not depend on how many.
        entrants["epiworld"] = warmed_up(epiworld.build(work), settings.seconds)
    report(work.title, race(entrants, settings.rounds), baseline="epiworld")
