"""Random small scenarios that mix all features: one result on every backend, and sound counts."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from scenarios import pairs, run, series

pytestmark = pytest.mark.filterwarnings("ignore::tensorepi.errors.ScenarioWarning")
STATES = ["S", "E", "I", "H", "R", "D"]


def some(rng, options, chance=0.5):
    return [each for each in options if rng.random() < chance]


def one(rng, *options):
    return options[rng.integers(len(options))]


def random_contacts(rng, people):
    def ids(count):
        return rng.integers(people, size=count)

    rows = zip(ids(60), ids(60), rng.uniform(0.1, 0.9, 60), strict=True)
    timed = pd.DataFrame({"i": ids(50), "j": ids(50), "day": rng.integers(3, size=50)})
    visits = pd.DataFrame({"person": ids(40), "activity": ids(40) % 5, "weight": 2.0})
    homes = {"kind": "households", "sizes": [1, 1, 1]}
    others = [
        pairs(
            rows,
            directed=one(rng, True, False),
            rate="beta",
            personal_factor=one(rng, 1, "1 - age / 200"),
        ),
        {"name": "met", "data": timed, "follow": "days", "time_unit": "days", "rate": 0.2},
        {
            "name": "class",
            "kind": "groups",
            "generate": {"kind": "groups", "size": 7},
            "rate": 0.05,
        },
        {"name": "gym", "kind": "activities", "data": visits, "duration": 0.2, "open_chance": 0.8},
        {
            "kind": "mixing",
            "matrix": [[2, 1], [1, 3]],
            "bands": [0, 40],
            "rate": 0.05,
            "weekdays": ["tue", "wed"],
        },
    ]
    return [{"name": "home", "generate": homes, "probability": "beta"}, *some(rng, others)]


def random_disease(rng, timed):
    stay = one(
        rng,
        {"rate": 0.3},
        {"probability": 0.3},
        *[{"after": {"gamma": {"mean": 3, "sd": 1}}}] * timed,
    )
    ways = [
        {"from": "E", "to": "I", "rate": 0.8},
        {"from": "I", "to": {"R": "1 - age / 150", "H": "age / 150"}, **stay},
        {"from": "H", "to": {"R": 0.5, "D": 0.5}, "rate": 0.5},
    ]
    return {
        "states": STATES,
        "dead": ["D"],
        "infection": {"S": "E"},
        "infectious": {"I": one(rng, 1.0, *[[0.5, 1, 0.7]] * timed)},
        "infectious_by_chance": timed and one(rng, False, False, True),
        "susceptibility": one(rng, 1.0, "0.5 + age / 100"),
        "initial": {"I": 4},
        "transitions": ways + some(rng, [{"from": "R", "to": "S", "rate": 0.2}]),
    }


def random_scenario(seed):
    rng = np.random.default_rng(seed)
    people, time = (
        one(rng, 17, 40, 70),
        one(rng, {}, {}, {"steps_per_day": 2}, {"time": "continuous"}),
    )
    names = one(rng, "a", "a", "ab")
    trigger = {"measure": "I", "enter": 4, "hold": 2}
    policies = [
        {"kind": "testing", "on": ["I", "traced"], "count": 3, "capacity": 5, "delay": 0.5},
        {"kind": "isolation", "on": ["positive", "H"], "days": 3, "keep": "home"},
        {"kind": "tracing", "preset": "intense", "layers": 0.5, "infector": one(rng, None, 0.5)},
        {"kind": "scale_layers", "layers": 0.5, "soft": one(rng, True, False), "when": trigger},
        {"kind": "cut_off", "above": 0.6, "start": 2, "end": 4},
        {"kind": "obedience", "baseline": "age / 100", "defiant": 0.2},
        {"kind": "vaccination", "doses": 2, "efficacy": 0.6, "by": "degree"},
        {"kind": "imports", "count": 1, "every": 2, "disease": names[-1]},
        {"kind": "beds", "count": 1, "critical": "I", "bed": "H"},
    ]
    return {
        "days": 8,
        "replicas": 3,
        "parameters": {"beta": 0.3},
        "sweep": one(rng, {}, {"beta": [0.2, 0.4]}),
        "people": {"data": {"id": range(people), "age": rng.integers(90, size=people)}},
        "contacts": random_contacts(rng, people),
        "diseases": {name: random_disease(rng, "time" not in time) for name in names},
        "susceptibility_after": one(
            rng, {}, {name: rng.choice([0, 0.5, 2], len(names)) for name in names}
        ),
        "policies": some(rng, policies, 0.4),
        "record": {"history": True, "layers": one(rng, True, False)},
        **time,
    }


def with_later_features(seed):
    """The same, with some of immunity that wanes, groups and rings, networks and more records."""
    scenario, rng = random_scenario(seed), np.random.default_rng([seed, 1])
    in_steps, names = "time" not in scenario, list(scenario["diseases"])
    redrawn = {"name": "bus", "generate": {"kind": "random", "degree": 3, "redraw": 2}, "rate": 0.1}
    scenario["contacts"] += some(rng, [redrawn])
    scenario["susceptibility_after"] = {}
    waning = {"efficacy": 0.8, "half_life": 3, "against_illness": {"H": 0.5}}
    of_steps = [{"outside": 0.03}, {"immunity": waning}, {"infectiousness_profile": [1, 2, 1, 1]}]
    for disease in scenario["diseases"].values():
        for keys in some(rng, [{"dispersion": 0.5}, *of_steps * in_steps], 0.4):
            disease |= keys
    boosted = {"kind": "vaccination", "doses": 2, "later_doses": [{"after": 2}], **waning}
    policies = [
        {"kind": "close_groups", "layer": "home", "on": "I", "days": 2, "delay": 1},
        {
            "kind": "tracing",
            "on": "I",
            "chance": "age / 100",
            "depth": 2,
            "capacity": 4,
            "look_back": 3,
        },
        {"kind": "isolation", "among": "H"},
        *[boosted | one(rng, {}, {"all_or_nothing": True})] * in_steps,
    ]
    kept = [each for each in scenario["policies"] if each["kind"] not in ("tracing", "vaccination")]
    scenario["policies"] = kept + some(rng, policies)
    scenario["record"] |= {"bands": {"age": [0, 40]}, "series": ["I", "D"], "households": True}
    most = f"max({f'{names[0]}_' * (len(names) > 1)}I)"
    return scenario | {"networks": one(rng, 1, 2), "outcomes": {"most": most}}


@pytest.mark.parametrize(
    ("make", "seed"),
    [
        *((random_scenario, seed) for seed in range(30)),
        *((with_later_features, seed) for seed in range(30, 55)),
    ],
)
def test_one_result_and_sound_counts(make, seed):
    scenario = make(seed)
    results = run(scenario, threads=1)
    for options in [{"batch": 1}, *[{"backend": "torch"}] * ("time" not in scenario)]:
        other = run(scenario, **options)
        assert_frame_equal(other.to_frame(), results.to_frame(), check_exact=True)
        assert_frame_equal(other.history(), results.history())
        assert_frame_equal(other.summary(), results.summary())

    frame, names = results.to_frame(), scenario["diseases"]
    people, dead = len(scenario["people"]["data"]["id"]), []
    for prefix in [f"{name}_" for name in names] if len(names) > 1 else [""]:
        states = [prefix + s for s in (*STATES, "died_otherwise") if prefix + s in frame]
        assert (frame[states] >= 0).all(axis=None)
        assert (frame[states].sum(axis=1) == people).all()
        assert (frame[f"{prefix}infections"] == frame[f"{prefix}new_E"]).all()
        for name in (f"{prefix}{each}" for each in scenario["record"].get("series", ())):
            assert (frame.filter(regex=f"^{name}_age").sum(axis=1) == frame[name]).all()
        dead.append(sum(series(results, state) for state in states[5:]))
        assert (np.diff(dead[-1]) >= 0).all()
    np.testing.assert_array_equal(dead[0], dead[-1])
    for measure, most in (("tests", 5), ("doses", 2), ("isolated", people), ("days_lost", 1)):
        assert measure not in frame or frame[measure].between(0, most).all()


@pytest.mark.parametrize(
    "seed", [seed for seed in range(9) if "time" not in random_scenario(seed)][:4]
)
def test_the_cuda_backend_too(seed):
    pytest.importorskip("triton")
    scenario = (random_scenario, with_later_features)[seed % 2](seed) | {"days": 3}
    assert_frame_equal(run(scenario, backend="cuda").history(), run(scenario).history())
