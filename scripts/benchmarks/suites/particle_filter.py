"""What a particle filter costs, beside a plain run of as many replicas."""

import itertools
from typing import Any

import numpy as np

import tensorepi as te
from benchmarks.engines import product
from benchmarks.race import Entrant, race, report
from benchmarks.settings import Settings
from benchmarks.workloads import town

_PARTICLES = 200


def with_reports(scenario: dict[str, Any], period: int) -> dict[str, Any]:
    """The scenario, with reports of 30% of the infections of one of its runs."""
    truth = te.run(te.load(scenario), replicas=1, progress=False).to_frame()
    mean = 0.3 * truth.infections.rolling(period).sum()[period::period]
    cases = np.random.default_rng(1).negative_binomial(20, 20 / (20 + mean))
    compare = {"measure": "infections + 0.1", "reported": 0.3, "dispersion": 20, "period": period}
    data = {"day": mean.index, "cases": cases}
    return scenario | {
        "days": int(mean.index[-1]),
        "fit": {"data": data, "compare": {"cases": compare}},
    }


def run(settings: Settings) -> None:
    """The particle filter beside a plain run, on one thread."""
    count = max(round(_PARTICLES * min(settings.scale, 1)), 2)
    for people, period in itertools.product((10_000, 100_000), (1, 7)):
        work = town(settings.people(people))
        scenario = te.load(with_reports(work.scenario(), period))

        def filtered(particles: int, scenario: te.Scenario = scenario) -> float:
            te.log_likelihood(scenario, particles=particles, backend="cpu", threads=1)
            return np.nan

        entrants = {
            "plain run": Entrant(product.build(scenario), count),
            "filter": Entrant(filtered, count),
        }
        title = f"{work.title}, with a report every {period} day(s)"
        report(title, race(entrants, settings.rounds), baseline="plain run")
