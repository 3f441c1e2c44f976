"""Saved simulations, and the files of format 1 that every later version must open."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import tensorepi as te
from scenarios import village

FIXTURES = Path(__file__).parents[1] / "fixtures"
POLICIES = [
    {"kind": "testing", "on": ["I", "traced"], "count": 5, "delay": 2},
    {"kind": "tracing", "chance": 0.5, "infector": 0.5, "delay": 1, "layers": 0.3},
    {"kind": "vaccination", "doses": 2, "efficacy": 0.7, "delay": 3},
    {"kind": "beds", "count": 1, "critical": "I", "bed": "R"},
    {
        "kind": "scale_layers",
        "layers": 0.5,
        "when": {"measure": "infections", "enter": 1, "window": 3},
    },
]


def half_way(**options):
    record = {"history": True, "layers": True, "risk": True, "infectors": True}
    scenario = te.load(village(60, policies=POLICIES, record=record, steps_per_day=2))
    simulation = te.Simulation(scenario, replicas=3, seed=5, parameters={"beta": 0.1}, **options)
    simulation.step(3)
    simulation.add_policy({"kind": "isolation", "on": "positive"})
    simulation.change_policy("testing", count=8)
    simulation.step(3)
    simulation.remove_policy("vaccination")
    simulation.step(1)
    return scenario, simulation


def assert_same_future(resumed, original):
    for each in (resumed, original):
        each.step(12)
    for table in ("to_frame", "history", "infectors", "risk"):
        assert_frame_equal(
            getattr(resumed.results(), table)(), getattr(original.results(), table)()
        )


@pytest.mark.parametrize("backend", ["cpu", "torch"])
def test_a_saved_simulation_goes_on_to_the_same_outcome(tmp_path, backend):
    scenario, simulation = half_way()
    simulation.save(tmp_path / "run.zip")
    given = scenario if backend == "torch" else None
    assert_same_future(
        te.Simulation.resume(tmp_path / "run.zip", given, backend=backend), simulation
    )
    with pytest.raises(te.ScenarioError, match="another `steps_per_day`"):
        te.Simulation.resume(tmp_path / "run.zip", scenario.replace(steps_per_day=3))


def test_a_policy_in_python_is_given_again(tmp_path):
    def count_up(today):
        today.memory["ill"] = today.memory.get("ill", today.people("D")) | today.entered("I")
        today.record("ever", today.memory["ill"].counts())

    simulation, policy = half_way()[1], te.schedule(count_up, measures=["ever"])
    simulation.add_policy(policy)
    simulation.step(2)
    simulation.save(tmp_path / "run.zip")
    with pytest.raises(te.ScenarioError, match=r"policies=\{'count_up'"):
        te.Simulation.resume(tmp_path / "run.zip")
    resumed = te.Simulation.resume(tmp_path / "run.zip", policies={"count_up": policy})
    assert_same_future(resumed, simulation)


def test_the_simulation_of_format_1_goes_on():
    assert_same_future(te.Simulation.resume(FIXTURES / "simulation-1.zip"), half_way()[1])


def test_the_results_of_format_1_open_and_a_newer_format_is_refused(tmp_path):
    results = te.open_results(FIXTURES / "results-1")
    stored = pd.read_csv(FIXTURES / "results-1/summary.csv")
    assert results.summary()["mean"].tolist() == pytest.approx(stored["mean"].tolist())
    assert len(results.to_frame()) == 2 * 2 * 3 * 11
    assert set(results.infectors().layer.dropna()) <= {"home", "work", "street"}
    newer = shutil.copytree(FIXTURES / "results-1", tmp_path / "newer") / "run.json"
    newer.write_text(json.dumps(json.loads(newer.read_text()) | {"format": 2}))
    with pytest.raises(te.ScenarioError, match="format 2"):
        te.open_results(newer.parent)
