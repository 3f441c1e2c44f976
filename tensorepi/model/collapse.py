"""Under the share-of-contacts rule, a pair's layers collapse to one weight."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError
from tensorepi.model.strengths import Strengths
from tensorepi.population.model import GroupLayer, PairLayer
from tensorepi.scenario.values import Floats
from tensorepi_kernels.network import RATE, Network, PairBlock, Pairs

_KEPT = 64


class Collapse:
    """w = 1 - prod(1 - l x w) over the layers, each under its mask.

    The kernels still get every layer, with its part of each w, so that a personal mask on a layer
    and the layer of an infection keep their meaning. As rates, the parts add up to w.
    """

    def __init__(self, strengths: Strengths) -> None:
        self._strengths = strengths
        for layer in strengths.layers.population.layers:
            if not isinstance(layer, PairLayer):
                mend = "Give it as pairs" if isinstance(layer, GroupLayer) else "Use `mixing` there"
                raise ScenarioError(
                    f'{layer.place}: a disease with rule = "share" takes only pairs. {mend}.'
                )
        self._pairs = lru_cache(_KEPT)(self._distinct_pairs)
        self._collapsed = lru_cache(_KEPT)(self._collapse)

    def network(self, plain: Network, settings: NDArray[Any], factors: Floats) -> Network:
        """`settings` and `factors` are by layer."""
        return self._collapsed(plain.today, settings.tobytes(), factors.astype(float).tobytes())

    def _layers(self, today: PairBlock) -> tuple[Pairs, ...]:
        return (*self._strengths.layers.network.steady.layers, *today.layers)

    def _distinct_pairs(self, today: PairBlock) -> tuple[NDArray[Any], NDArray[np.intp]]:
        """Each distinct pair's target, and which of them each entry of each layer is."""
        targets = np.arange(today.people, dtype=np.int64) << 32
        keys = [targets.repeat(np.diff(each.starts)) | each.sources for each in self._layers(today)]
        distinct, which = np.unique(np.concatenate(keys), return_inverse=True)
        return distinct >> 32, which

    def _collapse(self, today: PairBlock, settings: bytes, factors: bytes) -> Network:
        of_layer, masks = np.frombuffer(settings, np.float32).reshape(-1, 4), np.frombuffer(factors)
        layers, (target, which) = self._layers(today), self._pairs(today)
        parts = []
        for each in layers:
            weights = np.broadcast_to(np.float32(each.weights), each.sources.shape)
            daily = self._strengths.daily(each.layer, weights, of_layer[each.layer])
            parts.append((daily * masks[each.layer]).clip(max=1))
        chances = np.concatenate(parts)
        with np.errstate(divide="ignore"):
            w = -np.expm1(np.bincount(which, np.log1p(-chances)))
        chances *= (w / np.bincount(which, chances).clip(min=1e-300))[which]
        split = np.split(chances.astype(np.float32), np.cumsum([len(each) for each in parts])[:-1])
        total = np.bincount(target, w, today.people)
        block = PairBlock(
            today.people,
            tuple(each._replace(weights=own) for each, own in zip(layers, split, strict=True)),
            shares=np.where(total > 1e-30, 1 / total.clip(min=1e-30), 0).astype(np.float32),
        )
        network = self._strengths.layers.network
        return network._replace(forms=np.full_like(network.forms, RATE), steady=block)
