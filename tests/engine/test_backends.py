"""Choosing a backend, and fitting batches to a GPU."""

import pytest
import torch
from pandas.testing import assert_frame_equal

import tensorepi as te
from scenarios import run, village
from tensorepi.engine import gpus
from tensorepi.engine.backends import Backend, choose_backend


@pytest.fixture
def two_gpus(monkeypatch):
    monkeypatch.delenv("TRITON_INTERPRET", raising=False)
    monkeypatch.setattr(gpus, "has_gpu", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(torch.cuda, "current_device", lambda: 0)
    gpus.triton_fault.cache_clear()
    yield
    gpus.triton_fault.cache_clear()


def test_the_cuda_backend_runs_a_scenario_as_the_cpu_does():
    pytest.importorskip("triton")
    scenario = village(60, days=6, record={"history": True, "infectors": True})
    expected, found = run(scenario), run(scenario, backend="cuda")
    assert len(expected.history()) > 100
    for table in ("to_frame", "history", "infectors"):
        assert_frame_equal(getattr(found, table)(), getattr(expected, table)())


def test_without_a_gpu(monkeypatch):
    monkeypatch.delenv("TRITON_INTERPRET", raising=False)
    monkeypatch.setattr(gpus, "has_gpu", lambda: False)
    assert choose_backend("auto") == Backend("cpu")
    for name, device in (("cuda", None), ("torch", "cuda"), ("auto", "cuda:1")):
        with pytest.raises(te.ScenarioError, match="no CUDA GPU"):
            choose_backend(name, device)
    with pytest.raises(te.ScenarioError, match="cannot run on cuda"):
        choose_backend("cpu", "cuda")


def test_auto_uses_triton_only_where_it_agrees(two_gpus, monkeypatch):
    trial = pytest.importorskip("tensorepi_kernels.cuda.self_check")
    monkeypatch.setattr(trial, "agrees_with_reference", lambda device: device == "cuda:1")
    assert choose_backend("auto", "cuda:1") == Backend("cuda", "cuda:1")
    with pytest.warns(te.ScenarioWarning, match="disagree with the reference"):
        assert choose_backend("auto") == Backend("torch", "cuda:0")
    with pytest.raises(te.ScenarioError, match="--backend torch"):
        choose_backend("cuda")
    with pytest.raises(te.ScenarioError, match="cuda:0 to cuda:1"):
        choose_backend("auto", "cuda:2")


def test_auto_falls_back_when_the_check_cannot_run(two_gpus, monkeypatch):
    trial = pytest.importorskip("tensorepi_kernels.cuda.self_check")
    monkeypatch.setattr(trial, "agrees_with_reference", lambda _: 1 / 0)
    with pytest.warns(te.ScenarioWarning, match="ZeroDivisionError"):
        assert choose_backend("auto").name == "torch"


def test_the_batch_follows_the_free_memory_of_the_gpu(monkeypatch):
    model, sizes = te.load(village(100_000))._model(), []
    for free in (2**30, 2**32):
        monkeypatch.setattr(gpus, "free_gpu_bytes", lambda _, free=free: free)
        sizes.append(Backend("cuda", "cuda:0").batch_size(model, 1))
        assert sizes[-1] % 128 == 0
        assert free / 20 < sizes[-1] * 100_000 < free / 7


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
