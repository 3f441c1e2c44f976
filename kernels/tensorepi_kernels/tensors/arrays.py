"""Copies to a device, and work on the rows of CSR matrices there."""

from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from tensorepi_kernels.network import Preparable

CELLS_AT_ONCE = 1 << 24
"""Work that would need larger tensors is done in parts."""


def upload(array: NDArray[Any], device: torch.device) -> Tensor:
    """A copy on the device. Unsigned words keep their bits, as the signed ones that torch has."""
    if array.dtype in (np.uint32, np.uint64):
        array = array.view(f"int{8 * array.itemsize}")
    return torch.from_numpy(np.array(array, order="C")).to(device, non_blocking=True)


def uploaded(owner: Preparable, array: NDArray[Any], device: torch.device) -> Tensor:
    """The one copy on the device of an array that `owner` holds. All batches share it."""
    return owner.prepared((id(array), device), lambda _: (array, upload(array, device)))[1]


def indices(count: int, like: Tensor) -> Tensor:
    return torch.arange(count, device=like.device)


class Entries(NamedTuple):
    """The entries in some rows of a CSR matrix, one row after another."""

    row: Tensor
    """Its row's place among those asked for."""
    offset: Tensor
    """Its place in its row."""
    place: Tensor
    """Its place in the matrix."""


def lengths_of(starts: Tensor, rows: Tensor) -> Tensor:
    return starts[rows + 1] - starts[rows]


def entries_of(starts: Tensor, rows: Tensor, lengths: Tensor, total: int | None = None) -> Entries:
    """The first `lengths` of each row. Without their `total`, this waits for the device."""
    row = torch.repeat_interleave(lengths, output_size=total)
    offset = indices(len(row), row) - (lengths.cumsum(0) - lengths)[row]
    return Entries(row, offset, starts[rows][row] + offset)


def running_sums(values: Tensor, entries: Entries, longest: int) -> Tensor:
    """Within each row. A row's sums do not depend on the other rows, as a `cumsum`'s would."""
    sums = values.clone()
    for power in range(max(longest - 1, 0).bit_length()):
        stride = 1 << power
        sums[stride:] += sums[:-stride] * (entries.offset[stride:] >= stride)
    return sums
