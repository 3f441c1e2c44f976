"""Three published systems, against figures from running their authors' own programs."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import tensorepi as te
from validation.figures import Figure

SLOW_TIME = {
    "spread": 0.01,
    "incubation": 50,
    "recovery": 140,
    "mortality": 500,
    "span": 600,
    "personal_tests": 5,
}
NEO_PHOEBE = {
    "none": (0.65, 866, 0.02),
    "community": (0.67, 244, 0.12),
    "lower_cutoff": (0.63, 118, 0.15),
    "upper_cutoff": (0.63, 844, 0.02),
    "personal": (0.48, 673, 0.03),
}
"""The share of runs that infected more than 50, their mean ever infected, and its margin."""


def ever_infected(scenario: te.Scenario, arm: str, **options: Any) -> NDArray[Any]:
    """[replica]"""
    days = options.pop("days")
    simulation = te.Simulation(scenario, arm=arm, **options)
    simulation.step(days)
    counts = simulation.counts()
    return np.asarray(counts.drop(columns=["S", "S_s"], errors="ignore").sum(axis=1))


def neo_phoebe(runs: Mapping[str, int] | None = None, networks: int = 5) -> list[Figure]:
    """`runs` are for each arm and network."""
    scenario, figures = te.load("neo-phoebe"), []
    for arm, replicas in (runs or dict.fromkeys(NEO_PHOEBE, 60)).items():
        parts = []
        for network in range(1, networks + 1):
            options = {"parameters": SLOW_TIME | {"network": network}, "seed": network}
            parts.append(ever_infected(scenario, arm, replicas=replicas, days=3000, **options))
        sizes, (share, mean, margin) = np.concatenate(parts), NEO_PHOEBE[arm]
        figures.append(Figure(f"{arm}: share of outbreaks", share, sizes > 50))
        figures.append(Figure(f"{arm}: ever infected", mean, sizes[sizes > 50], margin))
    return figures


def corona_hakab(replicas: int = 1000) -> list[Figure]:
    scenario = te.load("corona-hakab").replace(parameters={"people": 5000, "r0": 1.5})
    factor = np.array([scenario.describe()["disease"]["r0_factor"]])
    return [Figure("the factor that gives R0", 0.230, factor, 0.005)] + [
        Figure(arm, mean, ever_infected(scenario, arm, replicas=replicas, days=150), margin)
        for arm, mean, margin in (("open", 2645, 0.05), ("work_closed", 1273, 0.2))
    ]


def chocerady(data: Path, model: str) -> dict[str, Any]:
    folder = data / "chocerady"
    edges = {"file": folder / "edges.csv", "layer": "type", "layer_table": folder / "etypes.csv"}
    people = {"file": folder / "nodes.csv", "id": "type"}
    return {"model": model, "people": people, "contacts": [edges]}


def czech(data: Path, replicas: int = 3000) -> list[Figure]:
    figures = []
    for model, mean, margin in (("czech-22-april", 433, 0.07), ("czech-24-april", 545, 0.05)):
        runs = ever_infected(
            te.load(chocerady(data, model)), "baseline", replicas=replicas, days=100
        )
        figures.append(Figure(model, mean, runs, margin))
    return figures
