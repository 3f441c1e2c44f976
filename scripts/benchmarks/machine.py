"""The hardware and the versions that a figure belongs to."""

import os
import platform
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import psutil

from benchmarks.peers import PEERS

PACKAGES = ("tensorepi", "torch", "numba", "numpy", *PEERS)


def usable_cores() -> int:
    """Those that this process may run on, which on a cluster are fewer than the machine's."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def describe() -> str:
    versions = [f"Python {platform.python_version()}"]
    for package in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{package} {metadata.version(package)}")
    memory = psutil.virtual_memory().total / 2**30
    return (
        f"Hardware: {_processor()}, {usable_cores()} logical cores, {memory:.0f} GiB, "
        f"{platform.system()} {platform.machine()}\n"
        f"Versions: {', '.join(versions)}"
    )


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or "an unnamed processor"
