#!/usr/bin/env python3
"""Run the tests with other versions of the dependencies, as in docs/machines.md.

    .venv/bin/python scripts/try_versions.py triton [OPTIONS] [PYTEST ARGUMENTS]
    .venv/bin/python scripts/try_versions.py lowest [OPTIONS] [PYTEST ARGUMENTS]

`triton` runs the tests of the CUDA kernels with each Triton that torch 2.6 and later bring.
`lowest` runs the tests with the lowest version of each dependency that pyproject.toml allows.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Sequence
from pathlib import Path

from benchmarks.tables import print_table

CHECKOUT = Path(__file__).resolve().parents[1]
TRITONS = ("3.2", "3.3", "3.4", "3.5", "3.6", "3.7", "3.8", "3.9")
TEST_TOOLS = ("hypothesis", "import-linter", "playwright", "pytest", "pytest-xdist")


def try_tritons(versions: Sequence[str], cache: Path, arguments: Sequence[str]) -> bool:
    rows, passed = [], True
    for version in versions:
        print(f"Trying Triton {version}.", flush=True)
        if _install_triton(version, cache / version):
            status, outcome = _test_triton(cache / version, arguments)
        else:
            status, outcome = 1, "could not be installed"
        passed &= status == 0
        rows.append((version, outcome))
    print_table("The tests of the CUDA kernels", ("Triton", "outcome"), rows)
    return passed


def _install_triton(version: str, folder: Path) -> bool:
    """The folder gets its name last, so that an interrupted download is not taken for whole."""
    if (folder / "triton").is_dir():
        return True
    with tempfile.TemporaryDirectory(dir=folder.parent) as partial:
        target = Path(partial) / version
        if not _pip(sys.executable, "--no-deps", "--target", target, f"triton=={version}.*"):
            return False
        shutil.rmtree(folder, ignore_errors=True)
        target.rename(folder)
    return True


def _test_triton(folder: Path, arguments: Sequence[str]) -> tuple[int, str]:
    """Pytest's exit status and its last line."""
    path = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
    last = ""
    with subprocess.Popen(
        [sys.executable, "-P", "-m", "pytest", "-q", "tests/kernels/cuda", *arguments],
        cwd=CHECKOUT,
        env=os.environ | {"PYTHONPATH": path},
        stdout=subprocess.PIPE,
        text=True,
    ) as tests:
        for line in tests.stdout or ():
            print(line, end="", flush=True)
            last = line.strip("= \n") or last
    status = tests.returncode
    return status, last if status in (0, 1) else f"pytest stopped with status {status}"


def lowest_versions() -> list[str]:
    """A pin at its lower bound for each dependency, with those of the extras that users install."""
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    extras = [listed for name, listed in project["optional-dependencies"].items() if name != "dev"]
    pins = []
    for requirement in (each for listed in (project["dependencies"], *extras) for each in listed):
        if not (bound := re.fullmatch(r"([\w.-]+)>=([\d.]+)(,[^;]*)?(;.*)?", requirement)):
            sys.exit(f"pyproject.toml: write {requirement!r} with a lower bound, as name>=1.2.")
        pins.append(f"{bound[1]}=={bound[2]}{bound[4] or ''}")
    return pins


def try_lowest(torch_from: str | None, cache: Path, arguments: Sequence[str]) -> bool:
    folder = cache / "lowest"
    python = folder / ("Scripts" if os.name == "nt" else "bin") / "python"
    pins = lowest_versions()
    if torch_from:
        pins = [pin for pin in pins if not pin.startswith("torch==")]
        pins.append(f"triton=={TRITONS[0]}.*; sys_platform == 'linux'")
    stamp, wanted = folder / "ready", repr((CHECKOUT, torch_from, pins, TEST_TOOLS))
    if not stamp.exists() or stamp.read_text() != wanted:
        shared = ["--system-site-packages"] if torch_from else []
        command = [torch_from or sys.executable, "-m", "venv", "--clear", *shared, str(folder)]
        subprocess.run(command, check=True)
        if not (_pip(python, *pins, *TEST_TOOLS) and _pip(python, "--no-deps", "-e", CHECKOUT)):
            return False
        stamp.write_text(wanted)
    print("Trying", ", ".join(pins), flush=True)
    # Code compiled by an old numba is kept apart from that of the checkout's own environment.
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache / "numba")}
    command = [str(python), "-P", "-m", "pytest", *arguments]
    return subprocess.run(command, cwd=CHECKOUT, env=environment).returncode == 0


def _pip(python: str | Path, *arguments: str | Path) -> bool:
    command = [python, "-m", "pip", "install", "--quiet", "--no-compile", *arguments]
    return subprocess.run(command).returncode == 0


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("mode", choices=("triton", "lowest"))
    parser.add_argument(
        "--cache",
        type=Path,
        default=Path.home() / ".cache" / "tensorepi-versions",
        metavar="FOLDER",
        help="keeps what is installed, for the next time (default: %(default)s)",
    )
    parser.add_argument(
        "--only", action="append", metavar="X.Y", help="triton: try this one; may be repeated"
    )
    parser.add_argument(
        "--torch-from",
        metavar="PYTHON",
        help="lowest: build on this Python, which is not a venv's, and use the torch that it has",
    )
    given, arguments = parser.parse_known_args()
    for version in given.only or ():
        if not re.fullmatch(r"\d+\.\d+", version):
            parser.error(f"--only takes a version such as {TRITONS[0]}, not {version!r}")
    cache = given.cache.resolve()
    cache.mkdir(parents=True, exist_ok=True)
    if given.mode == "triton":
        passed = try_tritons(given.only or TRITONS, cache, arguments)
    else:
        passed = try_lowest(given.torch_from, cache, arguments)
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
