"""A backend on one device."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from tensorepi_kernels.contract import Masks, Replicas, Rules
from tensorepi_kernels.network import Network
from tensorepi_kernels.random_numbers import Keys

NAMES = ("auto", "cpu", "cuda", "torch")


@dataclass(frozen=True)
class Backend:
    name: str
    device: str = "cpu"
    in_steps: bool = True

    @property
    def on_gpu(self) -> bool:
        return self.device != "cpu"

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
