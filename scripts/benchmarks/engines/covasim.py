"""Covasim, on its own hybrid population and its own course of illness."""

import os
import warnings
from typing import Any

from benchmarks.race import Run


def build(people: int, days: int, *, beta: float, policies: bool) -> Run:
    """Its set-up is not timed: each replica is a copy of one that is ready, with its seed."""
    os.environ.setdefault("COVASIM_VERBOSE", "0")
    import covasim as cv

    def lock_down(sim: Any) -> None:
        positives = sim.diseases.covid.results["new_diagnoses"][
            max(sim.ti - 7, 0) : max(sim.ti, 1)
        ].mean()
        for layer, normal in (("s", 0.6), ("w", 0.6), ("c", 0.3)):
            sim["beta_layer"][layer] = normal * (0.8 if positives >= people / 1000 else 1.0)

    interventions = [
        cv.test_prob(symp_prob=0.1, symp_quar_prob=0.5, asymp_quar_prob=0.5, test_delay=1),
        cv.contact_tracing(trace_probs=0.3, trace_time=2),
        lock_down,
    ]
    ready = cv.Sim(
        pop_size=people,
        pop_type="hybrid",
        pop_infected=people // 1000,
        n_days=days,
        beta=beta,
        use_waning=False,
        interventions=interventions if policies else [],
        verbose=0,
    )
    ready.initialize()

    def run(replicas: int) -> float:
        infected = 0.0
        for _ in range(replicas):
            sim = ready.copy()
            with warnings.catch_warnings(action="ignore"):
                sim.run()
            infected += sim.results["cum_infections"][-1]
        return infected / replicas / people

    return run
