"""The model `covid` beside Covasim, on Covasim's own people and layers."""

from typing import Any

from benchmarks import peers
from benchmarks.engines import covasim, product
from benchmarks.race import race, report, warmed_up
from benchmarks.settings import Settings


def response(people: int) -> list[dict[str, Any]]:
    """Like Covasim's, in which a tenth of those with symptoms are tested on each day."""

    def by_layer(home: float, elsewhere: float) -> dict[str, float]:
        return {"home": home} | dict.fromkeys(["school", "work", "community"], elsewhere)

    trigger = {"measure": "positives", "enter": people / 1000, "window": 7}
    test = {"kind": "testing", "delay": 1, "persistent": False}
    return [
        test | {"on": ["Im", "Is"], "willing": 0.57, "wait": {"exponential": 3}},
        test | {"on": ["traced"], "willing": 0.5},
        {"kind": "isolation", "on": ["positive"], "layers": by_layer(0.3, 0.1), "days": 14},
        {
            "kind": "tracing",
            "chance": 0.3,
            "delay": 2,
            "layers": by_layer(0.6, 0.2),
            "look_back": 0,
        },
        {"kind": "scale_layers", "layers": by_layer(1, 0.8), "when": trigger},
    ]


def run(settings: Settings) -> None:
    """The model `covid` beside Covasim, with and without policies, on one thread each."""
    people = settings.people(100_000)
    for policies in (False, True) if peers.available("covasim") else ():
        ready = covasim.prepared(people, 180, policies=policies)
        ours = covasim.scenario_like(ready, policies=response(people) * policies)
        entrants = {
            "tensorepi": warmed_up(product.build(ours), 2 * settings.seconds),
            "Covasim": warmed_up(covasim.build(ready), settings.seconds),
        }
        title = f"covid, {people:,} people{', with policies' * policies}"
        report(title, race(entrants, settings.rounds), baseline="Covasim")
