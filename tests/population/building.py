"""Populations built without a scenario, and their pairs in a form that is easy to compare."""

from pathlib import Path

import numpy as np

from tensorepi.errors import ScenarioError
from tensorepi.population.build import build_population
from tensorepi.scenario.contacts import Contacts, People

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
TIMED = ["time", "source", "target"]
PARAMETERS = {"reach": 4.0}


def _value(number, place):
    if isinstance(number, str) and number not in PARAMETERS:
        raise ScenarioError(f"{place}: unknown parameter {number!r}.")
    return PARAMETERS.get(number, number)


def build(folder, people, *contacts):
    return build_population(
        None if people is None else People(**people),
        [Contacts(**each) for each in contacts],
        folder=folder,
        network_seed=1,
        value=_value,
    )


def load(folder, text, people=None, **keys):
    (folder / "edges.csv").write_text(text, encoding="utf-8")
    if isinstance(people, str):
        (folder / "people.csv").write_text(people, encoding="utf-8")
        people = {"file": "people.csv"}
    return build(folder, people, {"file": "edges.csv", **keys})


def pairs(population, at=0):
    """The weight of each pair, under the two ids with a dash between; the source is first."""
    layer, ids = population.layers[at], population.ids
    targets = np.repeat(np.arange(population.count), np.diff(layer.starts))
    weights = np.broadcast_to(layer.weights, targets.shape)
    return {
        f"{ids[source]}-{ids[target]}": float(weight)
        for source, target, weight in zip(layer.sources, targets, weights, strict=True)
        if layer.directed or source < target
    }
