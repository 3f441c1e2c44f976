"""Waning, later doses, variants, outside infection and profiles, each against its formula."""

import numpy as np
import pytest

import tensorepi as te

PEOPLE, REPLICAS = 2000, 20
SIR = {"states": ["S", "I", "R"], "infection": {"S": "I"}, "infectious": {"I": 1.0}}
APART = {
    "people": {"count": PEOPLE, "ages": {"bands": [0, 50], "shares": [1, 1]}},
    "contacts": [{"kind": "mixing", "rate": 0}],
    "record": {"bands": {"age": [0, 50]}, "layers": True},
}
ALL_AT_ONCE = {"kind": "vaccination", "doses": PEOPLE, "end": 1}
both = pytest.mark.parametrize("backend", ["cpu", "torch"])


def run(keys, days, backend="cpu", replicas=REPLICAS):
    results = te.run(te.load(keys), days=days, replicas=replicas, backend=backend, progress=False)
    return results.to_frame()


def assert_binomial(count, trials, chance):
    assert abs(count - trials * chance) <= 4 * np.sqrt(trials * chance * (1 - chance)) + 1e-9


def on_day(day, value):
    return f"{value} * (day == {day})"


def by_age(young, old):
    return {"by": "age", "bands": [0, 50], "values": [young, old]}


def infected(frame, column="infections"):
    return frame[column].sum()


@both
def test_outside_infection_goes_by_person_and_day_and_is_a_layer(backend):
    disease = SIR | {"outside": by_age(0.01, on_day(3, 0.5)), "susceptibility": 0.5}
    frame = run(APART | {"disease": disease}, 20, backend)
    half = PEOPLE * REPLICAS / 2
    assert_binomial(infected(frame, "infections_age_0-49"), half, 1 - np.exp(-0.5 * 0.01 * 20))
    assert_binomial(infected(frame, "infections_age_50+"), half, 1 - np.exp(-0.5 * 0.5))
    assert infected(frame, "infections_outside") == infected(frame)


def test_isolation_keeps_people_from_outside_infection_and_r0_leaves_it_alone():
    shield = {"kind": "isolation", "where": "age >= 50"}
    disease = SIR | {"outside": 0.1, "r0": 0, "transitions": [{"from": "I", "to": "R", "rate": 1}]}
    keys = APART | {"disease": disease, "policies": [shield], "contacts": [{"kind": "mixing"}]}
    frame = run(keys, 1)
    assert infected(frame, "infections_age_50+") == 0
    assert_binomial(infected(frame), PEOPLE * REPLICAS / 2, 1 - np.exp(-0.1))


@both
@pytest.mark.parametrize(
    ("keys", "protection"),
    [
        ({"efficacy": 0.8, "half_life": 6}, 0.8 / 4),
        ({"efficacy": 0.8, "half_life": 6, "delay": 6}, 0.8 / 2),
        ({"efficacy": 0.8, "waning": {10: 0.75, 14: 0.25}}, 0.8 / 2),
        (
            {
                "efficacy": 0.3,
                "half_life": 2,
                "end": 30,
                "later_doses": [{"after": 10, "efficacy": 0.9}],
            },
            0.9 / 2,
        ),
    ],
)
def test_protection_on_day_twelve(backend, keys, protection):
    disease = SIR | {"outside": on_day(12, 1.0)}
    frame = run(APART | {"disease": disease, "policies": [ALL_AT_ONCE | keys]}, 13, backend)
    assert_binomial(infected(frame), PEOPLE * REPLICAS, 1 - np.exp(-(1 - protection)))


def test_a_leaky_vaccine_fails_in_the_end_and_an_all_or_nothing_one_does_not():
    keys, half = APART | {"disease": SIR | {"outside": 2.0}}, PEOPLE * REPLICAS / 2
    vaccine = ALL_AT_ONCE | {"efficacy": by_age(0.7, 0.4)}
    assert infected(run(keys | {"policies": [vaccine]}, 40)) == PEOPLE * REPLICAS
    frame = run(keys | {"policies": [vaccine | {"all_or_nothing": True}]}, 40)
    assert_binomial(infected(frame, "infections_age_0-49"), half, 0.3)
    assert_binomial(infected(frame, "infections_age_50+"), half, 0.6)


@both
def test_the_other_exits_take_up_what_severe_illness_loses(backend):
    way = {"from": "I", "to": {"H": 0.4, "R": 0.45, "M": 0.15}, "after": 2}
    disease = SIR | {"states": list("SIRHM"), "transitions": [way], "outside": 50}
    vaccine = ALL_AT_ONCE | {"efficacy": 0, "against_illness": {"H": 0.75}}
    frame = run(APART | {"disease": disease, "policies": [vaccine]}, 3, backend)
    last = frame[frame.day == 3]
    assert last.I.sum() == 0
    for state, share in {"H": 0.1, "R": 0.9 * 0.75, "M": 0.9 * 0.25}.items():
        assert_binomial(last[state].sum(), PEOPLE * REPLICAS, share)


def star(**disease):
    """Person 0 meets everyone, who cannot pass it on."""
    pairs = {"source": np.zeros(PEOPLE, int), "target": np.arange(1, PEOPLE + 1)}
    contacts = [{"data": pairs, "rate": 0.1, "directed": True}]
    return {"contacts": contacts, "disease": SIR | {"initial": {"I": [0]}} | disease}


@both
def test_protection_against_passing_it_on(backend):
    vaccine = ALL_AT_ONCE | {
        "among": ["I"],
        "efficacy": 0,
        "against_transmission": 0.6,
        "half_life": 1,
    }
    frame = run(star() | {"policies": [vaccine]}, 2, backend)
    assert_binomial(infected(frame), PEOPLE * REPLICAS, 1 - np.exp(-0.1 * (0.4 + 0.7)))


@both
@pytest.mark.parametrize("steps", [1, 2])
def test_infectiousness_follows_the_days_since_infection_across_states(backend, steps):
    profile = [0, 1, 3, 0.5]
    ways = [{"from": "I", "to": "R", "rate": 0.7}]
    keys = star(infectious={"I": 1, "R": 1}, transitions=ways, infectiousness_profile=profile)
    frame = run(keys | {"steps_per_day": steps}, 6, backend)
    escaped = np.exp(-0.1 * np.cumsum([0, *profile, 0, 0]))
    for day, count in enumerate(frame.groupby("day").infections.sum().cumsum()):
        assert_binomial(count, PEOPLE * REPLICAS, 1 - escaped[day])


def test_a_profile_starts_on_the_day_after_each_infection_and_counts_in_r0():
    ways = [{"from": "I", "to": "R", "probability": 0.5}]
    chain = {"source": np.arange(9), "target": np.arange(1, 10)}
    keys = star(transitions=ways, infectiousness_profile=[0, 2, 4])
    days = te.load(keys).describe()["disease"]["infectious_days"]
    assert days == pytest.approx(0.5 * 2 + 0.25 * 4)
    keys = star(infectiousness_profile=[0, 0, 1]) | {"contacts": [{"data": chain, "rate": 50}]}
    frame = run(keys, 9, replicas=1)
    assert frame.infections.tolist() == [0, 0, 0, 1, 0, 0, 1, 0, 0, 1]


def variants(wild, delta):
    ways = [{"from": "I", "to": "R", "after": 3}]
    parent = SIR | {"transitions": ways, "outside": on_day(0, 50)} | wild
    return APART | {"diseases": {"wild": parent, "delta": {"variant_of": "wild"} | delta}}


@both
def test_immunity_wanes_from_recovery_and_differs_by_variant(backend):
    immunity = {"efficacy": {"wild": 0.9, "delta": 0.6}, "half_life": 5}
    frame = run(variants({"immunity": immunity}, {"outside": on_day(9, 1.0)}), 10, backend)
    assert_binomial(infected(frame, "delta_infections"), PEOPLE * REPLICAS, 1 - np.exp(-0.7))


@both
def test_nobody_has_two_variants_at_once_and_by_default_one_protects_for_life(backend):
    frame = run(variants({}, {"outside": 50}), 10, backend)
    assert (
        infected(frame, "wild_infections") + infected(frame, "delta_infections")
        == PEOPLE * REPLICAS
    )
    assert_binomial(infected(frame, "delta_infections"), PEOPLE * REPLICAS, 0.5)
    frame = run(
        variants({"immunity": {"efficacy": 0}, "outside": 50}, {"outside": 50}), 10, backend
    )
    assert (frame.wild_I + frame.delta_I).max() == PEOPLE


def test_a_variant_takes_what_it_does_not_say_from_its_parent():
    diseases = {
        "wild": {"model": "seir", "parameters": {"gamma": 0.2, "sigma": 0.5}, "r0": 2},
        "slow": {"variant_of": "wild", "r0": 3, "initial": {"E": 1}},
        "fast": {
            "variant_of": "wild",
            "initial": {"E": 1},
            "transitions": [{"from": "I", "to": "R", "after": 2}],
        },
    }
    keys = {"people": {"count": 100}, "contacts": [{"kind": "mixing"}], "diseases": diseases}
    found = te.load(keys).describe()["diseases"]
    assert [each["r0"] for each in found.values()] == [2, 3, 2]
    days = [each["infectious_days"] for each in found.values()]
    assert days == pytest.approx([1 / (1 - np.exp(-0.2))] * 2 + [2], rel=1e-4)


def test_later_doses_come_first_from_one_supply():
    vaccine = {"kind": "vaccination", "doses": 10, "efficacy": 0.5, "later_doses": [{"after": 3}]}
    frame = run(APART | {"disease": SIR | {"outside": 0}, "policies": [vaccine]}, 9, replicas=1)
    assert frame.doses.tolist() == [0] + [10] * 9
    assert frame.later_doses.tolist() == [0, 0, 0, 0, 10, 10, 10, 0, 0, 0]


def test_ring_vaccination_doses_the_traced_as_the_supply_allows():
    keys = star() | {"people": {"count": 3 * PEOPLE}}
    keys["contacts"][0]["rate"] = 0
    tracing = {"kind": "tracing", "on": ["I"], "chance": 1, "willing": 0}
    ring = {"kind": "vaccination", "doses": 900, "on": ["traced"]}
    assert run(keys | {"policies": [tracing, ring]}, 4, replicas=1).doses.tolist() == [
        0,
        900,
        900,
        200,
        0,
    ]


def test_a_saved_simulation_keeps_its_clocks(tmp_path):
    vaccine = ALL_AT_ONCE | {"efficacy": 0.9, "half_life": 4}
    scenario = te.load(APART | {"disease": SIR | {"outside": 0.1}, "policies": [vaccine]})
    one = te.Simulation(scenario, replicas=3)
    one.step(3)
    one.save(tmp_path / "run.zip")
    other = te.Simulation.resume(tmp_path / "run.zip", scenario)
    for each in (one, other):
        each.step(5)
    assert one.results().to_frame().equals(other.results().to_frame())
    with pytest.raises(te.ScenarioError, match="cannot be added or changed"):
        one.change_policy("vaccination", half_life=9)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"against_illness": {"R": 0.5}}, "I has no other exit"),
        ({"against_illness": {"I": 0.5}}, "no transition leads to I"),
        ({"against_illness": {"X": 0.5}}, "unknown state 'X'"),
        ({"efficacy": {"flu": 0.5}}, "unknown disease 'flu'"),
        ({"half_life": 5, "waning": {1: 1}}, "not both"),
        ({"half_life": 5, "to": "R"}, "with `to`"),
        ({"half_life": 0}, "half_life: is 0"),
        ({"later_doses": [{"after": 0}]}, "must be"),
    ],
)
def test_bad_protection_is_refused(keys, message):
    disease = SIR | {"outside": 0.1, "transitions": [{"from": "I", "to": "R", "rate": 1}]}
    with pytest.raises(te.ScenarioError, match=message):
        te.load(APART | {"disease": disease, "policies": [ALL_AT_ONCE | keys]})
