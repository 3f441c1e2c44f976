"""A network's arrays on a device, as the kernels take them. All batches share them."""

from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from tensorepi_kernels.cuda.arguments import LONGEST_ROW, Bands, Chunks, Contacts, Visits
from tensorepi_kernels.merged import by_target
from tensorepi_kernels.network import Mixing, PairBlock, Pools, starts_of
from tensorepi_kernels.tensors.arrays import upload

_SHORTEST_CHUNK = 64


class DevicePairs(NamedTuple):
    contacts: Contacts
    chunks: Chunks | None


class DevicePools(NamedTuple):
    visits: Visits
    chunks: Chunks
    members: Tensor
    gives: Tensor
    weight: Tensor
    open_chance: Tensor


class DeviceMixing(NamedTuple):
    bands: Bands
    chunks: Chunks
    members: Tensor
    band_layer: Tensor
    matrix: Tensor


def chunks_of(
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
    return Chunks(len(length), len(row), *(upload(each, device) for each in arrays))


def device_pairs(block: PairBlock, device: torch.device) -> DevicePairs | None:
    merged = by_target(block)
    if not len(merged.contacts):
        return None
    lengths = np.diff(merged.starts)
    is_long = lengths > LONGEST_ROW.value
    long = np.flatnonzero(is_long)
    contacts = Contacts(
        starts=upload(merged.starts, device),
        contacts=upload(merged.contacts, device),
        weights=upload(merged.weights, device) if len(merged.weights) else None,
        even=upload(merged.even, device),
        shift=merged.shift,
        shares=None if block.shares is None else upload(block.shares, device),
        long_row=upload(np.cumsum(is_long, dtype=np.int32) - 1, device) if len(long) else None,
        long_rows=len(long),
        long_sums=None,
    )
    chunks = chunks_of(merged.starts[long], lengths[long], long, device) if len(long) else None
    return DevicePairs(contacts, chunks)


def device_pools(pools: Pools, device: torch.device) -> DevicePools | None:
    if not len(pools.members):
        return None
    starts, pool, places = pools.by_person()
    by_person = (upload(each, device) for each in (starts, pool, pools.takes[places], pools.layer))
    by_pool = pools.members, pools.gives, pools.weight, pools.open_chance
    return DevicePools(
        Visits._make([*by_person, len(pools.layer), None]),
        chunks_of(pools.starts[:-1], np.diff(pools.starts), pools.layer, device),
        *(upload(each, device) for each in by_pool),
    )


def device_mixing(mixing: Mixing, device: torch.device) -> DeviceMixing | None:
    if not len(mixing.layer):
        return None
    count, people = len(mixing.matrix), mixing.band.shape[1]
    sizes = np.bincount(mixing.band.ravel(), minlength=count)
    band_layer = np.zeros(count, np.int32)
    band_layer[mixing.band] = mixing.layer[:, None]
    members = (np.argsort(mixing.band.ravel(), kind="stable") % people).astype(np.int32)
    layer, band = upload(mixing.layer, device), upload(mixing.band, device)
    return DeviceMixing(
        Bands(layer, band, len(mixing.layer), count, None),
        chunks_of(starts_of(sizes)[:-1], sizes, band_layer, device),
        *(upload(each, device) for each in (members, band_layer, mixing.matrix)),
    )
