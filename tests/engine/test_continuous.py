"""Continuous time, and activities in both kinds of time."""

from functools import cache

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.stats import ks_2samp

import tensorepi as te
from policy_cases import still
from scenarios import assert_share, pairs, run, series, village

CONTINUOUS = {"time": "continuous"}


def markov(initial, gamma=1.0, **keys):
    ways = [{"from": "I", "to": "R", "rate": gamma}]
    return still({"I": initial}, infection={"S": "I"}, transitions=ways) | keys


def exact_final_sizes(rates):
    """Of SIR with a recovery rate of 1, by the jump chain. rates[i, j] is from j to i."""

    @cache
    def onward(states):
        ill = np.array(states) == 1
        if not ill.any():
            return np.eye(len(rates) + 1)[states.count(2)]
        each = np.where(np.array(states) == 0, rates @ ill, ill)
        after = [
            onward((*states[:i], states[i] + 1, *states[i + 1 :])) * r
            for i, r in enumerate(each)
            if r
        ]
        return sum(after) / each.sum()

    return onward((1,) + (0,) * (len(rates) - 1))


@pytest.mark.filterwarnings("ignore:.*susceptibility_scales")
def test_every_kind_of_layer_and_mask_against_the_jump_chain():
    s, v, rates = np.array([1, 0.5, 2, 1, 0.8]), np.array([1.5, 1, 1, 0.3, 1]), np.zeros((5, 5))
    rates[1, 0], rates[2, 0], rates[3, 2] = -0.5 * np.log1p(-np.array([0.6, 0.2, 0.9]))
    rates[np.ix_([1, 3, 4], [1, 3, 4])] += 0.4
    band, matrix = np.array([0, 0, 1, 1, 1]), np.array([[2, 1], [0.5, 3]])
    rates += 0.2 * matrix[band][:, band] / np.array([2, 3])[band]
    masks = np.array([1, 1, 1, 1, 0.25])
    scenario = {
        "people": {"data": {"id": range(5), "s": s, "v": v, "age": 20 * band}},
        "contacts": [
            pairs([(0, 1, 0.6), (0, 2, 0.2), (2, 3, 0.9)], directed=True),
            {"kind": "groups", "data": [[1, 3, 4]], "rate": 0.4},
            {"kind": "mixing", "matrix": matrix, "bands": [0, 18], "rate": 0.2},
        ],
        "disease": markov([0], susceptibility="s", transmissibility="v"),
        "policies": [
            {"kind": "scale_layers", "layers": {"pairs": 0.5}},
            {"kind": "isolation", "ids": [4], "layers": 0.25},
        ],
    }
    sizes = series(run(scenario | CONTINUOUS, replicas=30_000, days=25), "R")[:, -1]
    assert_share(
        sizes[:, None] == np.arange(6), exact_final_sizes(np.outer(s * masks, v * masks) * rates)
    )


def test_mixing_goes_by_the_living_as_they_die():
    """Ten die at once, so the one who is left has the whole rate from a case among two."""
    disease = still(
        {"I": [0], "R": list(range(2, 12))}, transitions=[{"from": "R", "to": "D", "rate": 1e4}]
    )
    scenario = {
        "people": {"count": 12},
        "contacts": [{"kind": "mixing", "rate": 1}],
        "disease": disease,
    }
    caught = series(run(scenario | CONTINUOUS, replicas=10_000, days=1), "E")[:, 1]
    assert_share(caught, 1 - np.exp(-0.5))


def weighted_graph():
    graph, rng = nx.gnm_random_graph(200, 600, seed=1), np.random.default_rng(1)
    nx.set_edge_attributes(graph, {edge: rng.lognormal(0, 0.8) for edge in graph.edges}, "weight")
    rows = pairs(graph.edges(data="weight"), rate=0.25)
    return graph, {"people": {"count": 200}, "contacts": [rows], "disease": markov([0, 1, 2, 3, 4])}


def test_continuous_time_agrees_with_eon():
    eon = pytest.importorskip("EoN")
    graph, scenario = weighted_graph()
    theirs, rng = [], np.random.default_rng(1)
    for _ in range(600):
        times, _, ill, over = eon.fast_SIR(
            graph, 0.25, 1.0, initial_infecteds=range(5), transmission_weight="weight", rng=rng
        )
        theirs.append((ill[np.searchsorted(times, 2) - 1], over[-1]))
    results = run(scenario | CONTINUOUS, replicas=3000, days=40)
    ours = series(results, "I")[:, 2], series(results, "R")[:, -1]
    for one, other in zip(ours, np.transpose(theirs), strict=True):
        assert ks_2samp(one, other).pvalue > 0.01


def test_steps_approach_continuous_time():
    """The error is of first order, so the line through 12 and 24 steps must lead to the limit."""
    scenario = weighted_graph()[1]
    times = [*({"steps_per_day": steps} for steps in (1, 4, 12, 24)), CONTINUOUS]
    sizes = np.array([series(run(scenario | t, replicas=3000, days=3), "S")[:, -1] for t in times])
    means, errors = 200 - sizes.mean(1), sizes.std(1) / 3000**0.5
    assert abs(means[1] - means[4]) > abs(means[3] - means[4])
    assert abs(2 * means[3] - means[2] - means[4]) < 3 * np.hypot.reduce(errors[2:] * [1, 2, 1])
    assert means[1] - means[4] > 6 * errors[4]


def test_one_result_at_any_batch_with_exact_times_and_infectors():
    policies = [
        {"kind": "tracing", "on": "I", "chance": 0.3, "infector": 0.5, "layers": {"home": 2}}
    ]
    scenario = village(policies=policies, record={"history": True, "infectors": True}, **CONTINUOUS)
    scenario["disease"] = markov(
        5, 0.2, transitions=[{"from": "I", "to": {"R": 0.7, "D": 0.3}, "rate": 0.2}]
    )
    whole, parts = run(scenario, threads=1), run(scenario, batch=5, threads=2)
    assert_frame_equal(parts.infectors(), whole.infectors())
    assert whole.generation_intervals().infections.sum() == whole.to_frame().infections.sum() > 500
    tenths = whole.generation_intervals().interval * 10
    assert tenths.to_numpy() == pytest.approx(tenths.round().to_numpy())
    deaths = whole.history().query("to == 'D'")
    assert deaths.time.is_unique
    np.testing.assert_array_equal(
        np.bincount(np.ceil(deaths.time).astype(int), minlength=41), series(whole, "new_D").sum(0)
    )


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"disease": village()["disease"]}, "infectious.I"),
        ({"disease": markov(1, transitions=[{"from": "I", "to": "R", "after": 3}])}, "after"),
        (
            {"disease": markov(1, transitions=[{"from": "I", "to": "R", "probability": 1}])},
            "sum to 1",
        ),
        ({"disease": markov(1, infectious_by_chance=True)}, "infectious_by_chance"),
        ({"contacts": [pairs([(0, 1, 1.0)])], "parameters": {}}, "probability of 1"),
        ({"steps_per_day": 4}, "steps_per_day"),
        (
            {"policies": [{"kind": "vaccination", "doses": 1, "against_transmission": 0.5}]},
            r"policies\[1\].*no protection but a single dose",
        ),
    ],
)
def test_what_cannot_be_exact_is_refused_by_name(change, named):
    with pytest.raises(te.ScenarioError, match=named):
        te.load(village(**CONTINUOUS) | {"disease": markov(1)} | change)


def visits(weights, ill, duration=0.01, **keys):
    data = pd.DataFrame({"person": range(len(weights)), "activity": "x", "weight": weights})
    layer = {"name": "gym", "kind": "activities", "data": data, "duration": duration}
    return {"days": 1, "contacts": [layer], "disease": still({"I": ill}), **keys}


TIMES = [{}, {"steps_per_day": 5}, CONTINUOUS]


@pytest.mark.parametrize("time", TIMES)
def test_two_regulars_fall_ill_together_with_the_rare_visitors_chance(time):
    """The thesis's figure 2. Among pairs, where either infects the other, it is twice that."""
    caught = series(run(visits([0.02, 1e5, 1e5], [0], 0.01) | time, replicas=20_000), "E")[:, 1]
    assert_share(caught == 2, 1 - np.exp(-0.02))
    assert (caught == 1).mean() < 0.001
    among_pairs = {"contacts": [pairs([(0, 1, 0.02), (0, 2, 0.02)])], "disease": still({"I": [0]})}
    assert_share(series(run(among_pairs, replicas=20_000, days=1), "E")[:, 1] > 0, 1 - 0.98**2)


@pytest.mark.parametrize("time", TIMES)
def test_those_infected_together_share_an_infector(time):
    """The thesis's figure 1. Among pairs, half would not."""
    scenario = visits([0.01, 0.01, 1e5, 1e5], [0, 1], record={"infectors": True})
    cases = run(scenario | time, replicas=20_000).infectors().dropna().groupby("replica").infector
    assert (cases.nunique() == 1).mean() > 0.97
    assert_share(cases.first() == "0", 0.5)


@pytest.mark.parametrize("time", TIMES)
def test_the_step_does_not_change_exposure_and_a_mask_acts_on_both_legs(time):
    """Episodes at 4 x 0.5 a day each infect with chance x / (1 + x), for x = 200 x 0.5 x 0.002."""
    policies = [{"kind": "scale_layers", "layers": 0.5}]
    caught = series(
        run(visits([4, 200], [0], 0.002, policies=policies) | time, replicas=20_000), "E"
    )
    assert_share(caught[:, 1], 1 - np.exp(-2 * 0.2 / 1.2))


@pytest.mark.filterwarnings("ignore:.*susceptibility_scales")
def test_backends_agree_on_activities_and_tracing_closes_them():
    policies = [{"kind": "tracing", "on": "I", "chance": 1, "willing": 0, "close": 2}]
    scenario = visits([3, 20, 20, 20], [0], policies=policies, days=4, replicas=40)
    scenario["contacts"][0]["open_chance"] = 0.7
    expected = run(scenario).to_frame()
    assert (expected.groupby("day").infections.sum() > 0).tolist() == [False] * 3 + [True] * 2
    for backend in ("torch", "cuda"):
        assert_frame_equal(run(scenario, backend=backend).to_frame(), expected)


def test_tracing_can_follow_the_true_infector():
    policies = [{"kind": "tracing", "on": "E", "chance": 0, "infector": 1}]
    scenario = {"contacts": [pairs([(0, 1, 1.0), (1, 2, 0.5)])], "disease": still({"I": [0]})}
    simulation = te.Simulation(te.load(scenario | {"policies": policies}), replicas=2)
    simulation.step(2)
    assert series(simulation.results(), "quarantined").tolist() == [[0, 0, 1]] * 2
