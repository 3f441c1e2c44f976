"""Infectiousness and susceptibility, seen through the chance of infection on a mixing layer."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tensorepi as te
from disease.small import assert_shares, leave, load, run

PEOPLE = {"id": ["ann", "bo", "cy", "di"], "age": [10, 30, 65, 80]}


def hazards(scenario, days=1, replicas=1):
    """[day, replica, person], in the first step of each day."""
    simulation, found = te.Simulation(scenario, replicas=replicas), []
    for _ in range(days):
        found.append(-np.log1p(-simulation.infection_probability()))
        simulation.step()
    return np.array(found)


@pytest.mark.parametrize("steps", [1, 2])
def test_infectiousness_follows_the_day_in_the_state_and_then_ends(steps):
    disease = {
        "states": ["S", "E", "I"],
        "infectious": {"I": [0.3, 1.0, 0.6]},
        "initial": {"E": ["ann"]},
        "transitions": [leave("I", "E", after=2)],
    }
    found = hazards(load(disease, PEOPLE, rate=4e-6, steps_per_day=steps), 7)[:, 0, 1]
    assert found * steps * 1e6 == pytest.approx([0, 0, 0.3, 1, 0.6, 0, 0], rel=1e-4)


def test_the_givers_and_the_takers_factors_multiply():
    disease = {
        "infection": {"S": "I", "R": "I"},
        "infectious": {"I": 0.5},
        "transmissibility": "age / 20",
        "susceptibility": {"S": {"by": "age", "bands": [0, 65], "values": [1, 3]}, "R": 0.1},
        "initial": {"I": ["bo"], "R": ["di"]},
    }
    each = 0.8 / 4 * 0.5 * 1.5
    found = hazards(load(disease, PEOPLE, rate=0.8))[0, 0]
    assert found == pytest.approx([each, 0, 3 * each, 0.1 * each], rel=1e-5)


def test_infectiousness_by_chance_is_all_or_nothing():
    disease = {"infectious": {"I": 0.25}, "infectious_by_chance": True, "initial": {"I": ["bo"]}}
    found = hazards(load(disease, PEOPLE, rate=0.4), replicas=2000)[0, :, 0]
    assert np.unique(found) == pytest.approx([0, 0.1], rel=1e-5)
    assert_shares((found > 0).mean(), 0.25, 2000)


@st.composite
def machines(draw):
    states = list("SIABCD"[: draw(st.integers(3, 6))])
    dead = states[-1:] if draw(st.booleans()) else []
    transitions = []
    for state in states[: len(states) - len(dead)]:
        others = st.sampled_from([each for each in states if each != state])
        targets = draw(st.lists(others, max_size=3, unique=True))
        kind = draw(st.sampled_from(["probability", "rate", "after"]))
        if kind != "after":
            amounts = st.sampled_from([0, 0.1, 1 / len(targets or "1")])
            transitions += [leave(to, state, **{kind: draw(amounts)}) for to in targets]
        elif targets:
            stay = draw(st.sampled_from([1, 2.5, {"gamma": {"mean": 2, "sd": 2}}]))
            transitions.append(leave(dict.fromkeys(targets, 1 / len(targets)), state, after=stay))
    return {
        "states": states,
        "dead": dead,
        "infection": {"S": draw(st.sampled_from(states[1:]))},
        "infectious": {"I": draw(st.sampled_from([1.0, [0.5, 2.0]]))},
        "initial": {"I": draw(st.integers(0, 20)), "A": draw(st.integers(0, 17))},
        "transitions": transitions,
    }


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(machines(), st.integers(1, 3))
def test_nobody_is_lost_or_counted_twice(disease, steps):
    scenario = load(disease, 37, rate=1.5, steps_per_day=steps)
    assert 0 <= scenario.describe()["disease"]["secondary_cases"] <= 36
    simulation = te.Simulation(scenario, replicas=3)
    simulation.step(12)
    frame = run(scenario, days=12, replicas=3).to_frame()
    counts = frame[disease["states"]]
    assert (counts.sum(axis=1) == 37).all()
    assert (counts >= 0).all(axis=None)
    counted = (simulation.states()[..., None] == disease["states"]).sum(1)
    assert (counts[frame["day"] == 12] == counted).all(axis=None)
    for state in disease["dead"]:
        assert (frame.groupby("replica")[state].diff().dropna() >= 0).all()
