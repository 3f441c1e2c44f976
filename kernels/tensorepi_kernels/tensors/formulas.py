"""The model's formulas for a pair and for an activity, in double precision."""

import math

import torch
from torch import Tensor

from tensorepi_kernels.contract import CERTAIN, MOST_EPISODES, SCALE, STRENGTH, STRONGEST, WEAKEST
from tensorepi_kernels.network import PROBABILITY
from tensorepi_kernels.tensors.random_numbers import fold, high, low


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


def episodes(
    expected: Tensor, keys: Tensor, stop_at: Tensor | float = math.inf
) -> tuple[Tensor, Tensor]:
    """The total length of Poisson(`expected`) episodes of mean 1, and the number of the last.

    It ends early with the episode that takes the total past `stop_at`.
    """
    drawn, stretch = expected.clamp(max=MOST_EPISODES), (expected / MOST_EPISODES).clamp(min=1)
    clock, total = torch.zeros_like(drawn), torch.zeros_like(drawn)
    last, episode = torch.full_like(drawn, -1, dtype=torch.int64), 0
    while True:
        bits = fold(keys, episode)
        clock -= high(bits).log()
        happens = (clock < drawn) & (total * stretch <= stop_at)
        if not happens.any():
            return total * stretch, last
        total -= low(bits).log() * happens
        last += happens
        episode += 1
