"""The speed of the CPU backend."""

from benchmarks import peers
from benchmarks.engines import epiworld, plain_torch, product, starsim
from benchmarks.race import race, report, warmed_up
from benchmarks.settings import Settings
from benchmarks.workloads import Workload, ring, town


def run(settings: Settings) -> None:
    """tensorepi beside epiworld, plain torch and Starsim, on one thread each."""
    rival = peers.available("epiworldpy")
    _compare(town(settings.people(100_000)), settings, rival=rival, plain=True)
    _compare(ring(settings.people(100_000)), settings, rival=rival, plain=True)
    _compare(ring(settings.people(1_000_000)), settings, rival=rival, plain=False)


def _compare(work: Workload, settings: Settings, *, rival: bool, plain: bool) -> None:
    entrants = {"tensorepi": warmed_up(product.build(work.scenario()), settings.seconds)}
    if rival:
        entrants["epiworld"] = warmed_up(epiworld.build(work), settings.seconds)
    if plain:
        entrants["plain torch"] = warmed_up(
            plain_torch.build(work), settings.seconds, fewest=plain_torch.FEWEST_REPLICAS
        )
    if work.name == "town" and peers.available("starsim"):
        entrants["Starsim"] = warmed_up(starsim.build(work), settings.seconds)
    report(work.title, race(entrants, settings.rounds), baseline="epiworld")
