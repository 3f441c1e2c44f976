"""The choice of backend, and how many replicas each should hold at once."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from tensorepi.engine import gpus
from tensorepi.errors import ScenarioError, unknown, warn
from tensorepi.memory import free_bytes, require_memory
from tensorepi.model.model import Model
from tensorepi_kernels.contract import Masks, Replicas, Rules
from tensorepi_kernels.network import Network
from tensorepi_kernels.random_numbers import Keys

NAMES = ("auto", "cpu", "cuda", "torch")

_BYTES_PER_CELL = {"cpu": 18, "cuda": 12, "torch": 200}
"""At most, for a person, a disease and a replica."""
_BYTES_PER_PAIR = {"cuda": 8, "torch": 48}
_CELLS = {"cpu": 2**23, "cuda": 2**17, "torch": 2**20}
"""People x replicas in a batch on a CPU. More gains nothing, and makes progress coarse."""
_MOST_REPLICAS_ON_CPU, _MOST_REPLICAS_ON_GPU, _LANES = 2048, 2**16, 128


@dataclass(frozen=True)
class Backend:
    name: str
    device: str = "cpu"
    in_steps: bool = True

    def continuous(self) -> "Backend":
        return replace(self, in_steps=False)

    def replicas(self, keys: Keys, network: Network, rules: Rules, masks: Masks) -> Replicas:
        if not self.in_steps:
            from tensorepi_kernels.cpu.continuous import ContinuousReplicas

            return ContinuousReplicas(keys, network, rules, masks)
        if self.name == "cpu":
            from tensorepi_kernels.cpu.replicas import CpuReplicas

            return CpuReplicas(keys, network, rules, masks)
        if self.name == "cuda":
            from tensorepi_kernels.cuda.replicas import CudaReplicas

            return CudaReplicas(keys, network, rules, masks, self.device)
        from tensorepi_kernels.reference.replicas import TorchReplicas

        return TorchReplicas(keys, network, rules, masks, self.device)

    @property
    def out_of_memory(self) -> tuple[type[Exception], ...]:
        """The errors after which a smaller batch may do."""
        if self.name == "cpu":
            return ()
        import torch

        return (torch.cuda.OutOfMemoryError,)

    def batch_size(self, model: Model, workers: int) -> int:
        """For each of `workers` that run at once."""
        room = free_bytes() // 4 // workers
        if self.device == "cpu":
            fit = min(room, 2**28) // self._host_bytes(model)
            return max(1, min(fit, _CELLS[self.name] // _cells(model), _MOST_REPLICAS_ON_CPU))
        network = model.layers.network
        pairs = sum(len(each.sources) for each in network.steady.layers) + len(
            network.pools.members
        )
        free = int(0.8 * gpus.free_gpu_bytes(self.device)) - _BYTES_PER_PAIR[self.name] * pairs
        each = (_BYTES_PER_CELL[self.name] + _study_bytes(model)) * _cells(model) + _tally_bytes(
            model
        )
        fit = min(free // each, room // self._host_bytes(model), _MOST_REPLICAS_ON_GPU)
        return fit - fit % _LANES if fit > _LANES else max(1, fit)

    def require_room(self, model: Model, replicas: int, place: str) -> None:
        what, mend = f"{place}: {replicas:,} at once", "Hold fewer replicas, or record less."
        require_memory(replicas * self._host_bytes(model), what, mend)

    @contextmanager
    def using(self, threads: int) -> Iterator[int]:
        """Gives the number of batches to run at once. Torch spreads one over its own threads."""
        if self.name == "cpu":
            yield threads
            return
        import torch

        before = torch.get_num_threads()
        torch.set_num_threads(threads)
        try:
            yield 1
        finally:
            torch.set_num_threads(before)

    def _host_bytes(self, model: Model) -> int:
        """For one replica."""
        record = model.checked.file.record
        each = _BYTES_PER_CELL[self.name] if self.device == "cpu" else 2 * record.risk
        each += 200 * (record.history or record.infectors)
        return each * _cells(model) + 2 * _tally_bytes(model)


def _cells(model: Model) -> int:
    return model.population.count * len(model.states.machines)


def _study_bytes(model: Model) -> int:
    """What policies and records add on a GPU, for a person, a disease and a replica."""
    record, policies = model.checked.file.record, model.checked.arms[model.arm].policies
    logs = policies or model.breakdowns or record.risk or record.history or record.infectors
    return 16 * bool(logs) + 100 * record.history + 40 * record.infectors


def _tally_bytes(model: Model) -> int:
    return 12 * len(model.states) * (model.checked.file.days + 1)


def choose_backend(name: str, device: str | None = None, time: str = "steps") -> Backend:
    if name not in NAMES:
        raise unknown("backend", "backend", name, ["cuda"] if name == "gpu" else NAMES)
    if time == "continuous":
        if name not in ("auto", "cpu") or device not in (None, "cpu"):
            raise ScenarioError('time = "continuous" runs only on the backend cpu. Use that one.')
        return Backend("cpu")
    if name == "cuda" and gpus.interpreting():
        if device not in (None, "cpu"):
            raise ScenarioError(f"device: TRITON_INTERPRET runs on the CPU, not on {device}.")
        gpus.require_triton()
        return Backend(name)
    if device is None:
        device = "cuda" if name == "cuda" or (name != "cpu" and gpus.has_gpu()) else "cpu"
    if name in ("cpu", "cuda") and not str(device).startswith(name):
        raise ScenarioError(f"device: the backend {name} cannot run on {device}. Leave one out.")
    device = gpus.checked_device(device)
    if device == "cpu" or name == "torch":
        return Backend("cpu" if name == "auto" else name, device)
    if (fault := gpus.triton_fault(device)) is None:
        return Backend("cuda", device)
    message = f"The Triton kernels cannot be used on {device} ({fault})."
    if name == "cuda":
        raise ScenarioError(f"{message} Use --backend torch, which needs no Triton.")
    warn(f"{message} Using the torch backend on that GPU instead, which is much slower.")
    return Backend("torch", device)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
