"""What policies cost."""

import warnings
from typing import Any

import tensorepi as te
from benchmarks.engines import product
from benchmarks.race import Entrant, race, report, warmed_up
from benchmarks.settings import Settings
from benchmarks.workloads import town


def idle_response(people: int) -> list[dict[str, Any]]:
    """Testing, isolation, tracing and a triggered lockdown, which watch but find nobody."""
    trigger = {"measure": "positives", "enter": people / 1000, "window": 7}
    return [
        {"kind": "testing", "on": ["I", "traced"], "willing": 0, "delay": 1},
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
    """What four policies cost while they have nobody to act on, on one thread."""
    work = town(settings.people(100_000))
    with warnings.catch_warnings(action="ignore", category=te.ScenarioWarning):
        none = warmed_up(product.build(work.scenario()), 4 * settings.seconds)
        idle = product.build({**work.scenario(), "policies": idle_response(work.people)})
        entrants = {"no policies": none, "idle policies": Entrant(idle, none.replicas)}
        report(work.title, race(entrants, settings.rounds), baseline="no policies")
