"""What a particle filter costs, beside a plain run of as many replicas."""

from typing import Any

import numpy as np

import tensorepi as te
from benchmarks.engines import product
from benchmarks.race import Entrant, race, report
from benchmarks.settings import Settings
from benchmarks.workloads import town

_PARTICLES = 200


def with_reports(scenario: dict[str, Any]) -> dict[str, Any]:
    """The scenario, with daily reports of 30% of the infections of one of its runs."""
    truth = te.run(te.load(scenario), replicas=1, progress=False).to_frame()
    mean = 0.3 * truth.infections.to_numpy()
    cases = np.random.default_rng(1).negative_binomial(20, 20 / (20 + mean))
    compare = {"measure": "infections + 0.1", "reported": 0.3, "dispersion": 20}
    return scenario | {
        "fit": {"data": {"day": truth.day, "cases": cases}, "compare": {"cases": compare}}
    }


def run(settings: Settings) -> None:
    """The particle filter on daily reports, beside a plain run, on one thread."""
    for people in (10_000, 100_000):
        work = town(settings.people(people))
        scenario = te.load(with_reports(work.scenario()))

        def filtered(particles: int, scenario: te.Scenario = scenario) -> float:
            te.log_likelihood(scenario, particles=particles, backend="cpu", threads=1)
            return np.nan

        count = max(settings.people(_PARTICLES * 1000) // 1000, 2)
        entrants = {
            "plain run": Entrant(product.build(scenario), count),
            "filter": Entrant(filtered, count),
        }
        report(work.title, race(entrants, settings.rounds), baseline="plain run")
