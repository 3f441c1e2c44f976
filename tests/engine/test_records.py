"""What is recorded on request."""

import numpy as np
import pytest

import tensorepi as te
from scenarios import assert_share, pairs, run, series, sir, village


def test_infectors_are_drawn_in_proportion_to_their_hazards():
    contacts = [
        pairs([("a", "x", 0.3), ("b", "x", 0.1), ("c", "x", 0.9)], name="home"),
        pairs([("a", "x")], name="work", rate=0.2, directed=True),
        {"name": "street", "kind": "mixing", "rate": 1.0},
    ]
    disease = sir(["a", "b"], transmissibility="loud")
    people = {"data": {"id": ["a", "b", "c", "x"], "loud": [1, 2, 1, 1]}}
    scenario = {"people": people, "contacts": contacts, "disease": disease}
    results = run({**scenario, "record": {"infectors": True}}, replicas=20_000, days=1)
    cases = results.infectors().query("person == 'x'")
    hazards = {
        ("a", "home"): -np.log(0.7),
        ("b", "home"): -2 * np.log(0.9),
        ("a", "work"): 0.2,
        ("a", "street"): 1 / 4,
        ("b", "street"): 2 / 4,
    }
    found = np.array([(cases.infector == who) & (cases.layer == where) for who, where in hazards])
    assert found.any(0).all()
    assert_share(found.T, np.array(list(hazards.values())) / sum(hazards.values()))


def test_a_chain_has_its_reproduction_number_and_interval():
    disease = {
        **sir(["0"]),
        "states": ["S", "E", "I", "R"],
        "infection": {"S": "E"},
        "transitions": [{"from": "E", "to": "I", "after": 2}, {"from": "I", "to": "R", "after": 1}],
    }
    tree = pairs([(0, 1), (0, 2), (1, 3)], probability=1)
    results = run(
        {"contacts": [tree], "disease": disease, "record": {"infectors": True}}, replicas=3
    )
    by_day = results.reproduction_number().set_index("day").reproduction_number
    assert by_day.to_dict() == {0: 2, 1: 0.5, 4: 0}
    assert results.generation_intervals().set_index("interval").infections.to_dict() == {1: 6, 3: 3}


def test_all_records_tell_one_story():
    record = {"history": True, "risk": True, "layers": True, "bands": {"age": [0, 18]}}
    scenario = te.load(village(record=record))
    results = te.run(scenario, progress=False)
    frame, history = results.to_frame(), results.history()
    by_layer = frame[["infections_home", "infections_work", "infections_street"]]
    assert (by_layer.sum(axis=1) == frame.infections).all()
    assert (by_layer.sum() > 50).all()

    caught = history[history.to == "E"]
    children = scenario.people.age[caught.person].to_numpy() < 18
    assert frame["infections_age_0-17"].sum() == children.sum()
    assert frame["infections_age_18+"].sum() == (~children).sum()
    for state in "EIRD":
        moves = history[(history.to == state) & (history.time > 0)]
        expected = np.zeros((12, 41), int)
        np.add.at(expected, (moves.replica, moves.time.astype(int)), 1)
        np.testing.assert_array_equal(series(results, f"new_{state}"), expected)
    ever = history[history["from"] == "S"].person.value_counts() / 12
    risk = results.risk().set_index("person").risk
    np.testing.assert_allclose(risk, ever.reindex(risk.index, fill_value=0))


def test_columns_that_would_clash_are_refused():
    disease = {**sir(1), "states": ["S", "I", "R", "new_I"]}
    with pytest.raises(te.ScenarioError, match="two columns named 'new_I'"):
        te.load({"contacts": [pairs([(0, 1, 0.5)])], "disease": disease})


def test_those_who_are_dead_on_day_0_are_not_deaths():
    disease = sir(0, dead=["R"], recovery=1) | {"initial": {"I": 3, "R": 4}}
    contacts = [{"kind": "mixing", "rate": 0}]
    results = run({"people": {"count": 20}, "contacts": contacts, "disease": disease}, days=2)
    assert results.summary().set_index("outcome")["mean"]["deaths"] == 3
