"""Covasim with its defaults, on a hybrid population that tensorepi can be given too."""

import os
import tempfile
import tomllib
import warnings
from contextlib import chdir
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import tensorepi as te
from benchmarks.race import Run

_SCENARIO = Path(__file__).parents[2] / "validation" / "covasim.toml"


def prepared(people: int, days: int, *, policies: bool = False, seed: int = 1) -> Any:
    """A simulation that is ready to run, with one person in a thousand infected."""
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
        use_waning=False,
        interventions=interventions if policies else [],
        verbose=0,
        rand_seed=seed,
    )
    ready.initialize()
    return ready


def results_of(ready: Any) -> Any:
    sim = ready.copy()
    with warnings.catch_warnings(action="ignore"):
        sim.run()
    return sim.results


def scenario_like(ready: Any, **keys: Any) -> te.Scenario:
    """Our model `covid` on its people and layers, with these other keys."""
    table = tomllib.loads(_SCENARIO.read_text(encoding="utf-8")) | {"days": ready["n_days"]} | keys
    table["disease"]["initial"] = {"E": ready["pop_infected"]}
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        _write_population(ready, Path())
        return te.load(table)


def _write_population(ready: Any, folder: Path) -> None:
    """The ages, and a list of pairs for each layer. A pair that is listed twice weighs 2."""
    ages = np.asarray(ready.people.age)
    pd.DataFrame({"id": range(len(ages)), "age": ages}).to_csv(folder / "people.csv", index=False)
    for name, layer in ready.people.contacts.items():
        ends = np.sort([np.asarray(layer["p1"]), np.asarray(layer["p2"])], axis=0)
        pairs = pd.DataFrame({"source": ends[0], "target": ends[1]}).query("source != target")
        pairs.value_counts().rename("weight").to_csv(folder / f"{name}.csv")


def build(ready: Any) -> Run:
    """The set-up is not timed: each replica is a copy of the simulation that is ready."""

    def run(replicas: int) -> float:
        infected = [results_of(ready)["cum_infections"][-1] for _ in range(replicas)]
        return float(np.mean(infected) / ready["pop_size"])

    return run
