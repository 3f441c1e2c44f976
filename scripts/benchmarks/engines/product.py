"""tensorepi, as a user calls it. The time includes making and summarising the results."""

from collections.abc import Mapping
from typing import Any

import tensorepi as te
from benchmarks.race import Run


def build(
    scenario: Mapping[str, Any] | te.Scenario, *, threads: int = 1, backend: str = "cpu"
) -> Run:
    loaded = scenario if isinstance(scenario, te.Scenario) else te.load(scenario)

    def run(replicas: int) -> float:
        results = te.run(
            loaded, replicas=replicas, backend=backend, threads=threads, progress=False
        )
        summary = results.summary()
        return float(summary["mean"][summary.outcome == "attack_rate"].mean())

    return run
