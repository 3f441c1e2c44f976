"""Policies that act on people: tests, isolation, tracing, vaccines, imports and beds."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import tensorepi as te
from policy_cases import by_day, chances, crowd, star, still
from scenarios import BACKENDS, assert_share, pairs, run, series

ISOLATE = {"kind": "isolation", "on": ["I"]}
TEST = {"kind": "testing", "on": ["I", "traced"]}
TRACE = {"kind": "tracing", "chance": 1}


def chain(policies, initial, **keys):
    """0 - 1 - 2 - 3, among whom nothing spreads."""
    contacts = [pairs([(0, 1), (1, 2), (2, 3)], name="work", probability=0)]
    return star(policies, contacts=contacts, disease=still(initial, **keys))


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    ("policy", "expected"),
    [
        (ISOLATE, [0, 0, 0]),
        (ISOLATE | {"keep": ["home"]}, [0.5, 0, 0]),
        (ISOLATE | {"layers": {"home": 2}}, [0.75, 0.2, 0.6]),
        (ISOLATE | {"layers": 0.5, "keep": "home", "soft": True}, [0.5, 0.1, 0.3]),
        (ISOLATE | {"direction": "takes"}, [0.5, 0.2, 0.6]),
        ({"kind": "isolation", "ids": [1, 2], "keep": ["home"]}, [0.5, 0, 0.6]),
        ({"kind": "isolation", "ids": [1, 2], "direction": "gives"}, [0.5, 0.2, 0.6]),
        ({"kind": "vaccination", "doses": 9, "efficacy": 0.5}, 1 - np.sqrt([0.5, 0.8, 0.4])),
    ],
)
def test_personal_masks_give_their_probabilities(backend, policy, expected):
    assert_allclose(chances(star([policy]), backend)[1:], expected, rtol=1e-6)


def test_two_masks_multiply_and_a_weight_of_one_gives_no_nan():
    half = ISOLATE | {"layers": 0.5}
    assert_allclose(chances(star([half, half]))[1], 1 - 0.5**0.25, rtol=1e-6)
    for backend in BACKENDS:
        assert not chances(star([ISOLATE], contacts=[pairs([(0, 1, 1.0)])]), backend).any()


def test_isolation_begins_and_ends_when_it_should():
    scenario = star([ISOLATE | {"days": 3}], contacts=[pairs([(0, 1, 1.0)])])
    assert by_day(scenario, "isolated", "infections") == [
        [1, 1, 1, 0, 0, 0, 0, 0],
        [0, 0, 0, 1, 0, 0, 0, 0],
    ]
    late = ISOLATE | {"days": "forever", "delay": 2, "end": 1}
    assert by_day(crowd([late]), "isolated") == [0, 0] + [10] * 6
    shield = {"kind": "isolation", "where": "age >= 70", "start": 1, "end": 3}
    assert by_day(crowd([shield]), "isolated") == [0, 30, 30, 0, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("days", "remaining"),
    [
        (2.25, lambda day: np.clip(2.25 - day, 0, 1)),
        ({"table": [0.2, 0.3, 0.5]}, lambda day: np.take([1, 0.8, 0.5, 0], day, mode="clip")),
        (
            {"gamma": {"shape": 9, "scale": 0.5}},
            lambda day: (
                stats.gamma(9, scale=0.5).sf(day[:, None] + np.arange(0.005, 1, 0.01)).mean(1)
            ),
        ),
    ],
)
def test_random_lengths_and_willingness(days, remaining):
    scenario = crowd([ISOLATE | {"days": days, "willing": 0.8}], {"I": 1}, people=2)
    assert_share(
        series(run(scenario, replicas=8000), "isolated")[:, 1:], 0.8 * remaining(np.arange(8))
    )


def test_a_fixed_number_is_drawn_without_replacement():
    policy = {"kind": "testing", "count": 50, "every": 2}
    results = run(crowd([policy], {"I": 30, "D": 20}), replicas=4000, days=3)
    assert_array_equal(series(results, "tests"), [[0, 50, 0, 50]] * 4000)
    found, law = series(results, "positives")[:, 1], stats.hypergeom(80, 30, 50)
    assert_share(found[:, None] <= np.arange(15, 23), law.cdf(np.arange(15, 23)))
    assert_allclose(series(results, "share_positive")[:, 1], found / 50)


def test_false_positives_and_negatives():
    policy = {"kind": "testing", "count": 1, "sensitivity": 0.7, "specificity": 0.9}
    for state, expected in (("I", 0.7), ("S", 0.1)):
        results = run(crowd([policy | {"among": state}], {"I": 5}, 10), replicas=4000, days=2)
        assert_share(series(results, "positives")[:, 1:], expected)


def test_results_come_after_their_delay_and_within_capacity():
    policy = TEST | {"wait": 1, "delay": 2, "capacity": 4, "cost": 2.5, "end": 2}
    tests, positives, cost, isolated = by_day(
        crowd([policy, {"kind": "isolation", "on": "positive", "days": 2}]),
        *("tests", "positives", "cost", "isolated"),
    )
    assert (tests, cost[1]) == ([0, 4, 0, 0, 0, 0, 0, 0], 10)
    assert (positives, isolated) == ([0, 0, 0, 4, 0, 0, 0, 0], [0, 0, 0, 4, 4, 0, 0, 0])
    both = TEST | {"count": 100, "capacity": 12, "among": ["S", "I"], "positive": "I"}
    results = run(crowd([both]), days=1, replicas=50)
    assert (series(results, "tests")[:, 1] == 12).all()
    assert (series(results, "positives")[:, 1] == 10).all()


def test_a_positive_contact_is_traced_in_turn():
    policies = [
        TEST | {"delay": 1, "positive": ["E", "I"]},
        TRACE | {"delay": 1, "days": 3, "cost": 7},
    ]
    found = by_day(
        chain(policies, {"I": ["0"], "E": ["1"]}), "tests", "traced", "quarantined", "cost"
    )
    assert found[0] == [1, 0, 0, 1, 0, 0, 1, 0]
    assert found[1] == [0, 0, 1, 0, 0, 1, 0, 0]
    assert found[2] == [0, 0, 1, 1, 1, 1, 1, 1]
    assert sum(found[3]) == 14


@pytest.mark.parametrize(("state", "days"), [("R", 3), ("S", 6)])
def test_only_a_negative_who_has_recovered_is_released_early(state, days):
    course = [{"from": "E", "to": "I", "rate": 0}, {"from": "I", "to": "R", "rate": 0}]
    policies = [TEST | {"delay": 2}, TRACE | {"on": ["I"], "days": 6}]
    quarantined = by_day(
        chain(policies, {"I": ["0"], state: ["1"]}, transitions=course), "quarantined"
    )
    assert quarantined == [1] * days + [0] * (8 - days)


@pytest.mark.parametrize(
    ("keys", "day", "expected"),
    [({"chance": {"work": 0.3}}, 0, [0, 0.3, 0.3]), ({"preset": "mild"}, 3, [0.8, 0.2, 0.2])],
)
def test_contacts_are_found_with_their_layers_chance(keys, day, expected):
    found = np.zeros((4000, 4), bool)

    def watch(today):
        traced = today.news("traced")
        assert today.day == day or not len(traced)
        found[traced.replica, traced.person] = True

    scenario = star([{"kind": "tracing", "on": "I", **keys}, watch], replicas=4000)
    te.Simulation(te.load(scenario)).step(5)
    assert_share(found[:, 1:], np.array(expected))


def test_a_campaign_goes_by_rank_and_never_gives_two_doses():
    policy = {"kind": "vaccination", "doses": 30, "every": 2, "by": "age", "to": "R", "delay": 1}
    scenario = crowd([policy], {"I": ["99", "0"], "D": ["98"]})
    assert by_day(scenario, "doses", "R") == [
        [30, 0, 30, 0, 30, 0, 7, 0],
        [0, 30, 30, 60, 60, 90, 90, 97],
    ]
    simulation = te.Simulation(te.load(scenario))
    simulation.step(2)
    assert np.flatnonzero(simulation.states()[1] == "R").tolist() == list(range(68, 98))
    leaky = {"kind": "vaccination", "doses": 40, "efficacy": 0.1, "among": ["S", "I"]}
    leaky["skip_vaccinated"] = False
    assert by_day(crowd([leaky, leaky], {"I": 5, "D": 10}), "doses")[:4] == [80, 80, 20, 0]


def test_a_campaign_can_go_by_weighted_degree():
    policy = {"kind": "vaccination", "doses": 1, "by": "weighted_degree"}
    assert_allclose(chances(star([policy])), [0, 0.5, 0.2, 0])
    assert_allclose(chances(star([policy | {"first": "lowest"}])), [0, 0.5, 0, 0.6])


def test_imports_arrive_on_their_days_among_the_susceptible():
    policy = {"kind": "imports", "count": 3, "on_days": [1, 4], "where": "age < 5"}
    found = by_day(crowd([policy], {"I": ["0"]}), "imported", "infections", "new_E")
    assert found == [[0, 3, 0, 0, 1, 0, 0, 0]] * 3


def test_an_imported_case_starts_its_stay_when_it_arrives():
    disease = still({}, transitions=[{"from": "I", "to": "R", "after": 3}])
    scenario = crowd([{"kind": "imports", "count": 1, "on_days": [2], "to": "I"}], disease=disease)
    assert by_day(scenario, "new_R") == [0, 0, 0, 0, 1, 0, 0, 0]


def test_beds_fill_free_up_and_can_be_added():
    course = [{"from": "E", "to": "R", "after": 2}, {"from": "I", "to": "D", "after": 5}]
    count = {"by": "day", "bands": [0, 3], "values": [2, 3]}
    policy = {"kind": "beds", "count": count, "critical": "I", "bed": "E", "cost": 10}
    scenario = crowd([policy], disease=still({"I": 9}, transitions=course))
    used, waiting, dead, cost = by_day(scenario, "beds_in_use", "waiting_for_bed", "D", "cost")
    assert used == [2, 2, 2, 3, 3, 2, 0, 0]
    assert waiting == [7, 7, 5, 4, 2, 0, 0, 0]
    assert (dead[-1], sum(cost)) == (2, 210)


def test_two_supplies_of_beds_add_up():
    policy = {"kind": "beds", "count": 2, "critical": "I", "bed": "E", "waiting": "R"}
    scenario = crowd([policy, policy | {"start": 1}], days=2)
    found = by_day(scenario, "beds", "beds_in_use", "R", "waiting_for_bed")
    assert found == [[2, 4], [2, 4], [8, 6], [8, 6]]


def test_reading_a_measure_that_no_policy_records_warns():
    with pytest.warns(te.ScenarioWarning, match="unknown measure 'test'. Did you mean 'tests'"):
        run(crowd([lambda today: today.recorded("test")]))
    run(crowd([lambda today: today.recorded("tests")]))


def test_a_dose_takes_people_to_its_state_with_the_chance_of_its_efficacy():
    campaign = {"kind": "vaccination", "doses": 90, "efficacy": 0.3, "to": "R"}
    results = run(crowd([campaign]), replicas=200, days=1)
    assert (series(results, "doses")[:, 1] == 90).all()
    assert_share((np.arange(90) < series(results, "R")[:, 1:]).ravel(), 0.3)


def test_only_the_willing_ask_for_a_test():
    results = run(crowd([TEST | {"willing": 0.4}], {"I": 100}), replicas=200, days=1)
    assert_share((np.arange(100) < series(results, "tests")[:, 1:]).ravel(), 0.4)
