"""`tensorepi doctor`"""

import platform
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import Annotated

from typer import Exit, Option

from tensorepi.cli.output import say


def doctor(
    seconds: Annotated[
        int, Option(metavar="N", min=0, help="How long to time a GPU. 0 leaves that out.")
    ] = 60,
) -> None:
    """Show what tensorepi sees of this machine, and check and time its GPUs."""
    from tensorepi.cli.benchmark import benchmark
    from tensorepi.engine import gpus

    for label, text in _machine():
        _show(label, text)
    devices, working = gpus.checked_devices("all") if gpus.has_gpu() else [], []
    if not devices:
        _show("GPUs", f"none. {gpus.why_no_gpu()}")
    for device in devices:
        _show(device, _described(device))
        fault = gpus.triton_fault(device)
        _show("", f"check failed. {fault}" if fault else "the kernels agree with the reference")
        working += [] if fault else [device]
    _show("auto", _automatic())
    if working and seconds:
        for line in benchmark(working[0], seconds):
            _show("benchmark", line)
    if working != devices:
        raise Exit(1)


def _show(label: str, text: str) -> None:
    say(f"{label:11} {text}", sys.stdout)
    sys.stdout.flush()


def _machine() -> Iterator[tuple[str, str]]:
    from importlib import metadata

    import psutil

    from tensorepi.cores import cores
    from tensorepi.engine.gpu_faults import c_compiler, has_python_headers
    from tensorepi.memory import free_bytes
    from tensorepi.results.manifest import versions

    found = versions() | {"triton": "not installed"}
    for package in ("triton", "distributed"):
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    total = psutil.virtual_memory().total
    yield "system", platform.platform()
    yield "versions", ", ".join(f"{name} {version}" for name, version in found.items())
    yield "cores", f"{cores()} to use, of {psutil.cpu_count()}"
    yield "memory", f"{free_bytes() / 1e9:,.1f} GB to use, of {total / 1e9:,.1f}"
    headers = "with" if has_python_headers() else "without"
    yield "C compiler", f"{c_compiler() or 'none'}, {headers} Python.h (only a GPU needs them)"


def _described(device: str) -> str:
    import torch

    try:
        gpu = torch.cuda.get_device_properties(device)
    except RuntimeError:  # The check that follows gives the cause.
        return "does not start"
    return (
        f"{gpu.name}, sm_{gpu.major}{gpu.minor}, {gpu.total_memory / 1e9:,.1f} GB, "
        f"with torch for CUDA {torch.version.cuda}"
    )


def _automatic() -> str:
    from tensorepi.engine.choosing import GPU_START_SECONDS, choose

    backend = choose("auto").backends[0]
    if not backend.on_gpu:
        return "cpu"
    return f"cuda on {backend.device}; cpu for a job of under about {GPU_START_SECONDS} s on it"
