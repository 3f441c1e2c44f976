"""Upper bounds that let a step pass over most cells. A looser one costs time, and nothing else.

The chance of infection in a step is at most

    susceptibility * (by_replica * sum of weight * by_layer + by_visit * sum of amount * takes),

where the first sum is over contacts in a state that is a source of infection, and the second is
over the person's visits.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorepi_kernels.contract import (
    CERTAIN,
    GIVE,
    HAZARD,
    SCALE,
    SOFT,
    STRENGTH,
    TAKE,
    Masks,
    Rules,
)
from tensorepi_kernels.network import PROBABILITY, Network, PairBlock

_MARGIN = 1.001
"""It covers the rounding of single precision."""


class Bounds(NamedTuple):
    by_replica: NDArray[Any]  # [replica, disease]
    by_layer: NDArray[Any]  # [disease, layer]
    by_visit: NDArray[Any]  # [disease]


class StateBounds(NamedTuple):
    """The part that follows from the rules alone."""

    infectiousness: NDArray[Any]  # [replica, force]
    marks: NDArray[np.int32]  # [state]: 1 for a source of infection, plus 256 if it has an exit


def state_bounds(rules: Rules) -> StateBounds:
    most = rules.infectiousness.max(axis=(1, 3)) * rules.by_age.max(axis=1, keepdims=True)
    rows_with_exits = (rules.exits[..., -1] > 0).any(axis=(0, 1))
    leaves = np.logical_or.reduceat(rows_with_exits, rules.first_row)
    return StateBounds(
        np.where(rules.by_chance[rules.force_disease], 1, most),
        (rules.sheds + 256 * leaves).astype(np.int32),
    )


def bounds(network: Network, rules: Rules, masks: Masks, states: StateBounds) -> Bounds:
    personal = masks.by_class.max(axis=1).astype(np.float64) * masks.by_flags.max(axis=1)
    by_layer = _hazard_for_a_weight_of_one(network, masks.settings, personal[..., SOFT] ** 2)
    by_layer = by_layer * personal[..., GIVE] * personal[..., TAKE]
    by_force = by_layer[:, None] * rules.reach * states.infectiousness[..., None]
    own = rules.force_disease == np.arange(len(rules.first_state))[:, None]
    each = (by_force[:, None] * own[..., None]).max(axis=2, initial=0)
    most = each.max(axis=0)
    by_replica = (each / np.where(most > 0, most, 1)).max(axis=2, initial=0)

    only_hazards = (~own | (rules.force_role == HAZARD)).all(axis=1)
    factor = _MARGIN * np.where(only_hazards, 1 / rules.steps_per_day, 1)
    if network.steady.shares is not None:
        factor *= network.steady.prepared("largest share", lambda its: its.shares.max(initial=1))
    return Bounds(by_replica, most * factor[:, None], personal[..., TAKE].max(initial=1) * factor)


def _hazard_for_a_weight_of_one(
    network: Network, settings: NDArray[Any], soft: NDArray[Any]
) -> NDArray[Any]:
    """[replica, layer]: no pair's hazard is above its weight times this."""
    heaviest = np.zeros(len(network.forms))
    for block in (network.steady, network.today):
        for layer, weight in block.prepared("heaviest weights", _heaviest):
            heaviest[layer] = max(heaviest[layer], weight)
    scale = settings[..., SCALE] * soft
    slope = settings[..., STRENGTH] * scale * (heaviest > 0)
    # A probability p is at most slope * weight, and -log(1 - p) / p grows with p.
    p = (slope * heaviest * (1 + 1e-6)).clip(1e-9, 1)
    stretch = np.where(p < 1, -np.log1p(-np.where(p < 1, p, 0)) / p, CERTAIN)
    return np.asarray(slope * np.where((network.forms != PROBABILITY) & (scale <= 1), 1, stretch))


def _heaviest(block: PairBlock) -> list[tuple[int, float]]:
    return [(pairs.layer, float(np.max(pairs.weights, initial=0))) for pairs in block.layers]
