"""What the kernels are given.

Triton 3.2 has no tuples. So a kernel's first argument, `batch`, points to 64-bit numbers that hold
the batch's sizes and the addresses of its arrays, and this file names their places. Its second,
`on`, is a constant with a bit for each feature in use. The other features are not compiled.
Places that are named together here follow one another.
"""

import itertools
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import triton
import triton.language as tl

Block: TypeAlias = tl.tensor
"""Inside a kernel: a scalar, or a vector with one entry for each thread."""

F = TypeVar("F", bound=Callable[..., Any])

STAY, INFECTION, FIRST_EXIT = map(tl.constexpr, range(3))
"""The codes of a move. Exit k is FIRST_EXIT + k."""

LONGEST_ROW = tl.constexpr(128)
"""Longer rows of contacts are split among threads, so that they hold up no others."""

(
    TIMED,
    FLAGGED,
    SOFTENED,
    REMEMBERED,
    FED,
    BY_DRAW,
    SHARED,
    VISITED,
    SEVERAL,
    CLOCKED,
    FROM_OUTSIDE,
) = (tl.constexpr(1 << bit) for bit in range(11))
"""The bits of `on`: `since` is kept; there are flags; some masks act on probabilities; the history
is kept; a force feeds exits; someone is infectious by chance; there are shares; there are visits;
there are several diseases; there are clocks; and there is infection from outside."""

VERSION = zlib.crc32(Path(__file__).read_bytes()) << 16
"""It is part of `on`, because Triton's cache on disk does not notice a change of the places."""

# A table of the contract takes four places. A stride is 0 where the table lacks that axis.
DATA, REPLICA_STRIDE, CLASS_STRIDE, CLASSES, TABLE_WIDTH = map(tl.constexpr, range(5))

# So many places describe a block of pair layers, as `merged.Merged` does. WEIGHTS are by contact
# where UNEVEN is 1, and by layer otherwise.
STARTS, CONTACTS, WEIGHTS, UNEVEN, SHIFT, PAIRS_WIDTH = map(tl.constexpr, range(6))

# A visit is a person's part in a sum that is made beforehand: a pool's, a band's, or that of their
# own long row of contacts. Visits are CSR rows by person, from VISIT_STARTS. ROW_LAYER is -1 for a
# long row. AMOUNTS is [force, row, replica], and LARGEST is their most in [disease, row, word].
VISIT_STARTS, VISIT_ROW, TAKES, ROW_LAYER, ROWS, AMOUNTS, LARGEST, VISITS_WIDTH = map(
    tl.constexpr, range(8)
)

_free = itertools.count()


def _places(count: int, width: int = 1) -> Iterator[Any]:
    return (tl.constexpr(min(itertools.islice(_free, width))) for _ in range(count))


PEOPLE, REPLICAS, WORDS, DISEASES, FORCES, STATES, WAYS, LAYERS, STEPS_PER_DAY = _places(9)
PAIR_BLOCKS, VISIT_KINDS = _places(2)

# The fields are [index, replica]. MOVES is [disease, person, replica], and holds only for
# candidates. STREAMS is [disease, replica], the part of the hash that a whole step shares.
STATE, SINCE, FLAGS, HISTORY, KEYS, MOVES, STREAMS, FORMS, SHARES = _places(9)

# SHEDS and LEAVES are [disease, person, word]. A replica's bit is set where the person's state is
# a source of infection, and where it has an exit. STATE_MARKS has them by state, as bits 0 and 8.
SHEDS, LEAVES, STATE_MARKS = _places(3)

# What `expose` finds. COUNTS is [disease, binary digit, person, word], and BOUNDS is [disease, 2,
# person, word]: the most that one contact brings, and the most that all visits bring.
COUNTS, BOUNDS = _places(2)

# The two lists, and the length of each.
GROUPS, CANDIDATES, GROUP_COUNT, CANDIDATE_COUNT = _places(4)

# Arrays of `Rules`, as 32-bit integers.
REMOVED_TO, BY_CHANCE, INFECTED_TO, EXIT_TO, RECEIVES, DEAD, INFECTED = _places(7)
IS_TIMED, FIRST_ROW, LAST_AGE, FORCE_DISEASE, FORCE_ROLE = _places(5)

# Tables of `Rules` and `Masks`, and those of `bounds.Bounds`.
EXITS, EXIT_SLOPES, INFECTIOUSNESS, SUSCEPTIBILITY, BY_AGE, REACH = _places(6, TABLE_WIDTH.value)
IMMUNITY, SETTINGS, BY_CLASS, BY_FLAGS = _places(4, TABLE_WIDTH.value)
ANY_SUSCEPTIBILITY, BOUND_BY_REPLICA = _places(2, TABLE_WIDTH.value)
BOUND_BY_LAYER, BOUND_BY_VISIT = _places(2)

# What clocks and outside infection need of `Rules`. BEGAN is a field.
BEGAN, CLOCKS, WANING_DAYS, ALL_OR_NOTHING, LOWERED, RELATIVES, OUTSIDE = _places(7)
PROTECTION, WANING, DECAY = _places(3, TABLE_WIDTH.value)

PAIRS, _ = _places(2, PAIRS_WIDTH.value)
VISITS, *_ = _places(4, VISITS_WIDTH.value)
LENGTH = next(_free)


def part(function: F) -> F:
    """Compile a function that only kernels call."""
    compiled = triton.jit(function)
    # The interpreter would patch the whole language again on every call, and be ten times slower.
    return cast(F, compiled.rewrite() if hasattr(compiled, "rewrite") else compiled)


def kernel(function: Callable[..., None]) -> Any:
    """Compile a function that Python launches. One variant serves all sizes and steps."""
    varying = [name for name, kind in function.__annotations__.items() if kind is Block]
    return triton.jit(function, do_not_specialize=varying)


@part
def size(record: Block, place: tl.constexpr) -> Block:
    return tl.load(record + place).to(tl.int32)


@part
def uint8s(record: Block, place: tl.constexpr) -> Block:
    return tl.load(record + place).to(tl.pointer_type(tl.uint8))


@part
def int16s(record: Block, place: tl.constexpr) -> Block:
    return tl.load(record + place).to(tl.pointer_type(tl.int16))


@part
def int32s(record: Block, place: tl.constexpr) -> Block:
    return tl.load(record + place).to(tl.pointer_type(tl.int32))


@part
def int64s(record: Block, place: tl.constexpr) -> Block:
    return tl.load(record + place).to(tl.pointer_type(tl.int64))


@part
def floats(record: Block, place: tl.constexpr) -> Block:
    return tl.load(record + place).to(tl.pointer_type(tl.float32))


@part
def entry(record: Block, place: tl.constexpr, index: Block) -> Block:
    """An entry of an array of 32-bit integers."""
    return tl.load(int32s(record, place) + index)


@part
def plane(number: Block, length: Block) -> Block:
    """The 64-bit offset of a part of an array. Offsets within a part fit 32 bits."""
    return tl.cast(number, tl.int64) * length


@part
def look(table: Block, replica: Block, index: Block) -> Block:
    """An entry of a table with no class axis."""
    return tl.load(floats(table, DATA) + plane(replica, size(table, REPLICA_STRIDE)) + index)


@part
def look_by_class(table: Block, replica: Block, person: Block, index: Block) -> Block:
    stride = size(table, CLASS_STRIDE) + person * 0
    kind = tl.load(int32s(table, CLASSES) + person, mask=stride > 0, other=0)
    return look(table, replica, kind * stride + index)
