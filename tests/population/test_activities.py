"""Activities from tables, graphs and the geographic generator."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tensorepi as te
from population.building import build
from tensorepi.errors import ScenarioError
from tensorepi.population.describe import describe
from tensorepi.population.geography import choose
from tensorepi.population.saving import load_population, save_population

VISITS = """person,activity,kind,weight,outgoing,open_chance
ann,1,home,2,1,1
bo,1,home,1,1,1
ann,1,home,0.5,1,1
bo,1,gig,3,2,0.5
cy,1,gig,1,2,0.5
"""
PEOPLE = {
    "count": 5000,
    "ages": {"bands": [0, 18, 65], "shares": [0.2, 0.6, 0.2]},
    "traits": {"social_type": {"shares": {"introvert": 1, "extrovert": 1}}},
}


def listed(folder, text=VISITS, **keys):
    (folder / "visits.csv").write_text(text, encoding="utf-8")
    return build(folder, None, {"kind": "activities", "file": "visits.csv", **keys})


def generated(folder, **keys):
    return build(folder, PEOPLE, {"kind": "activities", "generate": {"kind": "geography", **keys}})


def test_each_kind_is_a_layer_and_repeated_visits_add(tmp_path):
    population = listed(tmp_path, rate={"gig": 3}, duration={"gig": 0.5}, open_chance={"gig": 0.5})
    gig, home = population.layers
    assert (home.name, home.household, home.rate, home.duration) == ("home", True, 1, 1 / 24)
    assert home.gives.tolist() == home.takes.tolist() == [2.5, 1]
    assert population.ids[gig.members].tolist() == ["bo", "cy"]
    assert (gig.gives.tolist(), gig.takes.tolist()) == ([3, 1], [6, 2])
    assert (gig.rate, gig.duration, gig.open_chance.tolist()) == (3, 0.5, [0.25])
    assert describe(population)["layers"]["gig"]["pairs"] == 1


def test_a_bipartite_graph_keeps_loners_and_traits(tmp_path):
    graph = pytest.importorskip("networkx").Graph()
    graph.add_node("pool", bipartite=1, kind="gym", incoming=2)
    graph.add_nodes_from(["ann", "bo", "cy"], bipartite=0, age=30)
    graph.add_edges_from([("pool", "ann", {"weight": 3}), ("bo", "pool")])
    population = build(tmp_path, None, {"kind": "activities", "data": graph})
    [gym] = population.layers
    assert (gym.name, gym.gives.tolist(), gym.takes.tolist()) == ("gym", [6, 2], [3, 1])
    assert population.traits["age"].tolist() == [30, 30, 30]
    graph.add_edge("ann", "bo")
    with pytest.raises(ScenarioError, match="must join a person and an activity"):
        build(tmp_path, None, {"kind": "activities", "data": graph})


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        (VISITS, {"probability": 0.1}, "not a `probability`"),
        (VISITS, {"open_chance": 2}, "from 0 to 1"),
        (VISITS, {"duration": -1}, "0 or more"),
        (VISITS, {"duration": {"gag": 1}}, "gag"),
        (VISITS + "di,1,gig,-1,2,0.5\n", {}, "`weight` is negative"),
        (VISITS + "di,1,gig,1,3,0.5\n", {}, "activity's first row"),
        ("person,thing\nann,a\n", {}, "which columns"),
    ],
)
def test_bad_visits_are_refused(tmp_path, text, keys, cause):
    with pytest.raises((ScenarioError, ValueError), match=cause):
        listed(tmp_path, text, **keys)


def test_saving_keeps_activities_and_checks_their_ranges(tmp_path):
    path = tmp_path / "saved.zip"
    population = listed(tmp_path, duration={"by": "day", "bands": [0, 9], "values": [0.1, 0.2]})
    save_population(population, path)
    loaded = load_population(path, "saved")
    assert describe(loaded) == describe(population)
    assert loaded.layers[0].duration == population.layers[0].duration
    gig = population.layers[0]
    for key in ("members", "open_chance", "starts"):
        odd = replace(gig, **{key: getattr(gig, key) + 5})
        save_population(replace(population, layers=(odd,)), path)
        with pytest.raises(ScenarioError):
            load_population(path, "saved")


def test_geography_delivers_what_was_asked_for(tmp_path):
    population = generated(tmp_path, kinds={"gym": {"capacity": 4}})
    layers = {layer.name: layer for layer in population.layers}
    visits = pd.DataFrame({k: np.bincount(x.members, minlength=5000) for k, x in layers.items()})
    age, social = population.traits["age"], population.traits["social_type"]
    home = layers["household"]
    assert (visits["household"] == 1).all()
    assert (len(home.open_chance), np.diff(home.starts).max()) == (2250, 6)
    assert np.maximum.reduceat(age.to_numpy()[home.members], home.starts[:-1]).min() >= 18
    assert (visits["classroom"] == age.between(5, 17)).all()
    dining = visits["restaurant"][age.between(18, 39)].groupby(social).mean()
    assert dining.to_dict() == pytest.approx({"introvert": 1.5, "extrovert": 6}, rel=0.05)
    assert set(np.diff(layers["gym"].starts)) == {4}
    assert any("layer gym" in note and "no room" in note for note in population.notes)
    assert layers["gym"].takes == pytest.approx(1.5 * layers["gym"].gives)
    assert layers["concert"].open_chance == pytest.approx(0.03)
    again = generated(tmp_path, kinds={"gym": {"capacity": 4}})
    assert np.array_equal(again.layers[-1].members, population.layers[-1].members)


def test_kinds_can_be_added_and_removed(tmp_path):
    work = {"share": 0.1, "bands": [18, 65], "wanted": [1, 0]}
    population = generated(tmp_path, kinds={"gym": {"share": 0}, "work": work})
    assert "gym" not in [layer.name for layer in population.layers]
    workers = np.flatnonzero(population.traits["age"].between(18, 64))
    assert np.array_equal(np.sort(population.layers[-1].members), workers)


@pytest.mark.parametrize("power", [0, 2, 3])
def test_choice_falls_as_a_power_of_distance(power):
    rng = np.random.default_rng(1)
    places, homes = rng.uniform(0, 100, (50_000, 2)), np.full((20_000, 2), 40.0)
    _, chosen = choose(np.arange(20_000), homes, places, 20_000, 100, power, rng)
    distance, bins = abs(places - 40).sum(axis=1), [0, 5, 15, 40, 200]
    expected = np.histogram(distance, bins, weights=(1 + distance) ** -power)[0]
    found = np.histogram(distance[chosen], bins)[0]
    assert found / 20_000 == pytest.approx(expected / expected.sum(), abs=0.03)


def test_too_few_homes_are_refused(tmp_path):
    with pytest.raises(ScenarioError, match="house 4,500 people, but there are 5,000"):
        generated(tmp_path, kinds={"household": {"capacity": 2}})


def test_vaccinating_by_degree_averts_most_cases_and_by_age_fewest():
    results = te.run(
        te.load("vaccine-priority"), replicas=16, days=120, parameters={"people": 5000}
    )
    cases = results.summary().query("outcome == 'infections'").set_index("arm")["mean"]
    assert cases["degree"] < cases["uniform"] < cases["age"]


def test_the_degree_counts_the_others_at_each_activity():
    visits = {"person": [0, 1, 2, 0, 3], "activity": [*"aaabb"], "weight": [0.1, 2, 3, 1, 1]}
    seen = []
    watch = te.schedule(lambda today: seen.extend(today.value("degree", today.people())))
    scenario = {
        "contacts": [{"kind": "activities", "data": visits, "duration": 0.2}],
        "disease": {"model": "influenza"},
        "policies": [watch],
    }
    te.run(te.load(scenario), replicas=1, days=1, progress=False)
    assert seen == [3, 2, 2, 1]
