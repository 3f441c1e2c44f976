"""The command line, called within the test's process, on a small scenario."""

import sys
import warnings
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from typing import NamedTuple
from unittest.mock import patch

import pytest

from tensorepi.cli import main

EDGES = "source,target,weight\nann,bo,1\nbo,cy,0.5\ncy,di,2\n"
SCENARIO = """\
days = 8
replicas = 6

[parameters]
beta = 0.1

[[contacts]]
name = "home"
file = "edges.csv"
probability = "beta"

[disease]
states = ["S", "I", "R"]
infection = { S = "I" }
infectious = { I = 1.0 }
initial = { I = 1 }
transitions = [{ from = "I", to = "R", after = 2 }]
"""


class Ended(NamedTuple):
    status: int
    out: str
    err: str


def tensorepi(*arguments):
    out, err = StringIO(), StringIO()
    with (
        patch.object(sys, "argv", ["tensorepi", *map(str, arguments)]),
        redirect_stdout(out),
        redirect_stderr(err),
        warnings.catch_warnings(action="always", category=UserWarning),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    return Ended(ended.value.code, out.getvalue(), err.getvalue())


def write(folder, old="", new=""):
    """The scenario's path, with `old` replaced in the one of its two files that has it."""
    assert old in SCENARIO + EDGES
    for name, text in (("edges.csv", EDGES), ("village.toml", SCENARIO)):
        (folder / name).write_text(text.replace(old, new), encoding="utf-8")
    return folder / "village.toml"
