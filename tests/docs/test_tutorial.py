"""Follow each tutorial as a reader would, and compare what is printed with what the page shows."""

import re
import shlex
import subprocess
import sys
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

import pandas as pd
import pytest

from cli.commands import tensorepi
from docs.pages import PAGES, blocks, run_python

NEEDS_OTHER_MACHINES = re.compile("--scheduler|--backend cuda")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def output_of(script):
    if "LocalCluster" in script:  # Its workers import the main script, so it must really be one.
        Path("cluster.py").write_text(script, encoding="utf-8")
        command = [sys.executable, "cluster.py"]
        return subprocess.check_output(command, text=True, timeout=300)
    with redirect_stdout(StringIO()) as out:
        run_python(script)
    return out.getvalue()


def follow(steps):
    """A `text` block is part of the output of the step before it, with `...` for each cut."""
    printed = ""
    for language, text in steps:
        if language == "toml":
            name, continued = re.match(r"# ([\w.]+)(, continued)?\n", text).groups()
            with Path(name).open("a" if continued else "x", encoding="utf-8") as file:
                file.write(text)
        elif language == "python":
            printed = output_of(text)
        elif language == "sh":
            program, *arguments = shlex.split(text)
            status, printed, errors = tensorepi(*arguments)
            assert program == "tensorepi" and status == 0 and "warning" not in errors, errors
        else:
            assert language == "text"
            rest = re.sub(r" +\n", "\n", printed)
            for part in filter(None, text.split("...\n")):
                assert part in rest, printed
                rest = rest.partition(part)[2]


def first(language):
    """The step of the first tutorial that makes a file which later ones need."""
    return next(step for step in blocks("tutorial") if step[0] == language)


def assert_written(*names):
    assert [name for name in names if not Path(name).is_file()] == []


def test_the_first_ensemble():
    follow(blocks("tutorial"))
    assert_written("results/school/report.html", "curves.png")


def test_the_comparison_of_policies():
    follow([first("python"), first("toml"), *blocks("tutorial-policies")])
    assert_written("arms/report.html", "arms.png")


def test_the_forecast():
    follow(blocks("tutorial-forecast"))
    assert_written("next-month/forecast.png", "next-month/hubverse.csv", "past/backtest.png")
    scores = pd.read_csv("past/backtest.csv")
    assert (scores["covered_90"].sum(), len(scores)) == (9, 10)


def test_the_sweep_alone_and_on_a_local_cluster():
    pytest.importorskip("distributed")
    steps = [
        step for step in blocks("tutorial-machines") if not NEEDS_OTHER_MACHINES.search(step[1])
    ]
    follow([first("python"), *steps])
    assert_written("study/sweep.png")


def test_the_commands_for_other_machines_have_real_flags():
    page = PAGES["tutorial-machines"].read_text(encoding="utf-8")
    flags = set(re.findall(r"--\w+", " ".join(re.findall(r"^tensorepi run .*", page, re.M))))
    assert {"--scheduler", "--backend", "--device"} <= flags
    assert flags <= set(tensorepi("run", "--help").out.split())
