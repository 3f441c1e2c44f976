"""A population's layers as the kernels take them, and who meets whom on each."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError
from tensorepi.population.model import Layer, MixingLayer, PairLayer, Population
from tensorepi.scenario.values import Floats
from tensorepi_kernels import merged
from tensorepi_kernels.network import (
    EPISODES,
    PROBABILITY,
    RATE,
    Mixing,
    Network,
    PairBlock,
    Pairs,
    Pools,
)


class Met(NamedTuple):
    """Some people's contacts on one layer."""

    who: NDArray[np.intp]
    """The person's place among those asked about."""
    other: NDArray[Any]
    weight: NDArray[Any]


class Layers:
    """It holds nothing that depends on a parameter's value, so all batches share it."""

    def __init__(self, population: Population) -> None:
        self.population, self.all = population, population.layers
        self.names = [layer.name for layer in self.all]
        people = population.count
        if not merged.fits(people, len(self.all)):
            raise ScenarioError(
                f"contacts: {people:,} people on {len(self.all):,} layers are too many to number "
                "in 32 bits. Merge some layers."
            )
        self._pairs = {
            number: Pairs(number, layer.starts, layer.sources, layer.weights, layer.directed)
            for number, layer in enumerate(self.all)
            if isinstance(layer, PairLayer)
        }
        mixing = [n for n, layer in enumerate(self.all) if isinstance(layer, MixingLayer)]
        bands = np.arange(len(mixing), dtype=np.int32)
        self.network = Network(
            people,
            np.array([_form(layer) for layer in self.all], np.uint8),
            PairBlock(people, tuple(self._pairs.values())),
            PairBlock(people),
            Pools(people),
            Mixing(
                np.array(mixing, np.int32),
                bands[:, None].repeat(people, 1),
                np.eye(len(mixing), dtype=np.float32),
            ),
        )
        self.is_household = np.array([layer.household for layer in self.all])
        self.is_pairs = np.array([isinstance(layer, PairLayer) for layer in self.all])
        self.is_mixing = np.array([isinstance(layer, MixingLayer) for layer in self.all])
        self.is_linear = self.is_mixing | (self.network.forms == EPISODES)
        """Whether it has no pair's probability, so that a soft mask is like any other."""
        self._running_weights: dict[int, Floats] = {}
        self._weights: dict[int, tuple[Floats, Floats]] = {}

    def weights(self, layer: int) -> tuple[Floats, Floats]:
        """The distinct weights on a layer, rising, and how many ordered pairs have each."""
        if layer not in self._weights:
            if layer not in self._pairs:  # Mixing: as if each person had one contact.
                found: Any = [1.0], [self.population.count]
            elif np.ndim((pairs := self._pairs[layer]).weights):
                found = np.unique(pairs.weights, return_counts=True)
            else:
                found = [np.float32(pairs.weights)], [len(pairs.sources)]
            self._weights[layer] = np.asarray(found[0], float), np.asarray(found[1], float)
        return self._weights[layer]

    def share_between(self, layer: int, weakest: Floats, strongest: Floats) -> Floats:
        """The share of a layer's weight that these cut-offs keep."""
        weights, pairs = self.weights(layer)
        if layer not in self._running_weights:
            self._running_weights[layer] = np.append(0, np.cumsum(weights * pairs))
        running, bounds = self._running_weights[layer], np.clip([weakest, strongest], 0, 3e38)
        first = np.searchsorted(weights, bounds[0].astype(np.float32), "left")
        last = np.searchsorted(weights, bounds[1].astype(np.float32), "right")
        removed = running[-1] - (running[last] - running[first]).clip(min=0)
        return np.asarray(1 - removed / max(running[-1], 1e-300))

    def on(self, day: int) -> Network:
        return self.network

    def heaviest(self, layer: int) -> float:
        return float(np.max(self._pairs[layer].weights)) if layer in self._pairs else 1.0

    @cached_property
    def _outward(self) -> dict[int, Pairs]:
        return {number: merged.transposed(pairs) for number, pairs in self._pairs.items()}

    def met(self, layer: int, people: NDArray[Any], day: int | None = None) -> Met:
        """Whom each of `people` can infect. A mixing layer lists nobody."""
        if layer not in self._pairs:
            return Met(np.zeros(0, np.intp), np.zeros(0, np.int32), np.zeros(0))
        pairs = self._outward[layer]
        who, places = rows_of(pairs.starts, people)
        weights = np.broadcast_to(np.float32(pairs.weights), pairs.sources.shape)
        return Met(who, pairs.sources[places], weights[places])

    @cached_property
    def degree(self) -> Floats:
        """[person]: their contacts, summed over the layers."""
        lengths = (np.diff(pairs.starts) for pairs in self._outward.values())
        return sum(lengths, np.zeros(self.population.count))


def rows_of(starts: NDArray[Any], rows: NDArray[Any]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The entries in some rows of a CSR matrix: their places among `rows`, and in the matrix."""
    first = starts[rows]
    lengths = starts[rows + 1] - first
    who = np.repeat(np.arange(len(rows)), lengths)
    return who, np.arange(len(who)) + (first + lengths - np.cumsum(lengths))[who]


def _form(layer: Layer) -> int:
    return RATE if layer.rate is not None or isinstance(layer, MixingLayer) else PROBABILITY
