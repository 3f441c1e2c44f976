"""The products over contacts, one for each kind of layer. Blocks are [person, replica]."""

import warnings
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from tensorepi_kernels.network import Pairs
from tensorepi_kernels.tensors.arrays import CELLS_AT_ONCE, upload
from tensorepi_kernels.tensors.formulas import hazard


def csr(starts: Tensor, columns: Tensor, values: Tensor, width: int) -> Tensor:
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # "CSR is in beta"
        size = len(starts) - 1, width
        return torch.sparse_csr_tensor(
            starts, columns, values, size, device=values.device, check_invariants=False
        )


class PairProduct:
    """A pair layer on a device."""

    def __init__(self, pairs: Pairs, form: int, device: torch.device) -> None:
        self.form = form
        self.starts = upload(pairs.starts, device)
        self.sources = upload(pairs.sources, device).long()
        weights = np.broadcast_to(np.float32(pairs.weights), pairs.sources.shape)
        self.weights = upload(weights, device).double()
        self._latest: tuple[bytes, Tensor] | None = None

    def _log_complement(self, settings: NDArray[Any]) -> Tensor:
        """L = log(1 - W) as a CSR matrix."""
        latest = self._latest
        if latest is None or latest[0] != settings.tobytes():
            values = -hazard(self.form, self.weights, upload(settings, self.starts.device).double())
            matrix = csr(self.starts, self.sources, values, len(self.starts) - 1)
            latest = self._latest = settings.tobytes(), matrix
        return latest[1]

    def __call__(self, given: Tensor, settings: NDArray[Any], soft: Tensor | None) -> Tensor:
        """-L @ given. Where L differs by replica or by person, it is worked out pair by pair."""
        if soft is None and (settings == settings[0]).all():
            return -(self._log_complement(settings[0]) @ given)
        people, replicas = given.shape
        there = upload(settings, given.device).double().expand(replicas, -1)
        pairs = torch.arange(len(self.sources), device=given.device)
        row_sums = csr(self.starts, pairs, torch.ones_like(self.weights), len(pairs))
        targets = torch.repeat_interleave(self.starts.diff(), output_size=len(pairs))
        width = max(1, CELLS_AT_ONCE // max(len(pairs), people))
        parts = []
        for first in range(0, replicas, width):
            some = slice(first, first + width)
            both = 1.0 if soft is None else soft[targets, some] * soft[self.sources, some]
            each = hazard(self.form, self.weights[:, None], there[some], both)
            parts.append(row_sums @ (each * given[self.sources, some]))
        return torch.cat(parts, dim=1)


def mixing(given: Tensor, living: Tensor, bands: Tensor, matrix: Tensor) -> Tensor:
    """Each band's share of infectious people, weighted by the contacts with it.

    `bands` is a CSR matrix [band, person] of ones. The result is [band, replica].
    """
    return matrix @ ((bands @ given) / (bands @ living).clamp(min=1))
