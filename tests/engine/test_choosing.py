"""The choice of a backend, and what is said when a GPU cannot be used."""

import subprocess
import sys

import pytest
import torch

import tensorepi as te
from engine.fake_gpus import two_gpus  # noqa: F401
from scenarios import village
from tensorepi.engine import choosing, gpu_faults, gpus
from tensorepi.engine.backends import Backend
from tensorepi.engine.choosing import Choice, choose
from tensorepi.engine.planning import make_plan

TRITON_FAULT = gpus.triton_fault.__wrapped__
CPU = (Backend("cpu"),)
ENTRIES = {
    "run": lambda **keys: te.run(te.load(village()), progress=False, **keys),
    "Simulation": lambda **keys: te.Simulation(te.load(village()), **keys),
    "batched": lambda **keys: te.batched(te.load(village()), ["beta"], "I", **keys)([[0.1]]),
    "fit": lambda **keys: te.fit(
        te.load("boarding-school"), method="cmaes", budget=768, progress=False, **keys
    ),
}


@pytest.fixture
def begun(request):
    return request.getfixturevalue("two_gpus")


def test_without_a_gpu(monkeypatch):
    monkeypatch.delenv("TRITON_INTERPRET", raising=False)
    monkeypatch.setattr(gpus, "has_driver", lambda: False)
    monkeypatch.setattr(gpus, "has_gpu", lambda: False)
    assert choose("auto") == Choice(CPU)
    for name, device in (("cuda", None), ("torch", "cuda"), ("auto", "cuda:1"), ("auto", "all")):
        with pytest.raises(te.ScenarioError, match="no CUDA GPU"):
            choose(name, device)
    for name, device in (("cpu", "cuda"), ("cpu", "all"), ("cuda", "cpu")):
        with pytest.raises(te.ScenarioError, match=f"cannot run on {device}"):
            choose(name, device)


@pytest.mark.filterwarnings("ignore:.*fit.*:tensorepi.errors.ScenarioWarning")
@pytest.mark.parametrize("entry", ENTRIES)
def test_every_entry_takes_a_gpu_only_if_it_pays(entry, begun, monkeypatch, caplog):
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "torch", None)  # To import it is then an error.
        choose("auto", cpu_seconds=1)
    ENTRIES[entry]()
    assert {device for device, _ in begun} == {"cpu"}
    assert ["too small" in each for each in caplog.messages] == [True]
    begun.clear()
    monkeypatch.setattr(choosing, "GPU_START_SECONDS", 1e-9)
    ENTRIES[entry]()
    assert {device for device, _ in begun} == {"cuda:0"}


def test_a_named_gpu_is_used_for_any_job(begun):
    ENTRIES["run"](device="cuda:1")
    assert begun == [("cuda:1", 12)]
    with pytest.raises(te.ScenarioError, match="cuda:0 to cuda:1"):
        choose("auto", "cuda:2")


def test_the_size_of_a_job_counts_its_points_and_arms():
    def seconds(**keys):
        return make_plan(te.load(village(**keys))._checked).cpu_seconds

    assert seconds(sweep={"beta": [0.01, 0.02, 0.03]}, arms={"a": {}, "b": {}}) == pytest.approx(
        6 * seconds()
    )


def test_all_is_refused_where_it_cannot_be_obeyed(begun):
    with pytest.raises(te.ScenarioError, match="one GPU"):
        ENTRIES["Simulation"](device="all")
    with pytest.raises(te.ScenarioError, match="a worker for each GPU"):
        ENTRIES["run"](device="all", client=object())
    with pytest.raises(te.ScenarioError, match="cannot keep 2 GPUs busy"):
        ENTRIES["run"](device="all", batch=1)


def test_auto_uses_triton_only_where_it_agrees(begun, monkeypatch):
    check = pytest.importorskip("tensorepi_kernels.cuda.self_check")
    monkeypatch.setattr(gpus, "triton_fault", TRITON_FAULT)
    monkeypatch.setattr(check, "agrees_with_reference", lambda device: device == "cuda:1")
    assert choose("auto").backends == CPU
    with pytest.warns(te.ScenarioWarning, match="Using cuda:1, .* on cuda:0. They disagree"):
        ENTRIES["run"](device="all")
    assert begun == [("cuda:1", 12)]
    with pytest.raises(te.ScenarioError, match="disagree with the reference"):
        choose("cuda", "all")


@pytest.mark.parametrize(
    ("error", "capability", "said"),
    [
        (RuntimeError("Failed to find C compiler. Please specify"), None, "apt install gcc"),
        (subprocess.CalledProcessError(1, ["gcc", "main.c"]), None, "python3-dev"),
        (RuntimeError("CUDA error: no kernel image is available"), (6, 1), "(sm_61) is too old"),
        (RuntimeError("CUDA error: no kernel image is available"), (12, 0), "is too new"),
        (RuntimeError("[CUDA]: device kernel image is invalid"), None, "driver is too old"),
        (ModuleNotFoundError(name="triton"), None, "Triton is not installed"),
        (ValueError("two\nlines"), None, "ValueError: two lines"),
    ],
)
def test_a_failure_of_triton_is_explained(begun, monkeypatch, error, capability, said):
    def fail(_):
        raise error

    check = pytest.importorskip("tensorepi_kernels.cuda.self_check")
    monkeypatch.setattr(gpus, "triton_fault", TRITON_FAULT)
    monkeypatch.setattr(check, "agrees_with_reference", fail)
    monkeypatch.setattr(gpu_faults, "has_python_headers", lambda: False)
    monkeypatch.setattr(torch.cuda, "get_device_capability", lambda _: capability)
    monkeypatch.setattr(torch.cuda, "get_arch_list", lambda: ["sm_75", "sm_90a", "compute_90"])
    choice = choose("auto")
    assert choice.backends == CPU
    assert choice.warning.startswith("Using the CPU")
    assert said in choice.warning


def test_an_old_driver_is_explained(begun, monkeypatch):
    def fail():
        raise RuntimeError("The NVIDIA driver on your system is too old (found version 11040).")

    monkeypatch.setattr(gpus, "has_gpu", lambda: False)
    monkeypatch.setattr(torch.cuda, "init", fail)
    assert "driver is too old" in choose("auto").note
    with pytest.raises(te.ScenarioError, match=r"driver is too old.*Update it"):
        choose("cuda")
