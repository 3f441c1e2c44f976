"""Policies that must keep things apart, and those that may surprise."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from pytest import approx

import tensorepi as te
from cases.model_cases import case, in_folder, outcome, quietly, total  # noqa: F401
from policy_cases import by_day, crowd
from scenarios import BACKENDS, run


def test_a_dose_has_the_efficacy_of_its_day():
    assert outcome(run(case("efficacy-by-day-changes-earlier-doses")), "infections") == [0, 0]


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("delay", [0, 2, {"table": [0.5, 0, 0.5]}])
def test_doses_of_different_days_keep_their_own_efficacies(backend, delay):
    campaign = {"kind": "vaccination", "doses": 1, "efficacy": "day / 10", "by": "age"}
    other = {"kind": "vaccination", "doses": 2, "efficacy": 0.5, "by": "age", "start": 2, "end": 3}
    rate = {"by": "day", "bands": [0, 9], "values": [0, 100]}
    scenario = crowd(
        [campaign | {"delay": delay, "end": 5}, other],
        {"I": ["0"]},
        contacts=[{"kind": "mixing", "rate": rate}],
    )
    simulation = te.Simulation(te.load(scenario), backend=backend)
    simulation.step(9)
    hazards = -np.log1p(-simulation.infection_probability()[:, :-7:-1])
    np.testing.assert_allclose(hazards, [[0.5, 0.45, 0.8, 0.7, 0.6, 1]] * 3, rtol=1e-5)


def test_a_delayed_dose_takes_with_the_chance_of_its_day():
    efficacy = {"by": "day", "bands": [0, 1], "values": [1, 0]}
    campaign = {"kind": "vaccination", "doses": 7, "efficacy": efficacy, "to": "R", "delay": 3}
    assert by_day(crowd([campaign]), "R")[-1] == 7


@pytest.mark.parametrize("on", [["covid_I"], ["I"], ["positive"]])
def test_only_the_disease_that_was_traced_ends_a_quarantine(on):
    scenario = case("quarantine-ended-by-other-disease")
    scenario["policies"][0]["on"] = on
    scenario["policies"][1]["on"] = ["traced", "I"]
    nobody_had_flu, all_had_flu = total(quietly(run, scenario), "quarantined", day=8)
    assert nobody_had_flu == all_had_flu > 15
    scenario["diseases"]["covid"]["initial"]["R"] = 180
    assert max(total(quietly(run, scenario), "quarantined", day=8)) < 5


@pytest.mark.parametrize("backend", BACKENDS)
def test_the_infector_of_the_traced_disease_is_found(backend):
    results = run(case("infector-of-wrong-disease"), backend=backend)
    assert total(results, "positives") == [1, 1]


def test_beds_of_different_kinds_are_apart():
    results = run(case("ward-and-icu-beds"))
    assert outcome(results, "deaths") == [70]
    measures = "beds", "beds_in_use", "waiting_for_bed"
    assert [total(results, each, day=1) for each in measures] == [[110], [30], [70]]


def test_two_windows_on_one_measure_are_apart():
    scenario = case("two-windows-depend-on-batch")
    found = [run(scenario, batch=batch, threads=1).to_frame() for batch in (4, 8)]
    scenario["policies"][0]["when"]["measure"] = "I + 0"
    for each in found:
        assert_frame_equal(each, run(scenario).to_frame())


def test_a_window_includes_the_days_before_its_policy_starts():
    assert outcome(quietly(run, case("window-forgets-days-before-start")), "cost") == [0, 0]


@pytest.mark.parametrize(
    "measure", ["E", "new_E", "imported", "tests", "`infections_age_0+`", "day"]
)
def test_a_late_window_sees_what_an_early_one_saw(measure):
    def watch(today):
        today.record("seen", today.measure(measure, window=4))

    def seen(**keys):
        watcher = te.schedule(watch, measures=["seen"], **keys)
        first, last = {"kind": "testing", "count": "day"}, {"kind": "imports", "count": "1 + day"}
        scenario = crowd([first, watcher, last], record={"bands": {"age": [0]}})
        return by_day(scenario, "seen")

    assert seen(start=5, every=2)[5::2] == seen()[5::2] != [0, 0]


def test_a_policy_does_not_hear_its_own_news():
    scenario = case("traced-recursion")
    scenario["arms"]["three"] = {
        "extends": "two_steps",
        "policies": scenario["arms"]["two_steps"]["policies"][1:],
    }
    assert total(run(scenario), "quarantined", day=10) == [2, 5, 7]
    confirming = [{"kind": "testing", "on": ["I"]}, {"kind": "testing", "on": ["positive"]}]
    assert sum(by_day(crowd(confirming), "tests")) == 20


def test_a_trigger_can_watch_entries_and_a_trait_can_be_named_class():
    assert outcome(run(case("trigger-on-admissions")), "cost") == [1]
    assert total(quietly(run, case("trait-named-class")), "isolated", day=1) == [2]


@pytest.mark.parametrize("steps", [1, 3])
def test_a_vaccine_on_a_certain_pair(steps):
    scenario = case("certain-pair-ignores-protection") | {"steps_per_day": steps}
    with pytest.warns(te.ScenarioWarning, match="susceptibility_scales"):
        te.load(scenario)
    scenario["disease"]["susceptibility_scales"] = "probability"
    scenario["disease"] |= {"infection": {"S": "R"}}
    exposed = 100 * 1900 / 1999
    expected = [exposed * p * s for s in (1, 0.1) for p in (0.1, 0.99, 1)]
    assert outcome(run(scenario, replicas=200), "infections") == approx(expected, rel=0.05, abs=0.3)


def test_willingness_can_belong_to_the_person():
    scenario = case("willing-redrawn-at-each-positive")
    with pytest.warns(te.ScenarioWarning, match=r"policies\[2\].willing: .* persistent = true"):
        unsaid = total(run(scenario), "isolated", day=10)
    scenario["policies"][1]["persistent"] = False
    assert total(run(scenario), "isolated", day=10) == unsaid == approx([194], abs=4)
    scenario["policies"][1]["persistent"] = True
    assert total(run(scenario), "isolated", day=10) == approx([60], abs=8)


def test_a_campaign_can_skip_those_whom_another_vaccinated():
    scenario = case("two-campaigns-dose-the-same-people")
    with pytest.warns(te.ScenarioWarning, match="skip_vaccinated = true"):
        assert outcome(run(scenario), "infections")[1] > 450
    scenario["arms"]["two_campaigns"]["policies"][1]["skip_vaccinated"] = True
    assert outcome(run(scenario), "infections") == [0, 0]


def test_a_second_dose_can_move_people_on():
    scenario = case("second-dose-does-nothing")
    with pytest.warns(te.ScenarioWarning, match="cannot take in V1"):
        assert total(run(scenario), "V2", day=10) == [0]
    scenario["policies"][1]["takes_in"] = ["V1"]
    assert total(run(scenario), "V2", day=10) == [500]


@pytest.mark.parametrize(("days", "traced"), [(0, 0), (1, 0), (2, 9), (30, 9)])
def test_tracing_can_look_back_past_a_closure(days, traced):
    scenario = case("tracing-blind-during-closure")
    with pytest.warns(te.ScenarioWarning, match="look_back = 7"):
        assert total(run(scenario), "traced") == [9, 0]
    scenario["policies"][0]["look_back"] = days
    assert total(run(scenario), "traced") == [9, traced]
