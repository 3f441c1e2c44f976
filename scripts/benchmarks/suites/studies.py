"""Whole studies: records, vaccines, tracing and people who differ."""

from collections.abc import Callable

from benchmarks import peers, studies
from benchmarks.engines import epiworld, product
from benchmarks.race import Entrant, Run, race, report, warmed_up
from benchmarks.settings import Settings
from benchmarks.workloads import ring, town

_RIVALS: dict[str, Callable[[int], Run]] = {
    "tree": lambda people: epiworld.build(town(people)),
    "vaccine": lambda people: epiworld.build(ring(people), protected=0.3 * 0.8),
    "tracing": lambda people: epiworld.with_quarantine(town(people)),
    "full": lambda people: epiworld.with_quarantine(town(people)),
}


def run(settings: Settings) -> None:
    """Four studies beside epiworld, and what single features cost, on one thread each."""
    rival, people = peers.available("epiworldpy"), settings.people(100_000)
    sizes = [*((name, people) for name in studies.STUDIES), ("vaccine", settings.people(10_000))]
    for name, size in sizes:
        ours = product.build(studies.STUDIES[name](size))
        entrants = {"tensorepi": warmed_up(ours, settings.seconds, fewest=studies.FEWEST_REPLICAS)}
        if rival:
            entrants["epiworld"] = warmed_up(_RIVALS[name](size), settings.seconds)
        report(f"{name}, {size:,} people", race(entrants, settings.rounds), baseline="epiworld")

    work = town(people)
    entrants = {"plain": warmed_up(product.build(work.scenario()), settings.seconds)}
    features = {
        "a record by layer": work.scenario() | {"record": {"layers": True}},
        "stays that differ by person": studies.own_stays(people),
    }
    for name, scenario in features.items():
        entrants[name] = Entrant(product.build(scenario), entrants["plain"].replicas)
        entrants[name].run(1)
    report(work.title, race(entrants, settings.rounds), baseline="plain")
