"""Kernels take tuples by reference, and compile only what a run reaches."""

import copy
import json
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest

import tensorepi as te
from tensorepi_kernels.cpu import compiling
from tensorepi_kernels.cpu.references import by_reference, on_stack


class Inner(NamedTuple):
    flag: bool
    table: np.ndarray


class Outer(NamedTuple):
    small: np.ndarray
    inner: Inner
    number: int
    out: np.ndarray


class Row(NamedTuple):
    number: int
    values: np.ndarray


@numba.njit
def read(outer):
    row = on_stack(Row(outer.number, outer.inner.table[1]))
    outer.out[0] = outer.small[-1] + row.values[2] * row.number
    return outer.inner.flag, outer.inner.table.shape, outer.inner.table.size


@pytest.mark.parametrize("table", [np.arange(6.0).reshape(2, 3), np.arange(6.0).reshape(3, 2).T])
@pytest.mark.parametrize("flag", [True, np.False_])
@pytest.mark.parametrize("wrap", [lambda inner: inner, by_reference])
def test_a_kernel_reads_and_writes_the_fields_of_a_reference(table, flag, wrap):
    outer = by_reference(Outer(np.uint8([1, 2, 7]), wrap(Inner(flag, table)), -10, np.zeros(1)))
    assert read(outer) == (flag, (2, 3), 6)
    assert outer.out[0] == 7 - 10 * table[1, 2]


def test_a_copy_of_a_reference_points_to_its_own_arrays():
    outer = by_reference(Outer(np.uint8([1]), Inner(True, np.ones((2, 3))), 2, np.zeros(1)))
    other = copy.deepcopy(outer)
    read(other)
    assert (outer.out[0], other.out[0]) == (0, 3)


@compiling.on_demand
def doubled(number: int) -> int:
    return 2 * number


@numba.njit(nogil=True)
def maybe_doubled(number):
    return doubled(number) if number > 0 else number


def test_a_function_on_demand_waits_for_its_first_call_and_survives_an_interruption(monkeypatch):
    function = compiling._ON_DEMAND[f"{__name__}.doubled"]
    assert maybe_doubled(-4) == -4
    assert not function.signatures

    def interrupted(signature):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(function, "compile", interrupted)
        maybe_doubled(4)
    assert maybe_doubled(4) == 8
    assert len(function.signatures) == 1


IN_A_NEW_PROCESS = """
import json, sys
import tensorepi as te
from numba.core.event import install_recorder
from tensorepi_kernels.cpu.compiling import _ON_DEMAND

used = []
with install_recorder("numba:compile") as compiled:
    for file in sys.argv[1:]:
        te.run(te.load(file), replicas=2, backend="cpu", progress=False)
        used.append([name.split(".")[-1] for name, each in _ON_DEMAND.items() if each.signatures])
print(json.dumps([used, len(compiled.buffer)]))
"""


def test_a_run_loads_only_what_it_uses_and_nothing_is_compiled_twice(tmp_path):
    file = tmp_path / "tree.toml"
    town = Path(te.__file__).with_name("examples") / "town.toml"
    file.write_text(town.read_text() + "[record]\ninfectors = true\n")
    for each in (town, file):
        te.run(te.load(each), replicas=2, backend="cpu", progress=False)
    printed = subprocess.check_output([sys.executable, "-c", IN_A_NEW_PROCESS, town, file])
    assert json.loads(printed) == [[[], ["find_sources"]], 0]
