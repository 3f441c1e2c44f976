"""All the pair layers of a block in one CSR matrix, so that a person's contacts lie together."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from tensorepi_kernels.network import PairBlock, Pairs, starts_of

_ROWS_AT_ONCE = 1 << 16


class Merged(NamedTuple):
    starts: NDArray[np.int64]
    contacts: NDArray[np.uint32]
    """The other person, shifted left by `shift` bits, which hold the layer."""
    weights: NDArray[np.float32]
    """Empty if every layer's weights are even."""
    even: NDArray[np.float32]
    """[layer]: the weight of all its pairs; NaN if they differ; 0 if it is not in the block."""
    shift: int


def fits(people: int, layers: int) -> bool:
    """Whether a person and a layer can share 32 bits."""
    return (people - 1).bit_length() + (layers - 1).bit_length() <= 32 and people < 2**31


def by_target(block: PairBlock) -> Merged:
    """Row i lists who can infect i."""
    return block.prepared("by target", lambda _: _merge(block.people, block.layers))


def by_source(block: PairBlock) -> Merged:
    """Row j lists whom j can infect."""
    if not any(pairs.directed for pairs in block.layers):
        return by_target(block)
    return block.prepared(
        "by source", lambda _: _merge(block.people, tuple(map(transposed, block.layers)))
    )


def transposed(pairs: Pairs) -> Pairs:
    if not pairs.directed:
        return pairs
    people = len(pairs.starts) - 1
    values = np.broadcast_to(np.float32(pairs.weights), pairs.sources.shape)
    matrix = sp.csr_array((values, pairs.sources, pairs.starts), (people, people)).tocsc()
    return pairs._replace(
        starts=matrix.indptr.astype(np.int64),
        sources=matrix.indices.astype(np.int32, copy=False),
        weights=matrix.data if np.ndim(pairs.weights) else pairs.weights,
    )


def _merge(people: int, layers: tuple[Pairs, ...]) -> Merged:
    even = np.zeros(max((pairs.layer for pairs in layers), default=-1) + 1, np.float32)
    for pairs in layers:
        even[pairs.layer] = np.nan if np.ndim(pairs.weights) else pairs.weights
    shift = max(len(even) - 1, 0).bit_length()
    lengths = sum((np.diff(pairs.starts) for pairs in layers), np.zeros(people, np.int64))
    starts = starts_of(lengths)
    contacts = np.empty(starts[-1], np.uint32)
    weights = np.empty(starts[-1] if np.isnan(even).any() else 0, np.float32)
    for first in range(0, people, _ROWS_AT_ONCE):
        last = min(first + _ROWS_AT_ONCE, people)
        free = starts[first:last].copy()
        for pairs in layers:
            own = pairs.starts[first : last + 1]
            part = slice(own[0], own[-1])
            places = np.arange(own[0], own[-1]) + np.repeat(free - own[:-1], np.diff(own))
            contacts[places] = pairs.sources[part].astype(np.uint32) << shift | pairs.layer
            if len(weights):
                weights[places] = np.broadcast_to(pairs.weights, pairs.sources.shape)[part]
            free += np.diff(own)
    return Merged(starts, contacts, weights, even, shift)
