"""A machine with two GPUs, whose batches really run on the backend `cpu`."""

from types import SimpleNamespace

import pytest
import torch

from tensorepi.engine import choosing, gpus
from tensorepi.engine.backends import Backend


@pytest.fixture
def two_gpus(monkeypatch):
    """Gives the list of (device, replicas) for each batch that is begun."""
    begun, make = [], Backend.replicas

    def replicas(self, keys, *rest):
        begun.append((self.device, len(keys)))
        return make(Backend("cpu"), keys, *rest)

    gpu = SimpleNamespace(name="Fake", major=8, minor=0, total_memory=2**33)
    monkeypatch.delenv("TRITON_INTERPRET", raising=False)
    monkeypatch.setattr(Backend, "replicas", replicas)
    monkeypatch.setattr(gpus, "has_driver", lambda: True)
    monkeypatch.setattr(gpus, "has_gpu", lambda: True)
    monkeypatch.setattr(gpus, "free_gpu_bytes", lambda _: gpu.total_memory)
    monkeypatch.setattr(gpus, "torch_fault", lambda _: None)
    monkeypatch.setattr(gpus, "triton_fault", lambda _: None)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(torch.cuda, "current_device", lambda: 0)
    monkeypatch.setattr(torch.cuda, "get_device_properties", lambda _: gpu)
    choosing._note_once.cache_clear()
    return begun
