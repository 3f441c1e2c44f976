"""CUDA GPUs: whether there is one, and whether Triton works on it."""

import ctypes
import os
import re
from functools import cache
from importlib.util import find_spec

from tensorepi.errors import ScenarioError


@cache
def has_gpu() -> bool:
    """Without a driver this does not import torch, which takes seconds."""
    try:
        ctypes.CDLL("nvcuda.dll" if os.name == "nt" else "libcuda.so.1")
    except OSError:
        return False
    import torch

    return torch.cuda.is_available()


def interpreting() -> bool:
    return os.environ.get("TRITON_INTERPRET", "").lower() in ("1", "true", "on", "yes")


def require_triton() -> None:
    if find_spec("triton") is None:
        raise ScenarioError("The cuda backend needs Triton. Install it: pip install triton")


def checked_device(device: str) -> str:
    """`cpu`, or `cuda:N` for a GPU that is there."""
    if not (found := re.fullmatch(r"cpu|cuda(?::(\d{1,3}))?", str(device))):
        raise ScenarioError(f"device: is {device!r}, but must be cpu, cuda, or a GPU: cuda:1.")
    if found[0] == "cpu":
        return "cpu"
    if not has_gpu():
        raise ScenarioError(
            "There is no CUDA GPU that torch can use. Check `nvidia-smi`, and that torch is a "
            "CUDA build; or leave out --backend and --device to run on the CPU."
        )
    import torch

    number, count = int(found[1] or torch.cuda.current_device()), torch.cuda.device_count()
    if number >= count:
        raise ScenarioError(
            f"device: there is no {device}. The GPUs are cuda:0 to cuda:{count - 1}."
        )
    return f"cuda:{number}"


def free_gpu_bytes(device: str) -> int:
    """With what torch has reserved and is not using."""
    import torch

    spare = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
    return torch.cuda.mem_get_info(device)[0] + spare


@cache
def triton_fault(device: str) -> str | None:
    """Why the Triton kernels cannot be trusted on this GPU; None if they can."""
    if interpreting():
        return "TRITON_INTERPRET is set"
    try:
        from tensorepi_kernels.cuda.self_check import agrees_with_reference

        return None if agrees_with_reference(device) else "they disagree with the reference"
    except Exception as error:  # A missing module, compiler or driver feature: all mean the same.
        return f"{type(error).__name__}: {str(error).strip()[:200]}"
