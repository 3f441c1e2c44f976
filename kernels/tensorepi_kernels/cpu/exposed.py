"""The draws of those who have a load in the kept product, each against the bound that it gives.

In a large outbreak, a word of 64 people of whom many can be infected is hashed whole, in vector
instructions. Other people are listed first, so that their pass has no branch to mispredict. The
comparison is of integers, with the draw shifted to fit.
"""

from typing import Any

import numpy as np

from tensorepi_kernels.cpu.bitsets import list_among
from tensorepi_kernels.cpu.compiling import part, subroutine
from tensorepi_kernels.cpu.formulas import Array, i64, nearly_fold, u64
from tensorepi_kernels.cpu.instructions import bit_count, lowest_bit, prefetch
from tensorepi_kernels.cpu.kept_product import Kept
from tensorepi_kernels.cpu.layout import Scratch

_DENSE = 32


@part
def _fetch_next(kept: Kept, state: Array, index: int) -> None:
    """Start to fetch the same 64 people from the arrays that follow these in memory."""
    first = len(kept.load) + 64 * index
    for line in range(4):
        prefetch(kept.load, first + 16 * line)
    prefetch(kept.level, first)
    prefetch(state, len(state) + 64 * index)


@subroutine
def list_exposed(
    kept: Kept,
    state: Array,
    has_next: bool,
    crowded: bool,
    key: Any,
    chance: float,
    mixed: float,
    receiving: Array,
    count: int,
    work: Scratch,
) -> int:
    """Add to `work.likely` those whose draw is below `mixed` + `chance` for each unit of load.

    Those with no load left cease to count as exposed. With `has_next`, another replica's step
    follows this one. Its arrays have left the cache since its last step, and are fetched now,
    while the processor is busy with hashing and the memory is idle.
    """
    load, exposed, factor, shift = kept.load, kept.exposed, min(chance, 1.0) * 2.0**62, 2
    while factor >= 2.0**31:
        factor, shift = factor / 2, shift + 1
    times, down = u64(np.uint32(factor + 1)), u64(shift)
    plus = i64((min(mixed, 1.0) + 2.0**-30) * (1 << 64 - shift)) + 1
    drawing, people, likely = work.drawing, work.people, work.likely
    for index in range(len(exposed) * crowded):
        if has_next:
            _fetch_next(kept, state, index)
        drawing[index] = receiving[index]
        if bit_count(drawing[index]) >= _DENSE:
            word = u64(0)
            for offset in range(64):  # This loop is compiled to vector instructions.
                person = u64(64 * index + offset)
                bound = i64(u64(np.uint32(load[person])) * times) + plus
                word |= u64(i64(nearly_fold(key, person) >> down) < bound) << u64(offset)
            word, drawing[index] = word & drawing[index], 0
            while word:
                likely[u64(count)] = 64 * index + lowest_bit(word)
                word, count = word & (word - u64(1)), count + 1

    for k in range(list_among(drawing if crowded else exposed, receiving, u64(0), people)):
        person = u64(people[k])
        own_load = u64(np.uint32(load[person]))
        likely[u64(count)] = person
        count += i64(nearly_fold(key, person) >> down) < i64(own_load * times) + plus
        if not crowded:
            exposed[person >> u64(6)] &= ~(u64(own_load == 0) << (person & u64(63)))
    return count
