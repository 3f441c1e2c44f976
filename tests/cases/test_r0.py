"""R0: by day, with several diseases, and among unlike people."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from pytest import approx

import tensorepi as te
from cases.model_cases import case, in_folder, outcome, quietly, total  # noqa: F401
from scenarios import pairs, run, series, sir


def described(scenario):
    return quietly(te.load, scenario).describe()["disease"]


def test_an_r0_that_changes_is_like_scaling_the_layer():
    by_lookup, by_policy = series(run(case("r0-by-day-ignored")), "R").reshape(2, 20, -1)
    np.testing.assert_array_equal(by_lookup, by_policy)
    assert by_lookup[:, -1].mean() < 200


def test_one_of_several_diseases_follows_its_own_r0_by_day():
    scenario = case("r0-with-two-diseases")
    scenario["diseases"]["cold"]["r0"] = {"by": "day", "bands": [0, 5], "values": [0.5, 3]}
    flu, cold = outcome(quietly(run, scenario), "attack_rate")
    assert flu < 0.02
    assert cold > 0.6


@pytest.mark.parametrize("strength", [{}, {"probability": 0.9}, {"probability": 0.01}])
@pytest.mark.parametrize("r0", [0.5, 4])
def test_each_of_two_diseases_spreads_as_it_does_alone(strength, r0):
    scenario = case("r0-with-two-diseases")
    scenario["contacts"][0] |= strength
    scenario["diseases"]["cold"]["r0"] = r0
    both = quietly(te.Simulation, quietly(te.load, scenario), replicas=50)
    for name, disease in scenario["diseases"].items():
        chances = both.infection_probability(name)
        alone = 10 * disease["r0"] * -np.expm1(-0.2)  # Ten cases, each for 1 / chance days.
        assert chances.sum(1).mean() == approx(alone, rel=0.06)


def test_an_r0_that_certain_pairs_cannot_give_is_refused():
    scenario = case("r0-with-two-diseases")
    del scenario["diseases"]["cold"]["r0"]
    with pytest.raises(te.ScenarioError, match=r"flu.r0: .* Give every disease an `r0`"):
        te.load(scenario)


def test_the_next_generation_figure_of_an_age_matrix_is_its_eigenvalue():
    scenario = case("r0-with-age-matrix")
    with pytest.warns(te.ScenarioWarning, match="next-generation R0 is 1.8"):
        loaded = te.load(scenario)
    young = (loaded.people.age < 18).mean()
    expected = 0.9 * max(np.linalg.eigvals([[16, 4], [1, 4]])) / (20 * young + 5 * (1 - young))
    assert loaded.describe()["disease"]["r0_next_generation"] == approx(expected, rel=1e-3)
    scenario["disease"]["r0_method"] = "next_generation"
    assert described(scenario)["r0_next_generation"] == approx(0.9, rel=1e-3)
    assert outcome(run(scenario), "attack_rate")[0] < 0.02


@pytest.mark.parametrize(("kind", "people"), [("pairs", 60), ("groups", 60), ("pairs", 60_000)])
def test_on_pairs_nobody_infects_their_infector_or_anyone_twice(kind, people):
    contacts = [{"kind": kind, "generate": {"kind": "groups", "size": 6}, "probability": 0.2}]
    scenario = {"people": {"count": people}, "contacts": contacts, "disease": sir(1, 0.25)}
    ever = 0.2 / (1 - 0.8 * 0.75)
    assert described(scenario)["r0_next_generation"] == approx(4 * ever, rel=5e-3)


def test_unlike_people_on_a_graph_against_the_matrix_written_out():
    rng = np.random.default_rng(1)
    weights = np.triu(rng.random((12, 12)) * (rng.random((12, 12)) < 0.4), 1)
    weights, (s, v) = weights + weights.T, rng.uniform(0.2, 2, (2, 12))
    edges = list(zip(*np.nonzero(weights), strict=True))
    escape = {(j, i): (1 - weights[j, i]) ** (s[i] * v[j]) for j, i in edges}
    ever = {edge: (1 - q) / (1 - 0.5 * q) for edge, q in escape.items()}
    matrix = [[ever[i, k] * (i == b and k != a) for a, b in edges] for i, k in edges]
    scenario = {
        "people": {"data": {"id": range(12), "s": s, "v": v}},
        "contacts": [pairs([(j, i, weights[j, i]) for j, i in edges if j < i])],
        "disease": sir(1, susceptibility="s", transmissibility="v"),
    }
    expected = abs(np.linalg.eigvals(matrix)).max()
    assert described(scenario)["r0_next_generation"] == approx(expected, rel=2e-3)


def test_a_swept_next_generation_r0_is_met_on_pairs_in_any_batch():
    scenario = {
        "parameters": {"R": 1},
        "people": {"count": 60},
        "contacts": [{"generate": {"kind": "groups", "size": 6}}],
        "disease": sir(["0"], 0.25, r0="R", r0_method="next_generation"),
    }
    for r0 in (0.5, 3.5):
        p = te.Simulation(te.load(scenario), parameters={"R": r0}).infection_probability().max()
        assert 4 * p / (1 - (1 - p) * 0.75) == approx(r0, rel=3e-3)
    swept = scenario | {"sweep": {"R": [0.5, 3.5]}, "replicas": 4, "days": 5}
    assert_frame_equal(run(swept).to_frame(), run(swept, batch=1).to_frame())
    with pytest.raises(te.ScenarioError, match="would be only 4"):
        run(scenario, parameters={"R": 4.5})


def test_a_parameter_that_r0_cancels_gets_a_warning():
    scenario = case("r0-cancels-a-sweep")
    with pytest.warns(te.ScenarioWarning, match="sweep.beta: disease.r0 scales"):
        te.load(scenario)
    del scenario["sweep"]
    priors = {"beta": {"uniform": [0.1, 1]}}
    fit = {"data": {"day": [1], "I": [9]}, "compare": {"I": "I"}, "priors": priors, "particles": 20}
    with pytest.raises(te.ScenarioWarning, match=r"fit\.priors\.beta: disease\.r0 scales"):
        te.fit(te.load(scenario | {"fit": fit}), progress=False)
    scenario["parameters"]["sigma"], scenario["disease"]["model"] = 0.3, "seir"
    te.load(scenario | {"sweep": {"sigma": [0.2, 0.5]}})
