import numpy as np
import pytest
from scipy import integrate, stats

from disease.small import assert_shares, leave, load, run, shares

LOGNORMAL = stats.lognorm(np.sqrt(np.log(1.25)), scale=6 / np.sqrt(1.25))
WEIBULL = stats.weibull_min(3.5, scale=8)


@pytest.mark.parametrize("steps", [1, 4])
@pytest.mark.parametrize(
    ("stay", "law"),
    [
        ({"gamma": {"mean": 6, "sd": 2}}, stats.gamma(9, scale=2 / 3)),
        ({"gamma": {"shape": 5, "scale": 1.5}}, stats.gamma(5, scale=1.5)),
        ({"lognormal": {"mean": 6, "sd": 3}}, LOGNORMAL),
        ({"weibull": {"shape": 3.5, "scale": 8}}, WEIBULL),
        ({"weibull": {"mean": WEIBULL.mean(), "sd": WEIBULL.std()}}, WEIBULL),
    ],
)
def test_a_stay_has_its_mean_and_shape(stay, law, steps):
    disease = {"initial": {"I": 20_000}, "transitions": [leave(after=stay)]}
    scenario = load(disease, 20_000, steps_per_day=steps, record={"history": True})
    stays = run(scenario, days=100, replicas=1).history().query("to == 'R'")["time"].to_numpy()
    assert len(stays) == 20_000
    assert stays.mean() == pytest.approx(law.mean(), abs=4 * law.std() / np.sqrt(20_000))
    # Rounding at random leaves longer than t the mean of the survival function over the next step.
    times = np.arange(1, 16 * steps) / steps
    longer = [steps * integrate.quad(law.sf, t, t + 1 / steps)[0] for t in times]
    assert_shares((stays > times[:, None]).mean(1), longer, 20_000)


@pytest.mark.parametrize(
    ("stay", "steps", "remain"),
    [
        (3, 1, [1, 1, 1, 0, 0]),
        (3, 3, [1, 1, 1, 0, 0]),
        (1, 1, [1, 0, 0, 0, 0]),
        (2.25, 1, [1, 1, 0.25, 0, 0]),
        (2.25, 2, [1, 1, 0.5, 0, 0]),
        (2.25, 4, [1, 1, 1, 0, 0]),
        ({"table": [0.2, 0, 0.5, 0.3]}, 1, [1, 0.8, 0.8, 0.3, 0]),
        ({"table": [0.2, 0, 0.5, 0.3]}, 3, [1, 0.8, 0.8, 0.3, 0]),
    ],
)
def test_fixed_and_tabulated_stays(stay, steps, remain):
    assert_shares(shares([leave(after=stay)], 4, steps_per_day=steps)["I"], remain)


def test_the_mean_holds_where_many_stays_are_shorter_than_a_step():
    remain = shares([leave(after={"gamma": {"mean": 1.5, "sd": 2}})], 60)["I"]
    assert remain.sum() == pytest.approx(1.5, abs=0.04)


def test_each_stay_starts_its_own_clock():
    found = shares([leave("A", after=2), leave("I", "A", after=3)], 8, "SIA")
    assert found["I"].tolist() == [1, 1, 0, 0, 0, 1, 1, 0, 0]


def test_a_stay_may_depend_on_a_trait():
    stay = {"by": "age", "bands": [0, 65], "values": [2, 5]}
    disease = {"initial": {"I": 3}, "transitions": [leave(after=stay)]}
    frame = run(load(disease, {"age": [64, 65, 3]}), days=6, replicas=1).to_frame()
    assert frame["I"].tolist() == [3, 3, 1, 1, 1, 0, 0]
