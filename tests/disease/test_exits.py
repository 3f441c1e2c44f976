import numpy as np
import pytest

from disease.small import assert_shares, leave, load, run, shares

DAYS = np.arange(7)
STEPS = pytest.mark.parametrize("steps", [1, 3])


@STEPS
@pytest.mark.parametrize(("kind", "stay"), [("probability", 0.5), ("rate", np.exp(-0.5))])
def test_exits_compete(kind, stay, steps):
    ways = [leave("R", **{kind: 0.4}), leave({"D": 0.75, "R": 0.25}, **{kind: 0.1})]
    found = shares(ways, 6, "SIRD", steps_per_day=steps)
    assert_shares(found["I"], stay**DAYS)
    assert_shares(found["D"], 0.15 * (1 - stay**DAYS))


@STEPS
def test_shares_split_the_end_of_a_stay(steps):
    found = shares([leave({"R": 0.9, "D": 0.1}, after=2)], 3, "SIRD", steps_per_day=steps)
    assert_shares(found["D"], [0, 0, 0.1, 0.1])


@STEPS
def test_probabilities_that_sum_to_one_are_a_stay_of_one_day(steps):
    ways = [leave(to, probability=p) for to, p in (("A", 0.7), ("A", 0.2), ("D", 0.1))]
    found = shares([*ways, leave("R", "A", probability=1)], 2, "SIARD", steps_per_day=steps)
    assert_shares(found["I"], [1, 0, 0])
    assert_shares(found["A"], [0, 0.9, 0])
    assert_shares(found["R"], [0, 0, 0.9])


@STEPS
def test_an_exit_changes_on_its_day(steps):
    chance = {"by": "day", "bands": [0, 2, 4], "values": [0, 0.5, 1]}
    found = shares([leave(probability=chance)], 5, steps_per_day=steps)
    assert_shares(found["I"], [1, 1, 1, 0.5, 0.25, 0])


def test_shares_may_depend_on_a_trait():
    to = {"R": "sex == 'f'", "D": "sex != 'f'"}
    disease = {"states": list("SIRD"), "initial": {"I": 3}, "transitions": [leave(to, after=1)]}
    frame = run(load(disease, {"sex": ["f", "m", "f"]}), days=1, replicas=1).to_frame()
    assert frame[["R", "D"]].iloc[1].tolist() == [2, 1]


def test_infection_comes_before_a_susceptible_states_exits():
    disease = {"initial": {"I": 5000}, "transitions": [leave("R", "S", probability=0.5)]}
    last = run(load(disease, 10_000, rate=2), days=1, replicas=8).to_frame().query("day == 1")
    assert_shares(last["infections"].mean() / 5000, 1 - np.exp(-1))
    assert_shares(last["R"].mean() / 5000, 0.5 * np.exp(-1))
