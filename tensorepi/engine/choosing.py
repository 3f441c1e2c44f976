"""The choice of backend and devices for a job, and the reason for it."""

import logging
import math
from functools import cache
from typing import NamedTuple

from tensorepi.engine import gpus
from tensorepi.engine.backends import NAMES, Backend
from tensorepi.errors import ScenarioError, unknown, warn

GPU_START_SECONDS = 20
"""Assumed for importing torch, compiling the kernels and checking them."""
_CPU = (Backend("cpu"),)


class Choice(NamedTuple):
    backends: tuple[Backend, ...]
    """One for each device."""
    note: str = ""
    """Why a machine with an NVIDIA driver uses its CPU, where nothing has failed."""
    warning: str = ""

    def announce(self) -> None:
        if self.note:
            _note_once(self.note)
        if self.warning:
            warn(self.warning)


@cache
def _note_once(note: str) -> None:
    logging.getLogger("tensorepi").warning("note: %s", note)


def choose(
    name: str, device: str | None = None, time: str = "steps", cpu_seconds: float = math.inf
) -> Choice:
    """`cpu_seconds` is about how long the job would take on the backend `cpu`."""
    if name not in NAMES:
        raise unknown("backend", "backend", name, ["cuda"] if name == "gpu" else NAMES)
    if time == "continuous":
        if name not in ("auto", "cpu") or device not in (None, "cpu"):
            raise ScenarioError('time = "continuous" runs only on the backend cpu. Use that one.')
        return Choice(_CPU)
    if name == "cuda" and gpus.interpreting():
        if device not in (None, "cpu"):
            raise ScenarioError(f"device: TRITON_INTERPRET runs on the CPU, not on {device}.")
        gpus.require_triton()
        return Choice((Backend(name),))
    if name == "auto" and device is None:
        return _by_size(cpu_seconds)
    if name == "torch":
        gpus.require_torch()
    if device is None:
        device = "cuda" if name == "cuda" or (name == "torch" and gpus.has_gpu()) else "cpu"
    if name in ("cpu", "cuda") and (name == "cpu") != (device == "cpu"):
        raise ScenarioError(f"device: the backend {name} cannot run on {device}. Leave one out.")
    devices = gpus.checked_devices(device)
    if device == "cpu":
        return Choice(_CPU if name == "auto" else (Backend(name),))
    return _with_torch(devices) if name == "torch" else _with_triton(devices, name == "cuda")


def _by_size(cpu_seconds: float) -> Choice:
    if not gpus.has_driver():
        return Choice(_CPU)
    if cpu_seconds < GPU_START_SECONDS:
        return Choice(
            _CPU,
            "Using the CPU, as this job is too small to pay for starting a GPU. "
            "To use one anyway, choose the backend cuda.",
        )
    if not gpus.has_gpu():
        return Choice(_CPU, f"Using the CPU, as torch can use no GPU. {gpus.why_no_gpu()}")
    try:
        devices = gpus.checked_devices("cuda")
    except RuntimeError:  # A GPU that is listed may still refuse to start.
        return Choice(_CPU, warning=f"Using the CPU, as CUDA did not start. {gpus.why_no_gpu()}")
    return _with_triton(devices, required=False)


def _with_torch(devices: list[str]) -> Choice:
    for device in devices:
        if fault := gpus.torch_fault(device):
            raise ScenarioError(f"torch cannot use {device}. {fault}")
    return Choice(tuple(Backend("torch", device) for device in devices))


def _with_triton(devices: list[str], required: bool) -> Choice:
    faults = {device: fault for device in devices if (fault := gpus.triton_fault(device))}
    working = [device for device in devices if device not in faults]
    backends = tuple(Backend("cuda", device) for device in working)
    if not faults:
        return Choice(backends)
    cause = f"Triton kernels cannot be used on {', '.join(faults)}. {next(iter(faults.values()))}"
    if required:
        raise ScenarioError(f"The {cause} Until then, use --backend cpu.")
    instead = ", ".join(working) or "the CPU"
    return Choice(backends or _CPU, warning=f"Using {instead}, as the {cause}")
