"""Arms, users' own policies, steering a simulation, and what is refused."""

from dataclasses import dataclass

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import tensorepi as te
from policy_cases import by_day, crowd, star
from scenarios import run, series, village

CLOSE = {"kind": "scale_layers", "layers": {"work": 0}}
ISOLATE = {"kind": "isolation", "on": ["I"], "days": 5, "willing": 0.6, "keep": ["home"]}
EVERYTHING = [
    {"kind": "testing", "on": ["I", "traced"], "count": 10, "capacity": 14, "delay": 1.5},
    ISOLATE | {"on": ["positive"], "persistent": True, "days": {"exponential": 6}},
    {"kind": "tracing", "preset": "medium", "layers": 0.3, "soft": True, "cost": 1, "look_back": 3},
    {
        "kind": "lockdown",
        "measure": "positives",
        "enter": [1, 3],
        "window": 3,
        "layers": {"work": [1, 0.7, 0.2]},
    },
    {"kind": "obedience", "baseline": "1 - age / 200", "defiant": 0.1, "fatigue": 0.3},
    {"kind": "vaccination", "doses": 3, "efficacy": 0.7, "when": {"measure": "D", "enter": 1}},
    {"kind": "imports", "count": 1, "every": 3},
    {"kind": "cut_off", "below": 2, "layers": "home", "start": 4, "end": 6},
]


@dataclass(frozen=True, kw_only=True)
class IsolateOnSymptoms(te.Policy):
    state: str
    days: int = 10
    willing: float = 0.8

    def act(self, today):
        fell_ill = today.entered(self.state)
        today.confine(today.sample(fell_ill, self.willing), days=self.days, keep=["home"])


@pytest.mark.parametrize(
    "options", [{"batch": 1}, {"batch": 5, "threads": 2}, {"backend": "torch"}]
)
def test_policies_together_give_one_result_on_any_batch_and_backend(options):
    scenario = village(policies=EVERYTHING, record={"history": True}, steps_per_day=2, days=25)
    expected, found = run(scenario, threads=1), run(scenario, **options)
    assert_frame_equal(found.to_frame(), expected.to_frame(), check_exact=True)
    assert_frame_equal(found.history(), expected.history())
    assert series(found, "tests").max() == 14


def test_policies_on_the_cuda_backend():
    pytest.importorskip("triton")
    policies = [*EVERYTHING[:5], EVERYTHING[5] | {"when": None}, *EVERYTHING[6:]]
    scenario = village(40, policies=policies, days=6, replicas=3)
    assert_frame_equal(run(scenario, backend="cuda").to_frame(), run(scenario).to_frame())


def test_arms_are_identical_until_a_policy_acts_and_draws_never_shift():
    watching = {"kind": "testing", "count": 20}
    arms = {
        "none": {},
        "late": {"policies": [CLOSE | {"start": 10}]},
        "isolating": {"policies": [ISOLATE]},
        "and_watching": {"policies": [watching, ISOLATE]},
        "milder": {"extends": "isolating", "parameters": {"beta": 0.01}},
    }
    results = run(village(arms=arms))
    found = {arm: series(results, "infections", arm) for arm in arms}
    assert (found["late"] != found["none"]).any(0).argmax() == 11
    np.testing.assert_array_equal(found["and_watching"], found["isolating"])
    alone = run(village(policies=[ISOLATE]), parameters={"beta": 0.01})
    np.testing.assert_array_equal(found["milder"], series(alone, "infections"))
    row = results.compare().set_index(["arm", "outcome"]).loc["late", "infections"]
    assert row.difference == pytest.approx((found["late"] - found["none"]).sum(1).mean())


def test_a_users_class_and_function():
    own = IsolateOnSymptoms(state="I", days=2, willing=1)
    assert by_day(star([own]), "isolated") == [1, 1, 0, 0, 0, 0, 0, 0]

    def census(today):
        today.record("ill", today.count("I") * today.value("weight"))
        today.move(today.choose(2, "I"), "R")

    policy = te.schedule(census, start=1, every=3, measures=["ill"])
    assert by_day(crowd([policy], parameters={"weight": 2}), "ill") == [0, 20, 0, 0, 16, 0, 0, 12]
    with pytest.raises(te.ScenarioError, match="records 'ill', which it does not list"):
        run(crowd([census], parameters={"weight": 2}))


def test_a_run_with_a_users_policy_can_be_saved(tmp_path):
    results = run(village(), policies=[IsolateOnSymptoms(state="I", start=3)], out=tmp_path)
    assert_frame_equal(te.open_results(tmp_path).to_frame(), results.to_frame())
    with pytest.raises(te.ScenarioError, match="another run"):
        run(village(), policies=[IsolateOnSymptoms(state="I", start=4)], out=tmp_path)


def test_steering_a_simulation_equals_a_scenario_with_those_days():
    simulation = te.Simulation(te.load(village()))
    simulation.step(5)
    closing, isolating = simulation.add_policy(CLOSE), simulation.add_policy(ISOLATE)
    simulation.step(5)
    simulation.change_policy(closing, layers={"work": 0.5})
    with pytest.raises(te.ScenarioError, match="unknown layer 'wrok'"):
        simulation.change_policy(closing, layers={"wrok": 0.5})
    simulation.step(5)
    simulation.remove_policy(isolating)
    simulation.step(25)
    assert list(simulation.policies) == [closing]
    mask = {"by": "day", "bands": [0, 10], "values": [0, 0.5]}
    policies = [CLOSE | {"start": 5, "layers": {"work": mask}}, ISOLATE | {"start": 5, "end": 15}]
    assert_frame_equal(simulation.results().to_frame(), run(village(policies=policies)).to_frame())


@pytest.mark.parametrize("backend", ["cpu", "torch"])
def test_a_fork_has_the_same_past_and_its_own_future(backend):
    scenario = te.load(village(policies=EVERYTHING, days=20))
    simulation = te.Simulation(scenario, backend=backend)
    simulation.step(10)
    simulation.infection_probability()
    same, other = simulation.fork(), simulation.fork()
    other.add_policy({"kind": "scale_layers", "layers": 0})
    for each in (other, same, simulation):
        each.step(10)
    expected = te.run(scenario, progress=False).to_frame()
    assert_frame_equal(same.results().to_frame(), expected)
    assert_frame_equal(simulation.results().to_frame(), expected)
    changed = other.results().to_frame()
    assert_frame_equal(changed[changed.day <= 10], expected[expected.day <= 10])
    assert changed.infections.sum() < expected.infections.sum()


@pytest.mark.parametrize(
    ("policy", "why"),
    [
        ({"kind": "tracing", "preset": "mild"}, "no testing policy"),
        ({"kind": "testing", "on": "traced"}, "no tracing policy"),
        (CLOSE | {"start": 8}, "starts on day 8, and the run has 8 days"),
        (CLOSE | {"when": {"measure": "positives", "enter": 1}}, "never held.*records positives"),
        (
            {"kind": "lockdown", "measure": "I", "enter": [9], "layers": {"work": [1, 0]}},
            "threshold",
        ),
        ({"kind": "cut_off", "above": 0.6}, "no pair's weight"),
        ({"kind": "obedience", "baseline": 0.5}, "no layer was ever scaled"),
    ],
)
def test_a_policy_that_never_acted_says_why(policy, why):
    with pytest.warns(te.ScenarioWarning, match=rf"policies\[1\] .*never acted.*{why}"):
        run(star([policy]))


LEVELS = {"kind": "lockdown", "measure": "I", "enter": [1, 2], "layers": {"work": [1, 0.5, 0]}}


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ({"kind": "lockdwon"}, "kind: unknown policy 'lockdwon'. Did you mean 'lockdown'"),
        (CLOSE | {"strat": 1}, "unknown key 'strat'. Did you mean 'start'"),
        (CLOSE | {"layers": {"wrok": 0}, "start": 99}, "layers: unknown layer 'wrok'"),
        (CLOSE | {"layers": {"work": -1}}, "layers.work: is -1"),
        (CLOSE | {"start": 5, "end": 4}, "end: day 4 is before its start"),
        (CLOSE | {"when": {"measure": "positive", "enter": 1}}, "measure: .*mean 'positives'"),
        (CLOSE | {"when": {"measure": "I", "enter": 1, "leave": 2}}, "leave: is above `enter`"),
        (LEVELS | {"enter": [2, 1]}, "out of order"),
        (LEVELS | {"enter": [2]}, "has 3 factor"),
        (LEVELS | {"layers": {"gym": [1, 1, 1]}}, "unknown layer 'gym'"),
        (ISOLATE | {"on": ["X"]}, "on: unknown state 'X'"),
        (ISOLATE | {"keep": ["hom"]}, "keep: unknown layer 'hom'"),
        (ISOLATE | {"willing": {"by": "day", "bands": [0, 5], "values": [1, 2]}}, "willing: is 2"),
        ({"kind": "vaccination", "doses": 1, "by": "age"}, "by: unknown trait 'age'"),
        ({"kind": "vaccination", "doses": 1, "among": ["D"]}, "state of the dead"),
        ({"kind": "vaccination", "doses": -1.5}, "doses: is -1.5, but must be from 0"),
        ({"kind": "imports", "count": 1, "to": "X"}, "to: unknown state 'X'"),
        ({"kind": "beds", "count": 1, "critical": "I", "bed": "H"}, "bed: unknown state 'H'"),
        ({"kind": "testing"}, "give a `count`"),
        (IsolateOnSymptoms, "an instance"),
    ],
)
def test_bad_policies_are_refused_on_loading(policy, message):
    with pytest.raises(te.ScenarioError, match=rf"arms\.a\.policies\[1\].*{message}"):
        te.load(star([], arms={"a": {"policies": [policy]}}))


def test_each_arm_of_the_example_averts_more():
    summary = run("test-and-trace", replicas=4).summary()
    cases = summary[summary.outcome == "infections"]["mean"].tolist()
    assert len(cases) == 5
    assert cases == sorted(cases, reverse=True)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (lambda today: today.count(["I", "R"]), "one by one"),
        (lambda today: today.confine(today.people("I").person, days=3), "ndarray for `people`"),
        (lambda today: today.sample([1, 2], 0.5), "list for `people`"),
        (lambda today: today.contacts([1, 2]), "list for `people`"),
        (lambda today: today.in_state([1, 2], "I"), "list for `people`"),
        (ISOLATE | {"layers": {"home": 0.5}}, "keep: layer 'home' also has a factor"),
    ],
)
def test_slips_in_a_policy_are_named(policy, message):
    with pytest.raises(te.ScenarioError, match=rf"policies\[1\].*{message}"):
        run(village(), policies=[policy])


def test_an_arm_whose_parameters_r0_cancels_gets_a_warning():
    def load(**arms):
        scenario = village(arms={"first": {}} | {k: {"parameters": v} for k, v in arms.items()})
        scenario["parameters"] |= {"r0": 2, "risk": 1}
        scenario["disease"] |= {"r0": "r0", "susceptibility": "risk", "r0_method": "mean_field"}
        te.load(scenario)

    load(lower={"r0": 1.5}, safer={"risk": 0.5})
    with pytest.warns(te.ScenarioWarning, match=r"arms\.masks\.parameters: disease\.r0 scales"):
        load(masks={"beta": 0.02})
