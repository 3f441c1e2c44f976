"""One seed gives one result."""

import copy
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import tensorepi as te
from scenarios import pairs, run, series, sir, village

EVERYTHING = {"history": True, "risk": True, "infectors": True, "layers": True}


@pytest.mark.parametrize(
    "options", [{"batch": 1}, {"batch": 5, "threads": 2}, {"threads": 3}, {"backend": "torch"}]
)
@pytest.mark.parametrize("steps", [1, 3])
def test_batches_threads_and_backends_agree_person_by_person(options, steps):
    scenario = village(record=EVERYTHING, steps_per_day=steps, days=25)
    expected, found = run(scenario, threads=1), run(scenario, **options)
    assert len(expected.history()) > 1000
    for table in ("to_frame", "history", "risk", "infectors"):
        assert_frame_equal(getattr(found, table)(), getattr(expected, table)())


def test_more_replicas_more_days_and_records_change_nothing_that_was_there():
    few = run(village()).to_frame()
    many = run(village(record=EVERYTHING), replicas=20, days=50).to_frame()
    kept = many[(many.replica < 12) & (many.day <= 40)].reset_index(drop=True)
    assert_frame_equal(kept[few.columns], few)


def test_seeds_and_replicas_differ():
    one, other = (series(run(village(), seed=seed), "I") for seed in (1, 2))
    assert len(np.unique(np.vstack([one, other]), axis=0)) == 24


def test_a_simulation_is_the_same_engine():
    scenario = te.load(village())
    simulation = te.Simulation(scenario)
    for _ in range(10):
        simulation.step()
    simulation.step(30)
    frame = te.run(scenario, progress=False).to_frame()
    assert_frame_equal(simulation.results().to_frame(), frame)
    last = frame[frame.day == simulation.day]
    np.testing.assert_array_equal(simulation.counts()["R"], last.R)
    np.testing.assert_array_equal((simulation.states() == "R").sum(1), last.R)


def test_pythonhashseed_changes_nothing():
    code = (
        "import tensorepi as te; from scenarios import *;"
        "print(run(village(record={'layers': True})).to_frame().to_csv())"
    )
    path = os.pathsep.join(sys.path)
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": n, "PYTHONPATH": path}
        )
        for n in ("1", "2")
    }
    assert len(outputs) == 1


def test_a_run_leaves_its_inputs_unchanged():
    layer = pairs([("a", "b", 0.5), ("b", "c", 0.7), ("c", "c", 1)], probability="beta")
    people = pd.DataFrame({"id": ["c", "b", "a"], "age": [1, 2, 3]})
    given = {"parameters": {"beta": 1}, "people": {"data": people}, "contacts": [layer]}
    given["disease"] = sir(1)
    before = copy.deepcopy(given)
    scenario = te.load(given)
    first = te.run(scenario, progress=False).to_frame()
    other = te.run(scenario, parameters={"beta": 0.1}, days=3, progress=False).to_frame()
    assert other.infections.sum() < first.infections.sum()
    assert_frame_equal(te.run(scenario, progress=False).to_frame(), first)
    assert repr(given) == repr(before)


def test_a_parameter_that_shapes_the_network_rebuilds_it():
    def sized(size):
        return village("size", parameters={"beta": 0.04, "size": size})

    found = run(sized(300), parameters={"size": 200}).to_frame()
    assert found.S[0] == 195
    assert_frame_equal(found, run(sized(200)).to_frame())


def test_a_folder_holds_what_memory_would(tmp_path):
    run(village(), replicas=5, out=tmp_path)
    assert_frame_equal(run(village(), out=tmp_path).to_frame(), run(village()).to_frame())


def test_a_parameter_that_picks_rows_rebuilds_the_network():
    rows = pd.DataFrame({"i": [0, 0], "j": [1, 2], "day": [1, 5]})
    layer = {"data": rows, "where": "day < limit", "probability": 1}
    scenario = te.load({"parameters": {"limit": 2}, "contacts": [layer], "disease": sir(["0"])})
    for limit, cases in ((2, 1), (9, 2)):
        results = te.run(scenario, parameters={"limit": limit}, replicas=1, days=1, progress=False)
        assert results.to_frame().infections.sum() == cases
