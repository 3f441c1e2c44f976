"""The choice of backend, and how many replicas each should hold at once."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from tensorepi.engine.model import Model
from tensorepi.errors import unknown
from tensorepi.memory import free_bytes, require_memory
from tensorepi_kernels.contract import Masks, Replicas, Rules
from tensorepi_kernels.luck import Keys
from tensorepi_kernels.network import Network

NAMES = ("auto", "cpu", "torch")

_CPU_CELLS, _TORCH_CELLS = 2**23, 2**20
"""People x replicas in a batch. More gains nothing on a CPU, and makes progress coarse."""
_MOST_CPU_REPLICAS = 2048
_BYTES_PER_CELL = {"cpu": 12, "torch": 200}


@dataclass(frozen=True)
class Backend:
    name: str
    replicas: Callable[[Keys, Network, Rules, Masks], Replicas]

    def bytes_per_replica(self, model: Model) -> int:
        file = model.blueprint.file
        cells = model.population.count * len(model.states.machines)
        logged = 200 * (file.record.history or file.record.infectors)
        return cells * (_BYTES_PER_CELL[self.name] + logged) + 24 * len(model.states) * file.days

    def batch_size(self, model: Model, workers: int) -> int:
        """For each of `workers` that run at once."""
        each = self.bytes_per_replica(model)
        require_memory(each, "One replica", "Use fewer people or days, or record less.")
        cells = _CPU_CELLS if self.name == "cpu" else _TORCH_CELLS
        fit = min(free_bytes() // 4 // workers, 2**28) // each
        return max(1, min(cells // model.population.count, _MOST_CPU_REPLICAS, fit))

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


def choose_backend(name: str) -> Backend:
    if name not in NAMES:
        raise unknown("backend", "backend", name, NAMES)
    if name == "torch":
        from tensorepi_kernels.reference.replicas import TorchReplicas

        return Backend(name, TorchReplicas)
    from tensorepi_kernels.cpu.replicas import CpuReplicas

    return Backend("cpu", CpuReplicas)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
