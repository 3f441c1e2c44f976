"""Policies aimed at groups and rings, against counts that can be made by hand."""

import numpy as np
import pandas as pd
import pytest

import tensorepi as te
from policy_cases import by_day, chances, crowd, star, still
from scenarios import BACKENDS, assert_share, pairs, run, series, village


def chain(policy, **keys):
    """Ten people in a row, of whom the first is a case."""
    row = pairs([(n, n + 1) for n in range(9)], probability=0)
    people = {"data": {"id": range(10), "age": range(10)}}
    tracing = {"kind": "tracing", "on": ["I"], "chance": 1, **policy}
    return crowd([tracing], {"I": ["0"]}, contacts=[row]) | {"people": people, **keys}


@pytest.mark.parametrize("depth", [1, 2, 4, 30])
def test_tracing_goes_as_deep_as_it_is_told(depth):
    assert by_day(chain({"depth": depth}), "traced")[:2] == [min(depth, 9), 0]


@pytest.mark.parametrize("backend", BACKENDS)
def test_each_ring_is_found_only_through_the_one_before(backend):
    results = run(chain({"depth": 3, "chance": 0.6}, replicas=4000, days=1), backend=backend)
    assert_share(series(results, "traced")[:, 1:] >= [1, 2, 3, 4], [0.6, 0.36, 0.216, 0])


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("kind", ["pairs", "groups"])
def test_the_chance_goes_by_the_traits_of_the_contact(backend, kind):
    layer = pairs([(0, 1), (0, 2)], name="met", probability=0)
    if kind == "groups":
        layer |= {"kind": kind, "data": {"person": [0, 1, 2], "group": [1, 1, 1]}}
    chance = {"met": {"by": "age", "bands": [0, 1, 2], "values": [1, 0.2, 0.7]}}
    scenario = chain({"chance": chance}, contacts=[layer], replicas=4000, days=1)
    traced = series(run(scenario, backend=backend), "traced")[:, 1:]
    assert_share(traced == [0, 1, 2], [0.8 * 0.3, 0.2 * 0.3 + 0.8 * 0.7, 0.2 * 0.7])


def test_contacts_beyond_the_capacity_are_never_reached():
    traced, held = by_day(chain({"depth": 9, "capacity": 4}), "traced", "quarantined")
    assert (traced[:3], held[:3]) == ([4, 0, 0], [4, 4, 4])


@pytest.mark.parametrize(("extend", "days"), [(True, 5), (False, 3)])
def test_a_second_case_extends_a_quarantine_or_not(extend, days):
    scenario = chain(
        {"days": 3, "extend": extend}, contacts=[pairs([(0, 1), (1, 2)], probability=0)]
    )
    second = {"kind": "imports", "count": 1, "where": "age == 2", "on_days": [2], "to": "I"}
    scenario["policies"].insert(0, second)
    assert sum(by_day(scenario, "quarantined")) == days


def test_isolation_among_states_follows_who_is_in_them():
    disease = still({"I": 10, "R": 5}, transitions=[{"from": "I", "to": "R", "after": 3}])
    policy = {"kind": "isolation", "among": "I"}
    assert by_day(crowd([policy], disease=disease), "isolated")[:5] == [10, 10, 10, 0, 0]
    late = policy | {"on": "I", "delay": 2}
    assert max(by_day(crowd([late], disease=disease), "isolated")) == 10
    with pytest.warns(te.ScenarioWarning, match="never acted"):
        assert max(by_day(crowd([late | {"delay": 3}], disease=disease), "isolated")) == 0


def test_only_the_first_positive_test_is_a_diagnosis():
    tests = [{"kind": "testing", "count": 100}, {"kind": "testing", "count": 100, "start": 1}]
    later = {"kind": "imports", "count": 3, "on_days": [2], "to": "I"}
    scenario = crowd([later, *tests], record={"diagnoses": True}, days=4)
    assert by_day(scenario, "positives", "first_diagnoses") == [[10, 20, 26, 26], [10, 0, 3, 0]]
    with pytest.raises(te.ScenarioError, match="no arm has a testing policy"):
        te.load(scenario | {"policies": []})


def school(onsets, kind="groups", **policy):
    """Four classes of five, in two grades. `onsets` gives the day on which each falls ill."""
    people = pd.DataFrame(
        {"id": range(20), "room": np.arange(20) // 5, "grade": np.arange(20) // 10}
    )
    layer = {"kind": "groups", "data": people[["id", "room"]], "person": "id", "group": "room"}
    if kind == "pairs":
        layer = pairs((a, b) for a in range(20) for b in range(a) if a // 5 == b // 5)
    ill = [
        {"kind": "imports", "count": 1, "where": f"number == {n}", "on_days": [day], "to": "I"}
        for n, day in onsets.items()
    ]
    closing = {"kind": "close_groups", "layer": "class", "on": "I", "cases": 2, "days": 3, **policy}
    return {
        "days": 9,
        "replicas": 3,
        "people": {"data": people.assign(number=people.id)},
        "contacts": [layer | {"name": "class", "probability": 0}],
        "disease": still({"I": ["19"]}),
        "policies": [*ill, closing],
    }


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    ("keys", "closed", "at_home"),
    [
        ({}, [0, 0, 0, 1, 0, 0, 0, 0, 0], [0, 0, 0, 5, 5, 5, 0, 0, 0]),
        ({"kind": "pairs"}, [0, 0, 0, 1, 0, 0, 0, 0, 0], [0, 0, 0, 5, 5, 5, 0, 0, 0]),
        ({"delay": 2}, [0, 0, 0, 1, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 5, 5, 5, 0]),
        ({"window": 2}, [0, 0, 0, 0, 1, 0, 0, 0, 0], [0, 0, 0, 0, 5, 5, 5, 0, 0]),
        ({"unit": "grade"}, [0, 0, 0, 1, 0, 0, 0, 0, 0], [0, 0, 0, 10, 10, 10, 0, 0, 0]),
        (
            {"unit": {"by": "room", "bands": [0, 3], "values": [7, 8]}},
            [0, 0, 0, 1, 0, 0, 0, 0, 0],
            [0, 0, 0, 15, 15, 15, 0, 0, 0],
        ),
        ({"unit": "everyone"}, [0, 0, 0, 1, 0, 0, 0, 0, 0], [0, 0, 0, 20, 20, 20, 0, 0, 0]),
        ({"by": "grade"}, [0, 0, 1, 0, 1, 0, 0, 0, 0], [0, 0, 10, 10, 10, 10, 10, 0, 0]),
    ],
)
def test_a_group_closes_on_so_many_cases_within_the_window(backend, keys, closed, at_home):
    results = run(school({0: 1, 5: 2, 1: 3, 2: 4}, **keys), backend=backend)
    assert series(results, "groups_closed")[:, 1:].tolist() == [closed] * 3
    assert series(results, "in_closed_groups")[:, 1:].tolist() == [at_home] * 3


def test_someone_in_two_groups_is_a_case_in_both():
    scenario = school({0: 1}, cases=1, start=1)
    scenario["contacts"][0]["data"] = pd.DataFrame({"id": [0, 1, 0, 2, 3, 4], "room": [*"aabbcc"]})
    closed, held = by_day(scenario, "groups_closed", "in_closed_groups")
    assert (closed[1], held[1]) == (2, 3)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_household_stays_at_home_and_a_workplace_stays_away(backend):
    closing = {"kind": "close_groups", "on": "I", "days": 5}
    scenario = star([closing | {"layer": "home"}])
    scenario["contacts"][0]["household"] = True
    np.testing.assert_allclose(chances(scenario, backend), [0, 0.5, 0, 0], rtol=1e-5)
    scenario["contacts"][0]["household"] = False
    np.testing.assert_allclose(chances(scenario, backend), [0, 0, 0.2, 0.6], rtol=1e-5)


def test_pairs_that_are_no_groups_are_refused():
    with pytest.raises(te.ScenarioError, match=r"policies\[1\].layer: .* by = "):
        run(star([{"kind": "close_groups", "layer": "work", "on": "I", "days": 5}]))
    with pytest.raises(te.ScenarioError, match=r"unit: .*grade"):
        run(school({}, unit="grad"))


def test_backends_and_batches_agree_on_closures_and_rings():
    policies = [
        {
            "kind": "close_groups",
            "layer": "home",
            "on": "I",
            "days": 4,
            "willing": 0.8,
            "persistent": False,
        },
        {"kind": "tracing", "on": "I", "chance": {"work": "age / 300"}, "depth": 2, "capacity": 9},
    ]
    scenario = village(policies=policies, days=20)
    frame = run(scenario).to_frame()
    assert frame.groups_closed.sum() > 50
    assert frame.traced.max() == 9
    pd.testing.assert_frame_equal(frame, run(scenario, backend="torch", batch=5).to_frame())
