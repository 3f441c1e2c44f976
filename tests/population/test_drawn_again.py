"""Several networks, layers that are drawn afresh, and traits from any distribution."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tensorepi as te
from policy_cases import by_day, still
from scenarios import BACKENDS, assert_share, pairs, run, series, sir, village


def test_replica_k_runs_on_the_network_of_its_seed():
    frame = run(village(networks=3, network_seed=5), batch=3).to_frame()
    for network in range(3):
        alone = run(village(network_seed=5 + network)).to_frame()
        own = alone.replica % 3 == network
        pd.testing.assert_frame_equal(frame[own], alone[own])


def test_a_run_on_several_networks_can_be_extended(tmp_path):
    run(village(networks=3, replicas=5), out=tmp_path)
    more = run(village(networks=3), out=tmp_path)
    pd.testing.assert_frame_equal(more.to_frame(), run(village(networks=3)).to_frame())
    function = te.batched(te.load(village(networks=3)), ["beta"], "I", backend="cpu")
    np.testing.assert_array_equal(function([[0.04]] * 12), series(more, "I"))


def test_standard_errors_take_the_network_as_the_unit():
    arms = {"open": {}, "shut": {"policies": [{"kind": "scale_layers", "layers": {"work": 0.2}}]}}
    results = run(village(12, networks=8, replicas=800, arms=arms))
    deaths = {arm: series(results, "D", arm)[:, -1].reshape(100, 8) for arm in arms}
    row = results.summary().query("outcome == 'deaths'").iloc[0]
    assert (row.se, row.networks) == (pytest.approx(stats.sem(deaths["open"].mean(0))), 8)
    ratio = stats.f_oneway(*deaths["open"].T).statistic
    assert row.between_networks == pytest.approx((ratio - 1) / (ratio + 99))
    test = stats.ttest_rel(deaths["shut"].mean(0), deaths["open"].mean(0))
    row = results.compare().query("outcome == 'deaths'").iloc[0]
    assert (row.low, row.high) == pytest.approx(test.confidence_interval())


def test_networks_need_something_to_draw():
    with pytest.raises(te.ScenarioError, match="networks: no people or layers are generated"):
        te.load({"networks": 2, "contacts": [pairs([(0, 1, 0.5)])], "disease": sir(1)})
    with pytest.raises(te.ScenarioError, match="one network"):
        te.Simulation(te.load(village(networks=2)))


def couples(redraw, probability=1, **keys):
    """Everyone has one partner at a time, and only person 0 is ever infectious."""
    generate = {"kind": "groups", "size": 2, "redraw": redraw}
    return {
        "days": 9,
        "replicas": 3,
        "people": {"count": 5000},
        "contacts": [{"name": "met", "generate": generate, "probability": probability}],
        "disease": still({"I": ["0"]}),
        **keys,
    }


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_layer_is_drawn_afresh_every_so_many_days(backend):
    found = series(run(couples(4), backend=backend), "infections")
    assert found[:, 1:].tolist() == [[1, 0, 0, 0, 1, 0, 0, 0, 1]] * 3


def test_each_draw_has_the_generators_law():
    scenario = couples(1, days=20, replicas=400, networks=400, people={"count": 20})
    left = series(run(scenario), "S")[:, -1]
    assert abs(left.mean() - 19 * (18 / 19) ** 20) < 4 * stats.sem(left)


@pytest.mark.parametrize(("look_back", "found"), [(0, 1), (1, 1), (2, 2), (3, 2), (4, 3), (50, 4)])
def test_tracing_finds_the_contacts_of_the_last_days(look_back, found):
    case = {"kind": "imports", "count": 1, "on_days": [7], "to": "I"}
    tracing = {"kind": "tracing", "on": "I", "chance": 1, "start": 7, "look_back": look_back}
    assert by_day(couples(2, 0, policies=[case, tracing]), "traced")[7] == found


def test_those_traced_are_those_who_were_met():
    tracing = {"kind": "tracing", "on": "R", "chance": 1, "look_back": 9}
    seen = []
    watch = te.schedule(lambda today: seen.extend(today.in_state(today.news("traced"), "E").person))
    disease = still({"I": ["0"]}, transitions=[{"from": "I", "to": "R", "after": 5}])
    run(couples(1, disease=disease, policies=[tracing, watch], replicas=1))
    assert len(seen) == 5
    del tracing["look_back"]
    with pytest.raises(te.ScenarioError, match="look_back: the layer 'met' is drawn afresh"):
        run(couples(1, disease=disease, policies=[tracing]))


@pytest.mark.parametrize(
    ("trait", "law"),
    [
        ({"log_uniform": [0.1, 10]}, stats.loguniform(0.1, 10)),
        ({"lognormal": [1, 0.5]}, stats.lognorm(0.5, scale=np.e)),
        ({"normal": [0, 2], "within": [-1, 4]}, stats.truncnorm(-0.5, 2, scale=2)),
    ],
)
def test_traits_take_the_distributions_of_priors(trait, law):
    people = te.load(couples(1, people={"count": 5000, "traits": {"x": trait}})).people
    assert stats.kstest(people.x, law.cdf).pvalue > 0.01


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("k", [0.2, 2])
def test_dispersion_gives_negative_binomial_offspring(backend, k):
    scenario = {
        "days": 1,
        "replicas": 3000,
        "people": {"count": 2000},
        "contacts": [{"kind": "mixing", "rate": 2}],
        "disease": still({"I": 1}, dispersion=k),
    }
    offspring = series(run(scenario, backend=backend), "E")[:, 1:]
    levels = [0, 1, 3, 10]
    assert_share(offspring <= levels, stats.nbinom(k, k / (k + 2)).cdf(levels))
