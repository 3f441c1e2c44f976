"""What passes between the host and a device on a day of a whole study, counted on the CPU."""

from dataclasses import dataclass

import numpy as np
import pytest
import torch
from torch.overrides import TorchFunctionMode

import tensorepi as te
from benchmarks.studies import STUDIES

REPLICAS, DAYS = 8, 4
TO_HOST = {"numpy", "item", "tolist", "__bool__", "__int__", "__float__", "__index__", "__array__"}
SIZED_ON_DEVICE = {"nonzero", "unique", "unique_consecutive", "masked_select", "bincount"}


class Transfers(TorchFunctionMode):
    """Counts the bytes between NumPy and torch, and the calls that would wait for a GPU."""

    def __init__(self, monkeypatch):
        super().__init__()
        self.bytes = self.waits = 0
        from_numpy = torch.from_numpy

        def counted(array):
            self.bytes += array.nbytes
            return from_numpy(array)

        monkeypatch.setattr(torch, "from_numpy", counted)

    def __torch_function__(self, function, types, arguments=(), options=None):
        name, options = getattr(function, "__name__", ""), options or {}
        self.bytes += sum(each.nbytes for each in arguments if isinstance(each, np.ndarray))
        self.bytes += arguments[0].nbytes if name in TO_HOST else 0
        indices = arguments[1] if name in ("__getitem__", "__setitem__") else ()
        indices = indices if isinstance(indices, tuple) else (indices,)
        self.waits += (
            name in TO_HOST | SIZED_ON_DEVICE
            or (name == "repeat_interleave" and options.get("output_size") is None)
            or any(getattr(each, "dtype", None) == torch.bool for each in indices)
        )
        return function(*arguments, **options)


def on_a_day(monkeypatch, scenario, backend="torch", before=14, days=DAYS):
    """The bytes for each replica, and the waits."""
    simulation = te.Simulation(te.load(scenario), replicas=REPLICAS, backend=backend)
    simulation.step(before)
    with Transfers(monkeypatch) as counted:
        simulation.step(days)
    assert simulation.results().to_frame().query("day > @before").infections.sum() > REPLICAS
    return counted.bytes / days / REPLICAS, counted.waits / days


def test_a_day_of_a_whole_study_moves_few_bytes_at_any_size(monkeypatch):
    small, large = (on_a_day(monkeypatch, STUDIES["full"](size)) for size in (2000, 16_000))
    assert large[0] < 2000
    assert large[0] < 1.25 * small[0]
    assert large[1] <= 10


def test_the_cuda_backend_too(monkeypatch):
    pytest.importorskip("triton")
    scenario = STUDIES["full"](1000)
    scenario["disease"]["initial"] = {"I": 50}
    moved, waits = on_a_day(monkeypatch, scenario, "cuda", before=3, days=1)
    assert moved < 2000
    assert waits <= 10


@dataclass(frozen=True, kw_only=True)
class Ring(te.Policy):
    needs_infectors = True
    peeks: bool = False

    def act(self, today):
        cases = today.entered("I")
        near = today.contacts(cases, 0.5) | today.infectors(cases)
        today.confine(today.sample(near, "0.5 + age / 200"), days=2.5)
        today.infect(today.choose(1, "S", excluding=near, unless_immune=True))
        if self.peeks:
            assert isinstance(near.person, np.ndarray)


def test_a_users_policy_and_every_record_stay_on_the_device_until_it_reads_a_set(monkeypatch):
    record = dict.fromkeys(("history", "infectors", "risk", "layers"), True)
    scenario = STUDIES["full"](8000) | {"record": record}
    verbs, peeking = (
        on_a_day(monkeypatch, scenario | {"policies": [Ring(peeks=peeks)]})[0]
        for peeks in (False, True)
    )
    assert verbs < 500 < peeking
