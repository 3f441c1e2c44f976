import json
import tomllib

import numpy as np
import pandas as pd
import pytest

import tensorepi as te
from cli.commands import SCENARIO, write
from scenarios import run, sir, village


def test_a_mapping_says_the_same_as_a_file(tmp_path):
    table = tomllib.loads(SCENARIO)
    del table["contacts"][0]["file"]
    ends = {"source": ["ann", "bo", "cy"], "target": ["bo", "cy", "di"]}
    table["contacts"][0]["data"] = ends | {"weight": np.array([1, 0.5, 2])}
    table["days"] = np.int64(8)
    assert te.load(table).describe() | {"name": "village"} == te.load(write(tmp_path)).describe()


def test_paths_are_relative_to_the_file_wherever_the_run_starts(tmp_path, monkeypatch):
    (tmp_path / "inner").mkdir()
    write(tmp_path / "inner")
    monkeypatch.chdir(tmp_path)
    scenario = te.load("inner/village.toml")
    assert scenario.people.index.tolist() == ["ann", "bo", "cy", "di"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows(tmp_path, encoding):
    path = write(tmp_path)
    path.write_text(SCENARIO.replace("home", "café"), encoding=encoding, newline="\r\n")
    assert list(te.load(path).describe()["layers"]) == ["café"]


def test_a_parameter_is_used_through_another_but_not_through_an_unused_one(tmp_path):
    scenario = te.load(write(tmp_path, "beta = 0.1", 'beta = "2 * a"\na = 0.1'))
    assert scenario.describe()["disease"]["r0"] == pytest.approx(0.7)
    with pytest.raises(te.ScenarioError, match=r"parameters\.a: nothing uses it"):
        te.load(write(tmp_path, "beta = 0.1", 'beta = 0.1\na = 1\nb = "a"'))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("initial = { I = 1 }", "", "nobody starts infected"),
        ("initial = { I = 1 }", "initial = { R = 1 }", "nobody starts infected"),
        ('["S", "I", "R"]', '["I", "S", "R"]', "List 'S' first"),
    ],
)
def test_a_disease_that_cannot_spread_is_warned_of(tmp_path, old, new, message):
    with pytest.warns(te.ScenarioWarning, match=f"village.toml: .*{message}"):
        te.load(write(tmp_path, old, new))


def test_other_objects_are_refused():
    with pytest.raises(te.ScenarioError, match="got a list"):
        te.load([])


def test_a_data_frame_may_stand_for_a_calendar_or_a_table_of_layers(tmp_path):
    edges = pd.DataFrame({"source": range(9), "target": range(1, 10), "layer": [1, 2, 2] * 3})
    layers = pd.DataFrame({"id": [1, 2], "name": ["home", "work"], "weight": [0.9, 0.6]})
    calendar = pd.DataFrame({"day": [2, 5], "work": [0, 0.5]})

    def scenario(layers, calendar):
        return {
            "days": 12,
            "replicas": 20,
            "contacts": [{"data": edges, "layer_table": layers}],
            "disease": sir(2, recovery=0.1),
            "policies": [{"kind": "scale_layers", "calendar": calendar}],
        }

    layers.to_csv(tmp_path / "layers.csv", index=False)
    calendar.to_csv(tmp_path / "calendar.csv", index=False)
    from_files = run(scenario(tmp_path / "layers.csv", tmp_path / "calendar.csv"))
    from_frames = run(scenario(layers, calendar), out=tmp_path / "out")
    assert from_frames.to_frame().equals(from_files.to_frame())
    for changed in (layers.assign(weight=0.5), calendar), (layers, calendar.assign(day=[3, 5])):
        with pytest.raises(te.ScenarioError, match=r"layer_table|calendar"):
            run(scenario(*changed), out=tmp_path / "out")


def test_an_arm_may_be_called_data(tmp_path):
    run(village(arms={"none": {}, "data": {"parameters": {"beta": 0.01}}}), out=tmp_path)
    saved = json.loads((tmp_path / "run.json").read_text())["scenario"]
    assert saved["arms"]["data"] == {"parameters": {"beta": 0.01}}
