"""What policies cost."""

import warnings
from typing import Any

import tensorepi as te
from benchmarks import peers
from benchmarks.engines import covasim, product
from benchmarks.race import Entrant, race, report, warmed_up
from benchmarks.settings import Settings
from benchmarks.workloads import town

COVASIM_BETA = 0.02
"""It gives Covasim an attack rate like ours."""


def response(people: int, *, idle: bool = False) -> list[dict[str, Any]]:
    """Testing, isolation, tracing and a triggered lockdown. Idle, they watch but find nobody."""
    trigger = {"measure": "positives", "enter": people / 1000, "window": 7}
    return [
        {"kind": "testing", "on": ["I", "traced"], "willing": 0 if idle else 0.4, "delay": 1},
        {"kind": "isolation", "on": ["positive"], "keep": ["home"]},
        {
            "kind": "tracing",
            "chance": 0.3,
            "delay": 2,
            "keep": ["home"],
            "willing": 0.8,
            "look_back": 0,
            "persistent": False,
        },
        {"kind": "scale_layers", "layers": {"work": 0.8, "community": 0.8}, "when": trigger},
    ]


def run(settings: Settings) -> None:
    """Testing, tracing, isolation and a triggered lockdown, on one thread each."""
    work = town(settings.people(100_000))
    active = product.build({**work.scenario(), "policies": response(work.people)})
    entrants = {"tensorepi": warmed_up(active, 2 * settings.seconds)}
    if peers.available("covasim"):
        rival = covasim.build(work.people, work.days, beta=COVASIM_BETA, policies=True)
        entrants["Covasim"] = warmed_up(rival, settings.seconds)
    report(work.title, race(entrants, settings.rounds), baseline="Covasim")

    with warnings.catch_warnings(action="ignore", category=te.ScenarioWarning):
        none = warmed_up(product.build(work.scenario()), 4 * settings.seconds)
        idle = product.build({**work.scenario(), "policies": response(work.people, idle=True)})
        entrants = {"no policies": none, "idle policies": Entrant(idle, none.replicas)}
        report(work.title, race(entrants, settings.rounds), baseline="no policies")
