"""What a study runs: the workloads with vaccines, tracing, records and unlike people."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.workloads import ring, town

Scenario = dict[str, Any]
FEWEST_REPLICAS = 32
"""For each thread. A batch shares the cost of its policies' turns, so one replica says little."""


def tree(people: int) -> Scenario:
    """The town, recording who infected whom."""
    return town(people).scenario() | {"record": {"infectors": True}}


def vaccine(people: int) -> Scenario:
    """The ring, with an all-or-nothing vaccine on day 0 and the same record.

    It is scenario 02 of UofUEpiBio/epiworld-benchmark, which publishes median attack rates of
    0.118 (10,000 people) and 0.014 (100,000).
    """
    scenario = ring(people).scenario()
    scenario["disease"]["states"].append("V")
    campaign = {"kind": "vaccination", "doses": 0.3 * people, "efficacy": 0.8, "to": "V", "end": 1}
    return scenario | {"policies": [campaign], "record": {"infectors": True}}


def tracing(people: int) -> Scenario:
    """The town, with detection, isolation and tracing."""
    policies = [
        {"kind": "testing", "on": ["I"], "willing": 0.28, "wait": 3},
        {"kind": "isolation", "on": ["positive"], "days": 14},
        {"kind": "tracing", "chance": 0.3, "days": 14},
    ]
    return town(people).scenario() | {"policies": policies}


def full(people: int) -> Scenario:
    """The town, with unlike people and contacts, timed stays, five policies and two records."""
    work, rng = town(people), np.random.default_rng(2)
    scenario = work.scenario()
    traits = {"age": rng.integers(0, 90, people), "shedding": rng.gamma(0.45, 1 / 0.45, people)}
    scenario["people"] = {"data": pd.DataFrame({"id": np.arange(people), **traits})}
    edges = work.edges.assign(weight=rng.gamma(2, 0.5, len(work.edges)))
    scenario["contacts"] = [{"data": edges, "rate": 0.04}]
    scenario["disease"] |= {
        "transmissibility": "shedding",
        "susceptibility": {"by": "age", "bands": [0, 18, 65], "values": [0.6, 1.0, 1.3]},
        "infectious": {"I": [1.5, 1.5, 1.2, 1.0, 0.8, 0.6, 0.5, 0.4, 0.3, 0.2]},
        "transitions": [
            {"from": "E", "to": "I", "after": {"lognormal": {"mean": 3, "sd": 1.5}}},
            {"from": "I", "to": "R", "after": {"lognormal": {"mean": 6, "sd": 2}}},
        ],
    }
    found = {"home": 1.0, "work": 0.5, "community": 0.1}
    trigger = {"measure": "positives", "enter": people / 500, "window": 7}
    scenario["policies"] = [
        {"kind": "testing", "on": ["I"], "willing": 0.3, "delay": 1},
        {"kind": "isolation", "on": ["positive"], "keep": ["home"]},
        {
            "kind": "tracing",
            "chance": found,
            "delay": 1,
            "keep": ["home"],
            "willing": 0.8,
            "look_back": 0,
            "persistent": False,
        },
        {"kind": "scale_layers", "layers": {"work": 0.7, "community": 0.7}, "when": trigger},
        {"kind": "vaccination", "doses": people / 1000, "efficacy": 0.8, "by": "age"},
    ]
    return scenario | {"record": {"layers": True, "bands": {"age": [0, 18, 65]}}}


def own_stays(people: int) -> Scenario:
    """The town, in which each person is infectious for a time with a mean of their own."""
    scenario = town(people).scenario()
    scenario["people"]["traits"] = {"frailty": {"uniform": [0.5, 1.5]}}
    scenario["disease"]["transitions"] = [
        {"from": "E", "to": "I", "after": {"gamma": {"mean": 3, "sd": 1.5}}},
        {"from": "I", "to": "R", "after": {"gamma": {"mean": "6 * frailty", "sd": 2}}},
    ]
    return scenario


STUDIES: dict[str, Callable[[int], Scenario]] = {
    study.__name__: study for study in (tree, vaccine, tracing, full)
}
