import numpy as np
import pytest

from disease.small import leave, load

AGES = {"age": [10, 20, 30, 70]}
FIVE_STATES = {"states": list("SIRAB")}


def described(disease, steps=1, rate=0.0):
    return load(disease, AGES, rate, steps_per_day=steps).describe()["disease"]


@pytest.mark.parametrize("steps", [1, 4])
@pytest.mark.parametrize(
    ("ways", "keys", "expected"),
    [
        ([leave(rate=0.2)], {}, lambda dt: dt / -np.expm1(-0.2 * dt)),
        ([leave(probability=0.2)], {}, lambda dt: dt / (1 - 0.8**dt)),
        ([leave(probability=1)], {}, 1),
        ([leave("S", after=2.6)], {}, 2.6),
        ([leave(after={"gamma": {"mean": 2, "sd": 3}})], {}, 2),
        ([leave(after={"lognormal": {"mean": 5, "sd": 20}})], {}, 5),
        ([leave(after={"weibull": {"shape": 0.5, "scale": 3}})], {}, 6),
        ([leave(after={"table": [0.5, 0, 0.5]})], {"infectious": {"I": [1, 2, 4, 8]}}, 4),
        ([], {"infectious": {"I": [0.3, 1, 0.6]}, "transmissibility": 2}, 3.8),
        ([leave(after=3)], {"infectious_by_chance": True, "transmissibility": 2}, 3),
        ([leave(after=3)], {"infection": {"S": "R"}}, 0),
        ([leave(after=3)], FIVE_STATES | {"infection": {"A": "B", "S": "I"}}, 3),
        # A mean of products, not a product of means.
        ([leave(after="age / 10")], {"transmissibility": "age / 10"}, (1 + 4 + 9 + 49) / 4),
        (
            [leave({"A": 0.3, "B": 0.7}, after=2), leave("R", "A", after=4)],
            FIVE_STATES | {"infectious": {"I": 1, "A": 0.5}},
            2 + 0.3 * 4 * 0.5,
        ),
        # Relapses: the number of spells is geometric.
        ([leave({"A": 0.25, "R": 0.75}, after=3), leave("I", "A", rate=1)], FIVE_STATES, 4),
    ],
)
def test_the_expected_sum_of_infectiousness(ways, keys, expected, steps):
    expected = expected(1 / steps) if callable(expected) else expected
    found = described({"transitions": ways} | keys, steps)["infectious_days"]
    assert found == pytest.approx(expected, rel=1e-4)


def test_an_endless_illness_has_no_r0():
    assert described({}, rate=0.1)["r0"] is None


def test_secondary_cases_over_a_geometric_stay():
    escape = np.exp(-0.4 / 4)
    expected = 3 * (1 - 0.2 * escape / (1 - 0.8 * escape))
    found = described({"transitions": [leave(probability=0.2)]}, rate=0.4)
    assert found["secondary_cases"] == pytest.approx(expected, rel=1e-4)
