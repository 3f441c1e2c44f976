"""Saved simulations, and the files of format 1 that every later version must open."""

import json
import shutil
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import tensorepi as te
from scenarios import run, village

pytestmark = pytest.mark.filterwarnings("ignore:.*look_back")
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


DATES = pd.date_range("2020-01-01", periods=1)


@dataclass(frozen=True, kw_only=True)
class Scale(te.Policy):
    setting: object

    def act(self, today):
        today.scale_layers(self.setting if isinstance(self.setting, dict) else 0.5)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ({"work": 1}, {"work": 0}),
        (np.int64(1), np.int64(0)),
        ((1, 2), (1, 3)),
        (np.arange(2000), np.where(np.arange(2000) == 1000, 0, np.arange(2000))),
        (pd.DataFrame({"a": [1]}), pd.DataFrame({"a": [2]})),
        (date(2020, 1, 1), date(2020, 1, 2)),
        (pd.DataFrame({"a": [1]}, DATES), pd.DataFrame({"a": [2]}, DATES)),
        (pd.DataFrame({"a": DATES}), pd.DataFrame({"a": DATES.shift(1)})),
        (pd.Series([1], DATES), pd.Series([2], DATES)),
        (({(1, 2): 0.5},), ({(1, 2): 0.6},)),
        ({"ann", "bob"}, {"ann", "cy"}),
        ((object(), 1), (object(), 2)),
        (timedelta(1), timedelta(2)),
        (Path("a.csv"), Path("b.csv")),
    ],
)
def test_a_folder_notices_other_settings_of_a_policy_in_python(tmp_path, one, other):
    options = {"replicas": 1, "days": 2, "out": tmp_path}
    run(village(30), policies=[Scale(setting=one)], **options)
    with pytest.raises(te.ScenarioError, match="differs in `policies`"):
        run(village(30), policies=[Scale(setting=other)], **options)


def test_a_folder_warns_that_it_cannot_compare_code(tmp_path):
    options = {"replicas": 1, "days": 2, "out": tmp_path}
    one, same = (Scale(setting=(set(order), object())) for order in ([0, 8], [8, 0]))
    run(village(30), policies=[one], **options)
    with pytest.warns(te.ScenarioWarning, match="code is not compared. If Scale has changed"):
        run(village(30), policies=[same], **options)


def test_changes_to_a_policy_in_python_are_restored_or_asked_for(tmp_path):
    scenario, simulation = half_way()
    path, first = tmp_path / "run.zip", Scale(setting={"work": 1}, end=9)
    simulation.change_policy(simulation.add_policy(first), setting={"work": 0}, end=None)
    simulation.save(path)
    assert_same_future(te.Simulation.resume(path, scenario, policies={"Scale": first}), simulation)
    simulation.change_policy("Scale", setting=(1, 2))
    simulation.save(path)
    with pytest.raises(te.ScenarioError, match="Scale was saved with another `setting`"):
        te.Simulation.resume(path, scenario, policies={"Scale": first})
    assert_same_future(
        te.Simulation.resume(path, scenario, policies=simulation.policies), simulation
    )


def test_a_simulation_of_a_sweep_asks_for_its_point(tmp_path):
    scenario = te.load(village(30, sweep={"beta": [0.04, 0.1]}))
    with pytest.warns(te.ScenarioWarning, match="Give beta in `parameters`"):
        te.Simulation(scenario)
    te.Simulation(scenario, parameters={"beta": 0.04}).save(tmp_path / "run.zip")
    assert te.Simulation.resume(tmp_path / "run.zip", scenario).day == 0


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
