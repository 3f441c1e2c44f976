"""Several diseases at once."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import tensorepi as te
from policy_cases import still
from scenarios import assert_share, pairs, run, series, sir

FAST = {"states": ["S", "I", "R"], "infection": {"S": "I"}, "infectious": {"I": 1.0}}
FAST |= {"initial": {"I": 20}, "transitions": [{"from": "I", "to": "R", "rate": 0.3}]}


def two(matrix, **keys):
    return {
        "days": 60,
        "replicas": 8,
        "people": {"count": 300},
        "contacts": [{"name": "all", "generate": {"kind": "random", "degree": 8}, "rate": 0.1}],
        "diseases": {"a": FAST, "b": FAST},
        "susceptibility_after": matrix,
        **keys,
    }


def final_states(scenario, **options):
    simulation = te.Simulation(te.load(scenario), **options)
    simulation.step(scenario["days"])
    return [simulation.states(name) for name in "ab"]


@pytest.mark.parametrize("time", ["steps", "continuous"])
def test_ones_off_the_diagonal_give_independent_epidemics(time):
    scenario = two({"a": [0, 1], "b": [1, 0]}, time=time, replicas=1500)
    alone = {key: scenario[key] for key in scenario.keys() - {"diseases", "susceptibility_after"}}
    expected = series(run(alone | {"disease": FAST}, seed=2), "R")[:, -1]
    results = run(scenario)
    sizes = [series(results, f"{name}_R")[:, -1] for name in "ab"]
    for each in sizes:
        assert abs(each.mean() - expected.mean()) < 4 * expected.std() * (2 / 1500) ** 0.5
    assert abs(np.corrcoef(sizes)[0, 1]) < 4 / 1500**0.5


@pytest.mark.parametrize("time", ["steps", "continuous"])
def test_zeros_let_nobody_catch_both(time):
    imports = {"kind": "imports", "disease": "b", "count": 30, "on_days": [5]}
    a, b = final_states(
        two({"a": [0, 0], "b": [0, 0]}, time=time, policies=[imports]), replicas=100
    )
    assert not ((a != "S") & (b != "S")).any()
    assert min((a != "S").mean(), (b != "S").mean()) > 0.3


@pytest.mark.filterwarnings("ignore:.*susceptibility_scales")
def test_infections_in_one_step_come_in_random_order():
    diseases = {"a": still({"I": [0]}), "b": still({"I": [2]})}
    scenario = two(
        {"a": {"b": 0.2}, "b": {"a": 0.6}}, diseases=diseases, days=1, people={"count": 3}
    )
    scenario["contacts"] = [pairs([(0, 1, 1.0), (2, 1, 1.0)])]
    a, b = (each[:, 1] == "E" for each in final_states(scenario, replicas=20_000))
    assert_share(np.transpose([a & ~b, b & ~a, a & b]), np.array([0.4, 0.2, 0.4]))


def test_past_events_multiply_and_a_diagonal_allows_reinfection():
    diseases = {"a": sir([0]) | {"initial": {"I": [0], "R": [1, 2]}}, "b": sir([2])}
    matrix = {"a": [0.5, 1], "b": [3, 0], "jab": {"a": 0.1}}
    jab = {"kind": "vaccination", "vaccine": "jab", "doses": 9, "disease": "a", "where": "age > 1"}
    people = {"data": {"id": range(4), "age": range(4)}}
    scenario = two(matrix, diseases=diseases, people=people, policies=[jab])
    scenario["contacts"] = [pairs([(0, 1), (0, 2), (0, 3)], rate=0.4)]
    found = te.Simulation(te.load(scenario)).infection_probability("a")[0]
    assert_allclose(found, 1 - np.exp(-0.4 * np.array([0, 0.5, 0.15, 0.1])), rtol=1e-6)


def test_death_and_beds_belong_to_the_person():
    deadly = still({"I": [0, 1, 2]}, transitions=[{"from": "I", "to": "D", "after": 2}])
    beds = {"kind": "beds", "count": 2, "critical": "I", "bed": "E"}
    scenario = two({}, diseases={"a": deadly, "b": deadly}, policies=[beds], days=3)
    scenario["contacts"][0]["rate"] = 0
    results = run(scenario)
    last = results.to_frame().query("day == 3")
    assert (last[["a_E", "b_E", "beds_in_use"]] == 2).all(axis=None)
    assert (last.a_D + last.b_D == 1).all()
    assert (last.a_D == last.b_died_otherwise).all()
    assert results.summary().query("outcome == 'deaths'")["mean"].sum() == 1


def test_each_r0_scales_its_own_disease_and_models_take_their_own_parameters():
    diseases = {
        "a": {"model": "sir", "r0": 2},
        "b": {"model": "sir", "r0": 3, "parameters": {"gamma": 0.5}},
    }
    scenario = two({}, diseases=diseases, parameters={"gamma": 0.1}, people={"count": 1000})
    scenario["contacts"] = [{"kind": "mixing"}]
    simulation = te.Simulation(te.load(scenario))
    for name, r0, gamma in (("a", 2, 0.1), ("b", 3, 0.5)):
        hazard = r0 * (1 - np.exp(-gamma)) / 1000
        assert simulation.infection_probability(name).max() == pytest.approx(
            1 - np.exp(-hazard), rel=1e-5
        )


def test_backends_agree_and_measures_go_by_disease():
    deadly = FAST | {"states": ["S", "I", "R", "D"], "dead": ["D"]}
    deadly["transitions"] = [{"from": "I", "to": {"R": 0.8, "D": 0.2}, "rate": 0.3}]
    policies = [{"kind": "testing", "count": 300, "disease": "b"}]
    scenario = two(
        {"a": [0.3, 0.5], "b": [2, 0]}, diseases={"a": FAST, "b": deadly}, policies=policies
    )
    expected = run(scenario, days=15)
    assert_frame_equal(run(scenario, days=15, backend="torch").to_frame(), expected.to_frame())
    np.testing.assert_array_equal(
        series(expected, "b_positives")[:, 1:], series(expected, "b_I")[:, :-1]
    )


def test_one_named_disease_keeps_plain_columns():
    assert {"S", "infections"} <= set(run(two({"a": [0.1]}, diseases={"a": FAST})).to_frame())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"susceptibility_after": {"a": [0]}}, "a: has 1 factor"),
        ({"susceptibility_after": {"a": [0, -1]}}, r"a\.b: is -1"),
        ({"susceptibility_after": {"a": {"c": 1}}}, "unknown disease 'c'"),
        ({"susceptibility_after": {"c": [1, 1]}}, "unknown disease or vaccine 'c'"),
        ({"policies": [{"kind": "imports", "count": 1}]}, "say which disease"),
        ({"policies": [{"kind": "testing", "count": 1, "disease": "c"}]}, "unknown disease 'c'"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(te.ScenarioError, match=message):
        te.load(two({}) | change)


def test_a_policy_for_one_disease_leaves_the_other_alone():
    vaccine = {"kind": "vaccination", "disease": "a", "doses": 300, "to": "R"}
    testing = {"kind": "testing", "disease": "a", "on": "I", "positive": "I"}
    plain, results = run(two({})), run(two({}, policies=[vaccine, testing]))
    assert not series(results, "a_infections").any()
    np.testing.assert_array_equal(series(results, "b_R"), series(plain, "b_R"))
    assert (series(results, "tests").sum(1) == 20).all()
    with pytest.raises(te.ScenarioError, match="to: 'b_R' is no state of a"):
        te.load(two({}, policies=[vaccine | {"to": "b_R"}]))


def test_a_vaccine_for_all_diseases_cures_none():
    results = run(two({}, policies=[{"kind": "vaccination", "doses": 300, "to": "R"}]))
    for name in "ab":  # A day's recovery has the chance 1 - exp(-0.3).
        ill = series(results, f"{name}_I")[:, 1].sum()
        assert_share(np.arange(20 * 8) < ill, np.exp(-0.3))


def test_a_diseases_own_measures_are_summed_to_weeks():
    results = run(two({}, policies=[{"kind": "testing", "disease": "a", "count": 10}]), days=56)
    table = results.to_hubverse(["a_tests"])
    assert set(table.target) == {"wk inc a_tests"}
    assert set(table.value) == {70}


def test_settings_that_would_do_nothing_get_a_warning():
    dose = {"kind": "vaccination", "doses": 5, "vaccine": "jab"}
    with pytest.warns(te.ScenarioWarning, match="a second dose of it adds nothing"):
        te.load(two({"jab": [0.5, 1]}, policies=[dose, dose | {"start": 20}]))
    diseases = {"a": {"model": "sir", "parameters": {"gamma": 0.2}}, "b": FAST}
    with pytest.warns(te.ScenarioWarning, match=r"a\.parameters\.gamma: it is unused"):
        te.load(two({}, diseases=diseases, parameters={"a_gamma": 0.9}))
    diseases["a"]["parameters"]["beta"] = 0.1
    with pytest.raises(te.ScenarioError, match=r"Choose from: gamma\. .*`transmissibility`"):
        te.load(two({}, diseases=diseases))
