"""The shell scripts, in a copy of the checkout whose Python only notes what it is asked."""

import os
import re
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.skipif(os.name == "nt", reason="the scripts need bash")

PYTHON = """#!/usr/bin/env bash
echo "$*" >>"$CALLS"
case "$*" in
    -c*) exit "${TOO_OLD:-0}" ;;
    --version) echo "Python 3.9.1" ;;
    "-m venv"*)
        rm -rf .venv && mkdir -p .venv/bin && cp "$0" .venv/bin/python
        printf '#!/bin/sh\\necho "$PWD: $*"' >.venv/bin/tensorepi && chmod +x .venv/bin/* ;;
    "-m pip show torch") echo "Requires: ${TORCH_REQUIRES:-sympy}" ;;
    "-m pip install"*) echo chatter; exit "${PIP_STATUS:-0}" ;;
esac
"""


@pytest.fixture
def checkout(tmp_path):
    folder = tmp_path / "a checkout"
    for name in ("scripts", "requirements"):
        shutil.copytree(ROOT / name, folder / name)
    shutil.copy(ROOT / "pyproject.toml", folder)
    (tmp_path / "python").write_text(PYTHON)
    (tmp_path / "python").chmod(0o755)
    return folder


def call(checkout, script, *arguments, **variables):
    """The finished process, and all that it asked of Python."""
    outside = checkout.parent
    calls = outside / "calls"
    calls.write_text("")
    done = subprocess.run(
        [checkout / "scripts" / script, *arguments],
        cwd=outside,
        env=os.environ | {"PYTHON": str(outside / "python"), "CALLS": str(calls)} | variables,
        capture_output=True,
        text=True,
        check=False,
    )
    return done, calls.read_text()


def test_run_keeps_the_callers_folder_and_standard_output(checkout):
    done, calls = call(checkout, "run", "town.toml", "--days", "3")
    assert done.stdout == f"{checkout.parent}: run town.toml --days 3\n"
    assert "triton" not in calls


@pytest.mark.parametrize(
    ("gpus", "options", "with_torch"),
    [
        ("", [], False),
        ("", ["--backend", "cpu"], False),
        ("", ["--backend", "torch"], True),
        ("", ["--device=cuda:1"], True),
        ("GPU 0: A100", [], True),
    ],
)
def test_torch_is_installed_only_where_it_is_needed(checkout, gpus, options, with_torch):
    (listing := checkout.parent / "nvidia-smi").write_text(f"#!/bin/sh\necho {gpus}")
    listing.chmod(0o755)
    path = f"{checkout.parent}:{os.environ['PATH']}"
    calls = call(checkout, "run", "town", *options, PATH=path)[1]
    first = next(line for line in calls.splitlines() if "install" in line)
    assert ("torch==" if with_torch else "requirements/cpu.txt") in first
    assert ("torch==" in call(checkout, "run", "--backend=torch", PATH=path)[1]) != with_torch


def test_work_is_repeated_only_when_the_requirements_change(checkout):
    call(checkout, "test")
    assert call(checkout, "run")[1] == ""
    assert call(checkout, "test", "-q")[1] == "-P -m pytest -n 2 -q\n"
    (checkout / "requirements/test.txt").write_text("-r run.txt\n")
    calls = call(checkout, "test")[1]
    assert "requirements/test.txt" in calls
    assert "-m venv" not in calls


@pytest.mark.parametrize(("requires", "installed"), [("sympy", True), ("sympy, triton", False)])
def test_triton_is_left_to_a_torch_that_brings_it(checkout, requires, installed):
    assert ("triton.txt" in call(checkout, "test", TORCH_REQUIRES=requires)[1]) == installed


@pytest.mark.parametrize(("status", "afresh"), [("1", False), ("137", True)])
def test_a_failed_install_is_resumed_and_a_killed_one_redone(checkout, status, afresh):
    assert call(checkout, "run", PIP_STATUS=status)[0].returncode == 1
    done, calls = call(checkout, "run")
    assert done.returncode == 0
    assert "--no-deps -e ." in calls
    assert ("-m venv" in calls) == afresh


def test_an_environment_without_its_python_is_made_again(checkout):
    call(checkout, "run")
    (checkout / ".venv/bin/python").unlink()
    assert "-m venv" in call(checkout, "run")[1]


def test_an_old_python_is_refused(checkout):
    done, _ = call(checkout, "run", TOO_OLD="1")
    assert done.returncode == 1
    assert re.search(r"3\.11 or newer is needed.*Python 3\.9\.1", done.stderr)
    assert not (checkout / ".venv").exists()


def test_every_dependency_is_pinned():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    needed = {re.split(r"[^\w.-]", line)[0] for line in project["dependencies"]}
    lists = "".join((ROOT / f"requirements/{name}.txt").read_text() for name in ("cpu", "run"))
    pinned = re.findall(r"^([\w.-]+)==", lists, re.MULTILINE)
    assert needed <= set(pinned)
