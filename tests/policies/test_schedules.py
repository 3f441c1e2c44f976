"""When policies act, and what they hear of the days between."""

from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

import tensorepi as te
from scenarios import run, series, village

CLOSE = {"kind": "scale_layers", "layers": 0}
START = date(2020, 11, 1)


@pytest.mark.parametrize("day", [date(2020, 11, 10), "2020-11-10", 9])
def test_a_date_is_the_same_day_in_quotes(day):
    def watch(today):
        today.record("today", today.is_day(day))

    imports = {"kind": "imports", "count": 3, "on_days": [day]}
    policies = [CLOSE | {"end": day}, imports, te.schedule(watch, measures=["today"], start=day)]
    results = run(village(start_date=START, policies=policies))
    assert (series(results, "days_lost").sum(1) == 9).all()
    for column in ("imported", "today"):
        assert np.flatnonzero(series(results, column).sum(0)).tolist() == [10]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"policies": [CLOSE | {"end": "10/11/2020"}]}, "end: .* must be a date, year first"),
        ({"policies": [CLOSE | {"layers": "day > 2020-11-10"}]}, "layers: 2020-11-10 is a date"),
        ({"parameters": {"beta": "2020/11/10"}}, "beta: 2020/11/10 is a date"),
    ],
)
def test_a_date_is_never_worked_out_as_arithmetic(keys, message):
    with pytest.raises(te.ScenarioError, match=message):
        te.load(village(start_date=START, **keys))


def weekly(every):
    """Tests for the newly ill on some days, and a count of the positives on others."""

    def count(today):
        today.record("heard", today.news("positive").counts())

    testing = {"kind": "testing", "on": ["I"], "every": every, "positive": ["I", "R", "D"]}
    return [testing, te.schedule(count, measures=["heard"], every=5)]


def test_a_policy_with_every_hears_of_the_days_between():
    scenario = village(days=41, policies=weekly("gap"), sweep={"gap": [1, 2, 7]})
    scenario["parameters"]["gap"] = 1
    scenario["disease"]["transitions"][1]["to"] = "R"  # The dead are not tested.
    frame = run(scenario, replicas=3).to_frame()
    assert frame.tests.sum() > 500
    for (gap, _), own in frame.groupby(["gap", "replica"]):
        ill = 5 + np.cumsum(own.new_I.to_numpy())
        tested = np.cumsum(own.tests.to_numpy())
        assert_array_equal(tested[1:], ill[np.arange(41) // int(gap) * int(gap)])
        assert_array_equal(np.cumsum(own.heard.to_numpy())[1::5], tested[1::5])


def test_what_is_still_to_be_heard_is_saved(tmp_path):
    scenario = te.load(village(policies=weekly(7)))
    simulation = te.Simulation(scenario, replicas=3)
    simulation.step(19)
    simulation.save(tmp_path / "run.zip")
    resumed = te.Simulation.resume(tmp_path / "run.zip", scenario)
    resumed.step(21)
    whole = te.run(scenario, replicas=3, progress=False)
    assert_frame_equal(resumed.results().to_frame(), whole.to_frame())


HELD = {"measure": "day < 1", "hold": 30}


@pytest.mark.parametrize(
    ("policy", "change", "days"),
    [
        (CLOSE | {"when": HELD | {"enter": 1}}, {"when": {"measure": "0", "enter": 1}}, 2),
        (CLOSE | {"when": HELD | {"enter": 1}}, {"when": HELD | {"enter": 1, "hold": 3}}, 5),
        (
            {"kind": "lockdown", "layers": {"work": [1, 0]}, "enter": [1], **HELD},
            {"hold": 3},
            5,
        ),
    ],
)
def test_a_hold_that_is_shortened_ends_sooner(policy, change, days):
    simulation = te.Simulation(te.load(village()), replicas=1)
    name = simulation.add_policy(policy)
    simulation.step(2)
    simulation.change_policy(name, **change)
    simulation.step(20)
    assert np.count_nonzero(series(simulation.results(), "days_lost")) == days


def test_a_condition_serves_as_a_factor():
    results = run(village(), policies=[lambda today: today.scale_layers(today.day >= 4)])
    assert (series(results, "days_lost").sum(1) == 4).all()


def test_removing_a_key_of_a_python_policy_restores_its_default():
    days = []
    simulation = te.Simulation(te.load(village()), replicas=1)
    name = simulation.add_policy(te.schedule(lambda today: days.append(today.day), every=3))
    simulation.step(4)
    simulation.change_policy(name, every=None)
    simulation.step(2)
    assert days == [0, 3, 4, 5]
