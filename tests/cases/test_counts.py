"""The roles of states, and figures that are summed or labelled."""

import numpy as np
import pytest
from pytest import approx

import tensorepi as te
from cases.model_cases import case, in_folder, outcome, quietly, total  # noqa: F401
from policy_cases import crowd
from scenarios import assert_share, pairs, run, series
from tensorepi.report.terminal import describe


def test_patients_who_may_yet_die_have_not_recovered():
    results = run(case("hospital-state-counts-as-recovered"))
    assert total(results, "positives") == [100, 100]
    assert outcome(results, "died_out") == [0, 0]


@pytest.mark.parametrize(
    ("keys", "more", "infected", "recovered"),
    [
        ({}, [], "IH", "R"),
        ({}, [{"from": state, "to": "D", "rate": 1e-4} for state in "SR"], "IH", "R"),
        ({"infected": ["I"]}, [], "I", "HR"),
        ({"recovered": []}, [], "IHR", ""),
    ],
)
def test_roles_are_guessed_unless_they_are_stated(keys, more, infected, recovered):
    scenario = case("hospital-state-counts-as-recovered")
    scenario["disease"] |= keys
    scenario["disease"]["transitions"] += more
    found = te.load(scenario).describe()["disease"]
    assert (found["infected"], found["recovered"]) == (list(infected), list(recovered))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"infected": ["H"]}, "add 'I'"),
        ({"infected": ["I", "S"]}, "'S' is susceptible"),
        ({"recovered": ["I"]}, "'I' is infected"),
        ({"recovered": ["D"]}, "state of the dead"),
    ],
)
def test_roles_that_cannot_be_are_refused(keys, message):
    scenario = case("hospital-state-counts-as-recovered")
    with pytest.raises(te.ScenarioError, match=message):
        te.load(scenario | {"disease": scenario["disease"] | keys})


@pytest.mark.parametrize(
    ("backend", "keys"), [("cpu", {}), ("torch", {}), ("cpu", {"time": "continuous"})]
)
def test_a_transition_to_an_infected_state_is_an_infection(backend, keys):
    record = {"infectors": True, "risk": True}
    results = run(case("outside-infection") | keys | {"record": record}, backend=backend)
    assert_share((np.arange(1000) >= series(results, "S")[:, -1:]).ravel(), 1 - 0.99**50)
    np.testing.assert_array_equal(series(results, "infections"), series(results, "new_I"))
    assert results.risk().risk.mean() == approx(outcome(results, "attack_rate")[0])
    assert results.infectors().infector.isna().all()


@pytest.mark.parametrize(
    ("backend", "keys"), [("cpu", {}), ("torch", {}), ("cpu", {"time": "continuous"})]
)
def test_ever_infected_counts_each_person_once(backend, keys):
    keys = keys | {"record": {"risk": True}, "policies": [{"kind": "imports", "count": 5}]}
    results = run(case("sis-ever-infected") | keys, days=12, backend=backend)
    (ever,), (infections,) = outcome(results, "ever_infected"), outcome(results, "infections")
    assert ever == approx(results.risk().risk.sum())
    assert 100 < ever < min(500, infections)


def test_an_epidemic_that_is_cut_short_gets_a_note():
    scenario = case("epidemic-cut-short")
    assert "Totals stop at day 60, with epidemics still under way" in describe(run(scenario))
    assert "Totals stop" not in describe(run(scenario, days=2000, replicas=10))


def test_fractions_of_imports_tests_and_doses_keep_their_mean():
    assert total(run(case("imports-rounded")), "imported") == approx([30, 60, 140], abs=4)
    policies = [
        {"kind": "testing", "count": 0.3},
        {"kind": "testing", "count": 5, "capacity": 1.4},
        {"kind": "vaccination", "doses": 0.25},
    ]
    results = run(crowd(policies), replicas=2000, days=2)
    assert series(results, "tests")[:, 1:].mean() == approx(1.7, abs=0.04)
    assert_share(series(results, "doses")[:, 1:].ravel(), 0.25)


@pytest.mark.parametrize(
    ("name", "expected"),
    [("by-day-in-fit", 100), ("fit-reporting-by-day-ignored", 100), ("fit-weekly-ratios", 0.35)],
)
def test_fits_follow_the_day_and_divide_the_sums(name, expected):
    fit = quietly(te.fit, te.load(case(name)), progress=False, budget=2000)
    assert list(fit.parameters.values()) == approx([expected], rel=0.08)


def test_a_number_that_has_only_day_0_cannot_change_later():
    later = {"n": {"by": "day", "bands": [0, 5], "values": [1, 2]}}
    with pytest.raises(te.ScenarioError, match=r"disease\.initial: cannot change"):
        te.load(crowd([], {"I": "n"}, parameters=later))
    contacts = [pairs([(0, 1, 0.5)], where="weight < n")]
    with pytest.raises(te.ScenarioError, match="`where`: cannot change"):
        te.load(crowd([], parameters=later, contacts=contacts))


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("reinfection-matrix", "counts once"),
        ("diagonal-left-out-with-waning", "immunity for life"),
        ("diagonal-left-out-with-waning", "can be reinfected"),
        ("generation-interval", "half a step, 0.5 days"),
    ],
)
def test_check_says_what_may_surprise(name, note):
    assert note in str(quietly(te.load, case(name)).describe())


def test_a_zero_that_cancels_waning_gets_a_warning():
    with pytest.warns(te.ScenarioWarning, match="susceptibility_after.zero: its 0"):
        te.load(case("diagonal-left-out-with-waning"))


def test_a_disease_counts_once_however_often_it_is_caught():
    """After a first bout, a hazard of 0.02 a day, and a day in I after each infection."""
    expected = 900 * (1 + (400 - 1 / -np.expm1(-0.2) - 1) / (1 / -np.expm1(-0.02) + 1))
    assert outcome(run(case("reinfection-matrix")), "infections") == approx([expected], rel=0.02)
