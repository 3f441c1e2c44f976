"""What the clocks of some people leave of a target, as `Rules` describes."""

import torch
from torch import Tensor

from tensorepi_kernels import random_numbers
from tensorepi_kernels.contract import Rules
from tensorepi_kernels.random_numbers import Keys
from tensorepi_kernels.tensors.random_numbers import fold, high
from tensorepi_kernels.tensors.sets import TensorSets


def unprotected(
    sets: TensorSets,
    keys: Keys,
    rules: Rules,
    began: Tensor,
    step: int,
    replica: Tensor,
    person: Tensor,
    target: Tensor | int,
) -> Tensor:
    """`began` is the whole field. The last three arguments broadcast."""
    protection, waning, decay = map(sets.shared, (rules.protection, rules.waning, rules.decay))
    kind = sets.take(rules.clock_class, person).long() if protection.shape[1] > 1 else 0
    left = torch.ones((), dtype=torch.float64, device=began.device)
    for clock, all_or_nothing in enumerate(rules.all_or_nothing):
        start = began[clock * sets.shape[1] + person, replica].long()
        days = (step + 1 - start).clamp(min=0) // rules.steps_per_day
        e = protection[replica % len(protection), kind, clock, target].double() * (start > 0)
        e = e * waning[replica % len(waning), clock, days.clamp(max=waning.shape[2] - 1)]
        e = e * torch.exp2(-days * decay[replica % len(decay), clock].double())
        if all_or_nothing and isinstance(target, int) and target < len(rules.first_state):
            stream = fold(sets.shared(keys)[replica], random_numbers.PROTECTION * 256 + clock)
            e = (high(fold(fold(stream, start), person)) < e).double()
        left = left * (1 - e)
    return left
