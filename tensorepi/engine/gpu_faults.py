"""From the errors of torch, Triton and the driver to their cause and its mend, in one line."""

import os
import shutil
import subprocess
import sysconfig
from pathlib import Path

_OLD_DRIVER = (
    "driver on your system is too old",
    "driver version is insufficient",
    "device kernel image is invalid",
    "unsupported toolchain",
)
_BUILDS = "https://pytorch.org/get-started/locally"


def explained(error: Exception, device: str | None = None) -> str:
    text = " ".join(str(error).split())
    if any(sign in text for sign in _OLD_DRIVER):
        return (
            "The NVIDIA driver is too old for the installed torch and Triton. Update it, or "
            f"install a torch built for the CUDA version that `nvidia-smi` shows: {_BUILDS}"
        )
    if "no kernel image is available" in text and device is not None:
        return _unsupported(device)
    if "not compiled with CUDA" in text:
        return f"The installed torch is built without CUDA. Install a CUDA build: {_BUILDS}"
    if isinstance(error, ModuleNotFoundError) and error.name == "triton":
        return "Triton is not installed. It comes with torch's CUDA builds for Linux: " + _BUILDS
    if "Failed to find C compiler" in text or (
        isinstance(error, FileNotFoundError) and error.filename == os.environ.get("CC", "gcc")
    ):
        return (
            "Triton needs a C compiler, and found none. Install one (`apt install gcc`, or "
            "`module load gcc` on a cluster), or set CC to its path."
        )
    # The compiler's own words go to the terminal, and not into the error.
    if isinstance(error, subprocess.CalledProcessError) and not has_python_headers():
        return (
            "Triton needs Python.h, which this Python lacks. Install Python's headers "
            "(`apt install python3-dev` or `dnf install python3-devel`), or use conda's Python."
        )
    return f"{type(error).__name__}: {text[:200].rstrip('.')}."


def c_compiler() -> str | None:
    """The one that Triton would use."""
    if "CC" in os.environ:
        return shutil.which(os.environ["CC"])
    return shutil.which("gcc") or shutil.which("clang")


def has_python_headers() -> bool:
    return Path(sysconfig.get_path("include"), "Python.h").exists()


def _unsupported(device: str) -> str:
    import torch

    major, minor = torch.cuda.get_device_capability(device)
    names = torch.cuda.get_arch_list()
    built = [int("".join(filter(str.isdigit, name))) for name in names]
    age, build = ("new", "a newer") if 10 * major + minor > max(built) else ("old", "an older")
    return (
        f"The GPU (sm_{major}{minor}) is too {age} for the installed torch, which is built for "
        f"{', '.join(names)}. Install a torch built for {build} CUDA: {_BUILDS}"
    )
