import pytest

from cli.commands import tensorepi
from engine.fake_gpus import two_gpus  # noqa: F401
from tensorepi.cli import benchmark
from tensorepi.cores import cores
from tensorepi.engine import gpus


def lines(ended):
    return [" ".join(line.split()) for line in ended.out.splitlines()]


def test_without_a_gpu(monkeypatch):
    monkeypatch.setattr(gpus, "has_driver", lambda: False)
    monkeypatch.setattr(gpus, "has_gpu", lambda: False)
    ended = tensorepi("doctor")
    assert ended.status == 0
    assert f"cores {cores()} to use" in " ".join(lines(ended))
    assert lines(ended)[-2].startswith("GPUs none. No NVIDIA driver")
    assert lines(ended)[-1] == "auto cpu"


@pytest.mark.usefixtures("two_gpus")
def test_it_checks_every_gpu_and_times_one_that_works(monkeypatch):
    monkeypatch.setattr(gpus, "triton_fault", {"cuda:0": "It is broken."}.get)
    monkeypatch.setattr(benchmark, "PEOPLE", 300)
    monkeypatch.setattr(benchmark, "MOST_REPLICAS", 128)
    ended = tensorepi("doctor", "--seconds", 1000)
    assert ended.status == 1
    assert {"check failed. It is broken.", "the kernels agree with the reference"} < {*lines(ended)}
    assert "32 of 32 replicas equal the CPU's" in ended.out
    assert lines(ended)[-1].startswith("benchmark cuda:1: 128 replicas in")
    assert "benchmark" not in tensorepi("doctor", "--seconds", 0).out
