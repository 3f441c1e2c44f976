"""The products over contacts, one for each kind of layer. Blocks are [person, replica]."""

import warnings
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from tensorepi_kernels.contract import CERTAIN, MOST_EPISODES, SCALE, STRENGTH, STRONGEST, WEAKEST
from tensorepi_kernels.network import PROBABILITY, Pairs
from tensorepi_kernels.reference.random_numbers import fold, high, low
from tensorepi_kernels.tensors import upload

_CELLS_AT_ONCE = 1 << 24


def csr(starts: Tensor, columns: Tensor, values: Tensor, width: int) -> Tensor:
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # "CSR is in beta"
        size = len(starts) - 1, width
        return torch.sparse_csr_tensor(
            starts, columns, values, size, device=values.device, check_invariants=False
        )


def hazard(form: int, weight: Tensor, settings: Tensor, soft: Tensor | float = 1.0) -> Tensor:
    """A pair's -log(1 - W), from its weight and its layer's settings[..., setting]."""
    x = settings[..., STRENGTH] * weight
    scale = settings[..., SCALE] * soft
    daily = x.clamp(max=1) if form == PROBABILITY else -torch.expm1(-x)
    result = -torch.log1p(-(daily * scale).clamp(max=1))
    if form != PROBABILITY:
        result = torch.where(scale == 1, x, result)
    kept = (weight >= settings[..., WEAKEST]) & (weight <= settings[..., STRONGEST])
    return result.clamp(max=CERTAIN) * kept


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
        width = max(1, _CELLS_AT_ONCE // max(len(pairs), people))
        parts = []
        for first in range(0, replicas, width):
            some = slice(first, first + width)
            both = 1.0 if soft is None else soft[targets, some] * soft[self.sources, some]
            each = hazard(self.form, self.weights[:, None], there[some], both)
            parts.append(row_sums @ (each * given[self.sources, some]))
        return torch.cat(parts, dim=1)


def episodes(expected: Tensor, keys: Tensor) -> Tensor:
    """The total length of Poisson(`expected`) episodes, each exponential with mean 1."""
    drawn = expected.clamp(max=MOST_EPISODES)
    clock, total = torch.zeros_like(drawn), torch.zeros_like(drawn)
    episode = 0
    while True:
        bits = fold(keys, episode)
        clock -= high(bits).log()
        happens = clock < drawn
        if not happens.any():
            return total * (expected / MOST_EPISODES).clamp(min=1)
        total -= low(bits).log() * happens
        episode += 1


def mixing(given: Tensor, living: Tensor, bands: Tensor, matrix: Tensor) -> Tensor:
    """Each band's share of infectious people, weighted by the contacts with it.

    `bands` is a CSR matrix [band, person] of ones. The result is [band, replica].
    """
    return matrix @ ((bands @ given) / (bands @ living).clamp(min=1))
