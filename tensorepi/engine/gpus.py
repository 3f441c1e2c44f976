"""CUDA GPUs: which there are, and whether torch and Triton work on them."""

import ctypes
import os
import re
import warnings
from functools import cache
from importlib.util import find_spec

from tensorepi.engine.gpu_faults import explained
from tensorepi.errors import ScenarioError

_NO_TORCH = "torch is not installed. Run `scripts/setup run` in a clone, or `pip install torch`."


@cache
def has_driver() -> bool:
    """Whether there may be a GPU. This does not import torch, which takes seconds."""
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        return False
    try:
        ctypes.CDLL("nvcuda.dll" if os.name == "nt" else "libcuda.so.1")
    except OSError:
        return False
    return True


@cache
def has_gpu() -> bool:
    if not has_driver() or find_spec("torch") is None:
        return False
    import torch

    with warnings.catch_warnings(action="ignore"):  # `why_no_gpu` gives the cause.
        return torch.cuda.is_available()


def why_no_gpu() -> str:
    if not has_driver():
        return "No NVIDIA driver was found, or CUDA_VISIBLE_DEVICES hides every GPU."
    if find_spec("torch") is None:
        return _NO_TORCH
    import torch

    try:
        torch.cuda.init()  # type: ignore[no-untyped-call]
    except (AssertionError, RuntimeError) as error:
        return explained(error)
    return "Check `nvidia-smi`."


def interpreting() -> bool:
    return os.environ.get("TRITON_INTERPRET", "").lower() in ("1", "true", "on", "yes")


def require_torch() -> None:
    if find_spec("torch") is None:
        raise ScenarioError(_NO_TORCH)


def require_triton() -> None:
    require_torch()
    if find_spec("triton") is None:
        raise ScenarioError("The cuda backend needs Triton. Install it: pip install triton")


def checked_devices(device: str) -> list[str]:
    """`cpu`, or `cuda:N` for each GPU that is meant, if it is there."""
    if not (found := re.fullmatch(r"cpu|all|cuda(?::(\d{1,3}))?", str(device))):
        raise ScenarioError(f"device: is {device!r}, but must be cpu, cuda, all, or a GPU: cuda:1.")
    if device == "cpu":
        return ["cpu"]
    if not has_gpu():
        raise ScenarioError(
            "There is no CUDA GPU that torch can use; leave out --backend and --device to run on "
            f"the CPU. {why_no_gpu()}"
        )
    import torch

    count = torch.cuda.device_count()
    if device == "all":
        return [f"cuda:{number}" for number in range(count)]
    number = int(found[1] or torch.cuda.current_device())
    if number >= count:
        raise ScenarioError(
            f"device: there is no {device}. The GPUs are cuda:0 to cuda:{count - 1}."
        )
    return [f"cuda:{number}"]


def free_gpu_bytes(device: str) -> int:
    """With what torch has reserved and is not using."""
    import torch

    spare = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
    return torch.cuda.mem_get_info(device)[0] + spare


def torch_fault(device: str) -> str | None:
    """Why torch cannot compute on this GPU; None if it can."""
    import torch

    try:
        torch.ones(1, device=device).add(1).item()
    except RuntimeError as error:
        return explained(error, device)
    return None


@cache
def triton_fault(device: str) -> str | None:
    """Why the Triton kernels cannot be trusted on this GPU; None if they can."""
    if interpreting():
        return "TRITON_INTERPRET is set. Unset it."
    if fault := torch_fault(device):
        return fault
    try:
        from tensorepi_kernels.cuda.self_check import agrees_with_reference

        if agrees_with_reference(device):
            return None
    except Exception as error:  # A missing module, compiler or driver feature: all mean the same.
        return explained(error, device)
    return "They disagree with the reference. Please send us what `tensorepi doctor` prints."
