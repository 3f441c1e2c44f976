"""A model in which everybody can move on any day."""

import tensorepi as te
from benchmarks.engines import product
from benchmarks.race import race, report, warmed_up
from benchmarks.settings import Settings


def run(settings: Settings) -> None:
    """The Czech model on the cpu backend and on torch, one thread each."""
    scenario = te.load("czech-village").replace(arms=None)
    entrants = {
        name: warmed_up(product.build(scenario, backend=name), settings.seconds, fewest=64)
        for name in ("cpu", "torch")
    }
    report(
        "czech-village, 1,300 people, 100 days", race(entrants, settings.rounds), baseline="torch"
    )
