"""The backends that use torch, within a run."""

import pytest
import torch
from pandas.testing import assert_frame_equal

import tensorepi as te
from scenarios import run, village
from tensorepi.engine.backends import Backend


def test_the_cuda_backend_runs_a_scenario_as_the_cpu_does():
    pytest.importorskip("triton")
    scenario = village(60, days=6, record={"history": True, "infectors": True})
    expected, found = run(scenario), run(scenario, backend="cuda")
    assert len(expected.history()) > 100
    for table in ("to_frame", "history", "infectors"):
        assert_frame_equal(getattr(found, table)(), getattr(expected, table)())


@pytest.mark.parametrize("fits", [3, 0])
def test_running_out_of_memory_halves_the_batch(monkeypatch, fits):
    expected, tried, make = run(village(), batch=12).to_frame(), [], Backend.replicas

    def small_gpu(self, keys, *rest):
        tried.append(len(keys))
        if len(keys) > fits:
            raise torch.cuda.OutOfMemoryError
        return make(self, keys, *rest)

    monkeypatch.setattr(Backend, "replicas", small_gpu)
    if fits:
        assert_frame_equal(run(village(), backend="torch", batch=10).to_frame(), expected)
        assert tried == [10, 5, 2, 2, 2, 2, 2, 2]
    else:
        with pytest.raises(te.ScenarioError, match="too little free memory for one replica"):
            run(village(), backend="torch")
