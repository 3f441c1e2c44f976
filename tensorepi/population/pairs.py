"""Rows of contacts, summed into the sparse matrix of a layer."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array

from tensorepi.memory import require_memory
from tensorepi.population.model import PairLayer

BYTES_PER_PAIR = 80
"""The most memory that a pair takes while its layer is built."""


@dataclass(frozen=True, eq=False)
class Rows:
    """Contacts between people who are known by their positions."""

    source: NDArray[np.int32]
    target: NDArray[np.int32]
    weights: NDArray[np.float64] | None = None
    times: pa.ChunkedArray | None = None

    def keep(self, kept: NDArray[np.bool_]) -> Self:
        return type(self)(
            self.source[kept],
            self.target[kept],
            None if self.weights is None else self.weights[kept],
            None if self.times is None else self.times.filter(kept),
        )


def pair_layer(
    rows: Rows, count: int, *, directed: bool, notes: list[str], **common: Any
) -> PairLayer:
    """`common` holds the fields of every `Layer`. What was dropped or merged goes to `notes`."""
    matrix, found = pair_matrix(rows, count, directed=directed, place=common["place"])
    notes.extend(f"layer {common['name']}: {note}" for note in found)
    unset = common.get("probability") is None and common.get("rate") is None
    if unset and rows.weights is not None:
        common["probability"] = 1.0
    return PairLayer(
        starts=matrix.indptr.astype(np.int64, copy=False),
        sources=matrix.indices.astype(np.int32, copy=False),
        weights=compact_weights(matrix),
        directed=directed,
        **common,
    )


def pair_matrix(
    rows: Rows, count: int, *, directed: bool, place: str
) -> tuple[csr_array, list[str]]:
    """The summed weights as [target, source], and notes on what was dropped or merged."""
    require_memory(
        BYTES_PER_PAIR * len(rows.source) + 32 * count, f"{place}: its pairs", "Use fewer contacts."
    )
    notes = []
    if (loops := rows.source == rows.target).any():
        notes.append(f"dropped {loops.sum():,} self-loop(s), rows with the same person twice.")
        rows = rows.keep(~loops)
    if rows.weights is not None and (zero := rows.weights == 0).any():
        notes.append(f"dropped {zero.sum():,} row(s) of weight zero.")
        rows = rows.keep(~zero)
    weights = np.ones(len(rows.source)) if rows.weights is None else rows.weights
    matrix = coo_array((weights, (rows.target, rows.source)), shape=(count, count)).tocsr()
    counted = len(weights)
    if not directed and counted:
        mirror = matrix.T.tocsr()
        both_ways = np.array_equal(matrix.indptr, mirror.indptr) and np.array_equal(
            matrix.indices, mirror.indices
        )
        alike = both_ways and np.allclose(matrix.data, mirror.data, rtol=1e-9, atol=0)
        if alike and _mirrored_in_time(rows):
            notes.append("every pair is listed in both directions, and counts once.")
            matrix = matrix.maximum(mirror)
        else:
            if both_ways and rows.times is None:
                notes.append(
                    "every pair is listed in both directions, with unequal weights, which were "
                    "added. To keep them apart, add directed = true."
                )
            matrix = matrix + mirror
            counted *= 2
    if counted > matrix.nnz:
        pairs = matrix.nnz if directed else matrix.nnz // 2
        notes.append(f"{len(weights):,} rows make {pairs:,} pair(s); repeats add their weights.")
    if not counted:
        notes.append("no pairs are left, so nobody meets here.")
    matrix.sort_indices()
    return matrix, notes


def compact_weights(matrix: csr_array) -> NDArray[np.float32] | float:
    """The matrix's weights, or one number where they are all the same."""
    if not matrix.nnz:
        return 1.0
    if matrix.data.min() == matrix.data.max():
        return float(matrix.data[0])
    weights: NDArray[np.float32] = matrix.data.astype(np.float32)
    return np.maximum(weights, np.finfo(np.float32).tiny, out=weights)


def _mirrored_in_time(rows: Rows) -> bool:
    """Whether each row has its reverse at the same time. A call returned later is another call."""
    if rows.times is None:
        return True
    time = np.asarray(pc.index_in(rows.times, pc.unique(rows.times)))
    forward = np.lexsort((rows.source, rows.target, time))
    backward = np.lexsort((rows.target, rows.source, time))
    return np.array_equal(rows.source[forward], rows.target[backward]) and np.array_equal(
        rows.target[forward], rows.source[backward]
    )
