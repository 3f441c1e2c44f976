"""Sets of people as bits. They are small enough to stay in cache, and list people in order."""

from typing import Any

import numpy as np

from tensorepi_kernels.cpu.compiling import part, subroutine
from tensorepi_kernels.cpu.formulas import Array, u64
from tensorepi_kernels.cpu.instructions import bit_count, lowest_bit

ALL = np.uint64(2**64 - 1)


def empty_set(size: int) -> Array:
    return np.zeros(-(-size // 512) * 8, np.uint64)


@part
def holds(words: Array, person: Any) -> int:
    return int((words[u64(person) >> u64(6)] >> (u64(person) & u64(63))) & u64(1)) & 1


@part
def include(words: Array, person: Any) -> None:
    words[u64(person) >> u64(6)] |= u64(1) << (u64(person) & u64(63))


@part
def toggle(sets: Array, which: int, person: int) -> None:
    """Move a person into or out of each set that has its bit in `which`."""
    for number in range(4):
        bit = u64(which >> number & 1) << u64(person & 63)
        sets[number, u64(person >> 6)] ^= bit


@part
def list_members(words: Array, people: Array) -> int:
    """Write the members into `people`, and return their number."""
    return list_among(words, words, u64(0), people)


@subroutine
def list_among(words: Array, others: Array, flip: Any, people: Array) -> int:
    """The same, for those who are in `others` too; with a `flip` of ALL, for those who are not."""
    count = 0
    for first in range(0, len(words), 64):
        occupied = u64(0)
        # This loop is compiled to vector instructions.
        for offset in range(min(64, len(words) - first)):
            word = words[u64(first + offset)] & (others[u64(first + offset)] ^ flip)
            occupied |= u64(word != 0) << u64(offset)
        while occupied:
            index = first + lowest_bit(occupied)
            occupied &= occupied - u64(1)
            word, place = words[u64(index)] & (others[u64(index)] ^ flip), count
            count += bit_count(word)
            while place < count:  # Eight at a time, as the end of a loop is hard to predict.
                for offset in range(8):
                    people[u64(place + offset)] = 64 * index + lowest_bit(word)
                    word &= word - u64(1)
                place += 8
    return count
