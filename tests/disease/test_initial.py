import numpy as np
import pytest

import tensorepi as te
from disease.small import SIR, assert_shares

PEOPLE = {"id": ["a", "b", "c", "d", "7"], "age": [5, 40, 70, 70, 90], "sex": list("fmfmf")}
PAIRS = [("b", "a", 0.1), ("b", "c", 0.1), ("b", "d", 0.1), ("d", "7", 0.9)]


def starts(initial):
    layer = {"name": "home", "data": PAIRS, "columns": ["source", "target", "weight"]}
    scenario = {
        "people": {"data": PEOPLE},
        "contacts": [layer],
        "disease": SIR | {"initial": initial},
    }
    return te.Simulation(te.load(scenario), replicas=2000).states()


@pytest.mark.parametrize(
    ("cases", "chances"),
    [
        (2, [0.4] * 5),
        ("7 / 4", [0.4] * 5),
        (5, [1] * 5),
        (["c", 7], [0, 0, 1, 0, 1]),
        ({"count": 1, "where": "age >= 65 and sex == 'f'"}, [0, 0, 0.5, 0, 0.5]),
        ({"count": 2, "by": "age"}, [0, 0, 0.5, 0.5, 1]),
        ({"count": 2, "by": "age", "first": "lowest"}, [1, 1, 0, 0, 0]),
        ({"count": 1, "by": "age", "where": "sex == 'm'"}, [0, 0, 0, 1, 0]),
        ({"count": 1, "by": "degree"}, [0, 1, 0, 0, 0]),
        ({"count": 2, "by": "weighted_degree"}, [0, 0, 0, 1, 1]),
    ],
)
def test_who_starts_infected(cases, chances):
    ill = starts({"I": cases}) == "I"
    assert (ill.sum(1) == round(sum(chances))).all()
    assert_shares(ill.mean(0), np.array(chances), 2000)


def test_a_count_is_drawn_from_those_who_are_left():
    states = starts({"I": 2, "R": ["a"], "S": {"count": 1, "by": "age"}})
    assert_shares((states == "I").mean(0), [0, 2 / 3, 2 / 3, 2 / 3, 0], 2000)
    assert (states[:, 0] == "R").all()
