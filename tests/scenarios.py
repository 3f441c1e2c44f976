"""Small scenarios that tests build on, and checks on ensembles."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tensorepi as te

BACKENDS = ("cpu", "torch")
DATA = Path(__file__).parents[2] / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="there is no ../shared/data")


def pairs(rows, **keys):
    """A layer from (source, target) or (source, target, weight) rows."""
    rows = list(rows)
    frame = pd.DataFrame(rows, columns=["source", "target", "weight"][: len(rows[0])])
    return {"name": "pairs", "data": frame, **keys}


def sir(initial, recovery=0.5, **keys):
    return {
        "states": ["S", "I", "R"],
        "infection": {"S": "I"},
        "infectious": {"I": 1.0},
        "initial": {"I": initial},
        "transitions": [{"from": "I", "to": "R", "probability": recovery}],
        **keys,
    }


def village(people=300, **keys):
    """Three kinds of layer, ages, a timed stay and deaths."""
    return {
        "days": 40,
        "replicas": 12,
        "parameters": {"beta": 0.04},
        "people": {"count": people, "ages": {"bands": [0, 18, 65], "shares": [1, 3, 1]}},
        "contacts": [
            {
                "name": "home",
                "generate": {"kind": "households", "sizes": [1, 1, 1, 1]},
                "probability": "4 * beta",
            },
            {"name": "work", "generate": {"kind": "random", "degree": 8}, "rate": "beta"},
            {"name": "street", "kind": "mixing", "rate": 0.1},
        ],
        "disease": {
            "states": ["S", "E", "I", "R", "D"],
            "dead": ["D"],
            "infection": {"S": "E"},
            "infectious": {"I": [0.5, 1, 1, 1, 0.8, 0.6, 0.3]},
            "susceptibility": {"by": "age", "bands": [0, 18], "values": [0.6, 1]},
            "initial": {"I": 5},
            "transitions": [
                {"from": "E", "to": "I", "probability": 0.4},
                {
                    "from": "I",
                    "to": {"R": "1 - age / 400", "D": "age / 400"},
                    "after": {"gamma": {"mean": 6, "sd": 2}},
                },
            ],
        },
        **keys,
    }


def run(scenario, **options):
    return te.run(te.load(scenario), **{"progress": False, "backend": "cpu", **options})


def series(results, column, arm=None):
    """[replica, day]"""
    frame = results.to_frame()
    frame = frame if arm is None else frame[frame.arm == arm]
    return frame[column].to_numpy().reshape(-1, frame.day.max() + 1)


def assert_share(hits, expected):
    """Independent trials succeed as often as expected, within four standard errors."""
    hits = np.asarray(hits)
    margin = 4 * np.sqrt(expected * (1 - np.asarray(expected)) / len(hits))
    np.testing.assert_array_less(abs(hits.mean(0) - expected), margin + 1e-12)
