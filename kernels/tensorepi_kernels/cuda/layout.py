"""A network's arrays on a device, as the kernels take them. All batches share them."""

from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from tensorepi_kernels.cuda.arguments import LONGEST_ROW
from tensorepi_kernels.merged import by_target
from tensorepi_kernels.network import Mixing, PairBlock, Pools, starts_of
from tensorepi_kernels.tensors.arrays import upload

_SHORTEST_CHUNK = 64


class Chunks(NamedTuple):
    """Some rows of a CSR matrix, cut into chunks. Every row has at least one."""

    first_chunk: Tensor  # [row + 1]
    start: Tensor  # [chunk]
    length: Tensor
    tag: Tensor  # [chunk]: its row's person, or its row's layer


class Contacts(NamedTuple):
    """The pair layers of a block, in the order of their places in `arguments`."""

    starts: Tensor
    contacts: Tensor
    weights: Tensor
    uneven: bool
    shift: int


class Visits(NamedTuple):
    """Each person's rows among some sums, in the order of their places in `arguments`."""

    starts: Tensor
    row: Tensor
    takes: Tensor
    row_layer: Tensor
    rows: int


class LongRows(NamedTuple):
    visits: Visits
    chunks: Chunks


class DevicePairs(NamedTuple):
    contacts: Contacts
    long_rows: LongRows | None


class DevicePools(NamedTuple):
    visits: Visits
    chunks: Chunks
    members: Tensor
    gives: Tensor
    weight: Tensor
    open_chance: Tensor


class DeviceMixing(NamedTuple):
    visits: Visits
    chunks: Chunks
    members: Tensor
    gives: Tensor
    matrix: Tensor


def _chunks(
    start: NDArray[Any], length: NDArray[Any], tag: NDArray[Any], device: torch.device
) -> Chunks:
    """A row of n gets chunks of about sqrt(n), so that neither pass has a long loop."""
    size = np.maximum(np.ceil(np.sqrt(length)).astype(np.int64), _SHORTEST_CHUNK)
    counts = np.maximum(-(-length // size), 1)
    first = starts_of(counts)
    row = np.repeat(np.arange(len(length)), counts)
    offset = (np.arange(len(row)) - first[row]) * size[row]
    lengths = np.minimum(size[row], length[row] - offset).astype(np.int32)
    arrays = first, start[row] + offset, lengths, tag[row].astype(np.int32)
    return Chunks(*(upload(each, device) for each in arrays))


def _visits(
    starts: NDArray[Any],
    row: NDArray[Any],
    takes: NDArray[Any] | float,
    row_layer: NDArray[Any],
    device: torch.device,
) -> Visits:
    return Visits(
        upload(starts, device),
        upload(row.astype(np.int32), device),
        upload(np.broadcast_to(takes, row.shape).astype(np.float32), device),
        upload(row_layer.astype(np.int32), device),
        len(row_layer),
    )


def device_pairs(block: PairBlock, device: torch.device) -> DevicePairs | None:
    merged = by_target(block)
    if not len(merged.contacts):
        return None
    uneven = len(merged.weights) > 0
    contacts = Contacts(
        upload(merged.starts, device),
        upload(merged.contacts, device),
        upload(merged.weights if uneven else merged.even, device),
        uneven,
        merged.shift,
    )
    lengths = np.diff(merged.starts)
    is_long = lengths > LONGEST_ROW.value
    if not len(long := np.flatnonzero(is_long)):
        return DevicePairs(contacts, None)
    visits = _visits(starts_of(is_long), np.arange(len(long)), 1, np.full(len(long), -1), device)
    return DevicePairs(
        contacts, LongRows(visits, _chunks(merged.starts[long], lengths[long], long, device))
    )


def device_pools(pools: Pools, device: torch.device) -> DevicePools | None:
    if not len(pools.members):
        return None
    starts, pool, places = pools.by_person()
    by_pool = pools.members, pools.gives, pools.weight, pools.open_chance
    return DevicePools(
        _visits(starts, pool, pools.takes[places], pools.layer, device),
        _chunks(pools.starts[:-1], np.diff(pools.starts), pools.layer, device),
        *(upload(each, device) for each in by_pool),
    )


def device_mixing(mixing: Mixing, device: torch.device) -> DeviceMixing | None:
    if not len(mixing.layer):
        return None
    count, (layers, people) = len(mixing.matrix), mixing.band.shape
    sizes = np.bincount(mixing.band.ravel(), minlength=count)
    band_layer = np.zeros(count, np.int32)
    band_layer[mixing.band] = mixing.layer[:, None]
    members = (np.argsort(mixing.band.ravel(), kind="stable") % people).astype(np.int32)
    starts = layers * np.arange(people + 1, dtype=np.int64)
    return DeviceMixing(
        _visits(starts, mixing.band.T.ravel(), 1, band_layer, device),
        _chunks(starts_of(sizes)[:-1], sizes, band_layer, device),
        *(upload(each, device) for each in (members, np.ones(len(members), "f4"), mixing.matrix)),
    )
