"""Compiling the CUDA kernels for a GPU that is not there. TRITON_INTERPRET must not be set."""

import re
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import triton
from triton.backends.compiler import GPUTarget

from tensorepi_kernels.cuda.replicas import OPTIONS, TILE, CudaReplicas


class _AbsentGpu:
    """As much of Triton's driver as its compiler asks."""

    def __init__(self, capability: int) -> None:
        self._target = GPUTarget("cuda", capability, 32)

    def get_current_target(self) -> Any:
        return self._target

    def get_current_device(self) -> int:
        return 0

    def get_current_stream(self, device: int) -> int:
        return 0


def compile_for(capability: int) -> None:
    triton.runtime.driver.set_active(_AbsentGpu(capability))


class CompilingReplicas(CudaReplicas):
    """It compiles each kernel that it would launch, just as a launch does."""

    tile = TILE

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.compiled: list[Any] = []

    def run(self, kernel: Any, grid: tuple[int, ...], *arguments: Any) -> None:
        self.compiled.append(kernel.warmup(*arguments, grid=grid, **OPTIONS))


def disassembled(compiled: Any, option: str) -> str:
    """What the `cuobjdump` that comes with Triton prints of a kernel."""
    tools = Path(triton.__file__).parent / "backends" / "nvidia" / "bin"
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "kernel.cubin")).write_bytes(compiled.asm["cubin"])
        command = [str(tools / "cuobjdump"), option, str(path)]
        return subprocess.check_output(
            command, text=True, env={"PATH": str(tools)}, stderr=subprocess.DEVNULL
        )


def resources(compiled: Any) -> dict[str, int]:
    """A thread's registers, and its bytes of stack and local memory, which spills would use."""
    found = dict(re.findall(r"(REG|STACK|LOCAL):(\d+)", disassembled(compiled, "-res-usage")))
    return {name: int(value) for name, value in found.items()}
