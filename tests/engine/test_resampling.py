"""A copy of a replica goes on as that replica would, with the copy's random numbers."""

import numpy as np
import pytest

import tensorepi as te
from pinned import SCENARIOS
from scenarios import village
from tensorepi.engine.batch_run import BatchRun
from tensorepi.engine.choosing import choose
from tensorepi.engine.planning import Plan
from tensorepi.engine.resampling import resample
from tensorepi.fitting.simulator import one_arm
from tensorepi.loading import checked_of
from tensorepi_kernels.random_numbers import replica_keys

pytestmark = pytest.mark.filterwarnings("ignore::tensorepi.errors.ScenarioWarning")
CLOSING = {"kind": "close_groups", "layer": "home", "on": "I", "days": 4, "delay": 2}
BOOSTER = {"kind": "vaccination", "doses": 9, "half_life": 9, "later_doses": [{"after": 4}]}
CASES = SCENARIOS | {
    "groups": village(
        policies=[CLOSING, BOOSTER], record={"bands": {"age": [0, 50]}, "series": ["I"]}
    ),
    "large": village(20_000, days=30),
}


def started(plan, backend, numbers):
    [arm], points = plan.checked.arms, np.zeros(len(numbers), np.int32)
    [chosen] = choose(backend, None, plan.checked.file.time, 0).backends
    return BatchRun(plan.model(arm, points), chosen, points, np.int32(numbers), plan.watchers[arm])


@pytest.mark.parametrize("backend", ["cpu", "torch"])
@pytest.mark.parametrize("name", CASES)
def test_a_copy_goes_on_like_a_twin_that_changes_its_random_numbers(name, backend):
    checked = checked_of(te.load(CASES[name]))
    if backend == "torch" and (checked.file.time == "continuous" or name == "large"):
        pytest.skip("it runs on the CPU backend")
    days, parents = checked.file.days, np.array([0, 0, 4, 3, 4, 0])
    plan = Plan(one_arm(checked, list(checked.arms)[-1], days, ""), {})
    copied, twins = started(plan, backend, range(6)), started(plan, backend, parents)
    for run in (copied, twins):
        for _ in range(days // 2):
            run.advance(1)
    resample(copied, parents)
    batch = twins.batch
    batch.replicas.keys[:] = replica_keys(checked.file.seed, range(6))
    batch.founder = parents
    batch._streams.clear()
    getattr(batch.replicas, "_uploads", {}).clear()
    getattr(batch.sets, "_shared", {}).clear()
    getattr(batch.replicas, "_cursors", {}).clear()
    for run in (copied, twins):
        run.advance(days - days // 2)
    found, expected = copied.results().series, twins.results().series
    for column, values in expected.items():
        np.testing.assert_array_equal(found[column], values, column)
    assert any((values[0] != values[1]).any() for values in found.values())
    for column, values in copied.recent(list(found), days - 9).items():
        np.testing.assert_array_equal(values[:, 1:], found[column][:, -9:], column)
