"""What the kernels are given. A member that is None, or a constant, is compiled in."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

import triton
import triton.language as tl
from torch import Tensor

Block: TypeAlias = tl.tensor
"""Inside a kernel: a scalar, a column [row, 1], a row [1, replica], or a whole tile."""

STAY, INFECTION, FIRST_EXIT = map(tl.constexpr, range(3))
"""The codes of a move. Exit k is FIRST_EXIT + k."""

LONGEST_ROW = tl.constexpr(128)
"""Longer rows of contacts are split among programs, so that they hold up no others."""

F = TypeVar("F", bound=Callable[..., Any])


def part(function: F) -> F:
    """Compile a function that only kernels call."""
    compiled = triton.jit(function)
    # The interpreter would patch the whole language again on every call, and be ten times slower.
    return cast(F, compiled.rewrite() if hasattr(compiled, "rewrite") else compiled)


def kernel(function: Callable[..., None]) -> Any:
    """Compile a function that Python launches. One variant serves every step."""
    varying = [
        name for name in ("step", "tally", "count", "length") if name in function.__annotations__
    ]
    return triton.jit(function, do_not_specialize=varying)


class Table(NamedTuple):
    """A table of the contract, with its replica axis moved last."""

    data: Tensor
    wide: Any  # constant: whether it differs by replica
    classes: Tensor | None
    size: int  # of one class's part


class Batch(NamedTuple):
    rows: Any  # constants: a tile is rows x lanes, and a lane is a replica
    lanes: Any
    soft: Any  # constant: whether any personal mask acts on probabilities
    people: int
    replicas: int
    diseases: int
    forces: int
    states: int
    ways: int
    layers: int
    steps_per_day: int
    keys: Tensor
    state: Tensor
    since: Tensor | None
    flags: Tensor | None
    history: Tensor | None
    shedding: Tensor  # [force, person, word]: a bit for each replica
    moves: Tensor  # [disease, person, replica]
    forms: Tensor
    removed_to: Tensor
    by_chance: Tensor
    infected_to: Tensor
    exit_to: Tensor
    receives: Tensor
    dead: Tensor
    infected: Tensor
    timed: Tensor
    first_row: Tensor
    last_age: Tensor
    force_disease: Tensor
    force_role: Tensor
    exits: Table
    exit_slopes: Table | None
    infectiousness: Table
    even_infectiousness: Table | None  # [force]: where all who shed do so alike
    susceptibility: Table
    by_age: Table
    reach: Table
    immunity: Table
    settings: Table
    by_class: Table
    by_flags: Table


class Chunks(NamedTuple):
    """Some rows of a CSR matrix, cut into chunks. Every row has at least one."""

    rows: int
    size: int
    first_chunk: Tensor  # [row + 1]
    start: Tensor  # [chunk]
    length: Tensor
    tag: Tensor  # [chunk]: its row's person, or its row's layer


class Contacts(NamedTuple):
    """The pair layers of a block, merged: see `merged.Merged`."""

    starts: Tensor
    contacts: Tensor
    weights: Tensor | None
    even: Tensor
    shift: int
    shares: Tensor | None
    long_row: Tensor | None  # [person]: the number of their row among the long ones
    long_rows: int
    long_sums: Tensor | None  # [force, long row, replica]


class Visits(NamedTuple):
    """Memberships of pools, as CSR rows by person."""

    starts: Tensor
    pool: Tensor
    takes: Tensor
    pool_layer: Tensor
    pools: int
    amounts: Tensor | None  # [force, pool, replica]


class Bands(NamedTuple):
    layer: Tensor  # [mixing layer]
    band: Tensor  # [mixing layer, person]
    layers: int
    size: int
    pressure: Tensor | None  # [force, band, replica]
