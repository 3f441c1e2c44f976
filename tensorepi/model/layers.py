"""A population's layers as the kernels take them, day by day."""

from datetime import date
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from tensorepi.disease.states import States
from tensorepi.errors import ScenarioError
from tensorepi.model.meetings import Meetings, meetings_of
from tensorepi.model.outside import own_layers
from tensorepi.population.model import (
    ActivityLayer,
    GroupLayer,
    Layer,
    MixingLayer,
    PairLayer,
    Population,
)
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
    Preparable,
    starts_of,
)
from tensorepi_kernels.sets import Links

_DAYS_KEPT, _FEWEST_KEPT = 400, 8
_PAIRS_KEPT = 5 * 10**7
"""Draws are kept for later batches up to so many entries, and beyond that they are made again."""


class Layers(Preparable):
    """It holds nothing that depends on a parameter's value, so all batches share it."""

    def __init__(self, population: Population, states: States) -> None:
        self.population = population
        self.all = (*population.layers, *own_layers(states, population))
        self.names = [layer.name for layer in self.all]
        people = population.count
        if not merged.fits(people, len(self.all)):
            raise ScenarioError(
                f"contacts: {people:,} people on {len(self.all):,} layers are too many to number "
                "in 32 bits. Merge some layers."
            )
        pairs = {n: layer for n, layer in enumerate(self.all) if isinstance(layer, PairLayer)}
        self._changing = {n: layer for n, layer in pairs.items() if layer.timeline or layer.redraws}
        self.redrawn = {n: layer.redraws.every for n, layer in pairs.items() if layer.redraws}
        """The days for which each draw of a layer holds."""
        steady = (_pairs(n, layer) for n, layer in pairs.items() if n not in self._changing)
        self.network = Network(
            people,
            np.array([_form(layer) for layer in self.all], np.uint8),
            PairBlock(people, tuple(steady)),
            PairBlock(people),
            _pools(self.all, people),
            _mixing(self.all, people),
        )
        self.meetings: list[Meetings] = [meetings_of(layer, people) for layer in self.all]
        self.is_household = np.array([layer.household for layer in self.all])
        self.is_pairs = np.array([isinstance(layer, PairLayer) for layer in self.all])
        self.is_mixing = np.array([isinstance(layer, MixingLayer) for layer in self.all])
        self.is_linear = self.is_mixing | (self.network.forms == EPISODES)
        """Whether it has no pair's probability, so that a soft mask is like any other."""
        weekdays = [range(7) if each.weekdays is None else each.weekdays for each in self.all]
        self.by_weekday: NDArray[np.bool_] = np.array(
            [[d in w for w in weekdays] for d in range(7)]
        )
        """[weekday, layer]: whether it is there."""
        self.change_daily = bool(self._changing) or not self.by_weekday.all()
        size = sum(len(pairs[n].sources) + people for n in self.redrawn)
        kept = min(_DAYS_KEPT, max(_PAIRS_KEPT // max(size, 1), _FEWEST_KEPT))
        self._with_days = lru_cache(kept)(self._make_network)
        self._part = lru_cache(kept * len(self._changing))(self._make_part)
        self.links_of_draw = lru_cache(kept * len(self.redrawn))(self._make_links)

    def on(self, day: int, start_date: date | None) -> Network:
        def place(layer: PairLayer) -> int:
            if layer.redraws:
                return day // layer.redraws.every
            assert layer.timeline
            first = layer.timeline.first_date
            shift = (start_date - first).days if start_date and first else 0
            return (day + shift) % len(layer.timeline.days)

        return self._with_days(tuple(map(place, self._changing.values())))

    @cached_property
    def degree(self) -> Floats:
        """[person]: their contacts, summed over the layers."""
        return np.asarray(sum(each.degree() for each in self.meetings))

    @cached_property
    def activities(self) -> dict[int, Links]:
        """For each layer of activities but households: from each person to the pools they visit."""
        found = {}
        for layer in np.flatnonzero((self.network.forms == EPISODES) & ~self.is_household).tolist():
            links, first = self.meetings[layer].links, self.network.pools.layer.searchsorted(layer)
            found[layer] = Links(links.starts, links.targets + np.int32(first))
        return found

    def _make_network(self, places: tuple[int, ...]) -> Network:
        if not places:
            return self.network
        today = zip(self._changing, places, strict=True)
        pairs = tuple(_pairs(number, self._part(number, place)) for number, place in today)
        return self.network._replace(today=PairBlock(self.network.people, pairs))

    def _make_part(self, number: int, place: int) -> PairLayer:
        """A recorded day of a layer, or one of its draws."""
        layer = self._changing[number]
        if layer.timeline:
            return layer.timeline.days[place]
        return layer.redraws.draw(place) if layer.redraws and place else layer

    def _make_links(self, number: int, draw: int) -> Links:
        return meetings_of(self._part(number, draw), self.network.people).links


def _form(layer: Layer) -> int:
    if isinstance(layer, ActivityLayer):
        return EPISODES
    return RATE if layer.rate is not None or isinstance(layer, MixingLayer) else PROBABILITY


def _pairs(number: int, layer: PairLayer) -> Pairs:
    return Pairs(number, layer.starts, layer.sources, layer.weights, layer.directed)


def _pools(layers: tuple[Layer, ...], people: int) -> Pools:
    parts = []
    for number, layer in enumerate(layers):
        if isinstance(layer, GroupLayer):
            ones = np.ones(len(layer.members), np.float32)
            own = layer.weights, np.ones_like(layer.weights), ones, ones
        elif isinstance(layer, ActivityLayer):
            most = np.zeros(len(layer.open_chance), np.float32)
            np.maximum.at(most, np.arange(len(most)).repeat(np.diff(layer.starts)), layer.takes)
            own = most, layer.open_chance, layer.gives, layer.takes
        else:
            continue
        parts.append(
            (np.full(len(own[0]), number, np.int32), np.diff(layer.starts), layer.members, *own)
        )
    if not parts:
        return Pools(people)
    of_pool, sizes, members, weight, open_chance, *visits = map(
        np.concatenate, zip(*parts, strict=True)
    )
    return Pools(people, of_pool, weight, open_chance, starts_of(sizes), members, *visits)


def _mixing(layers: tuple[Layer, ...], people: int) -> Mixing:
    mixing = {n: layer for n, layer in enumerate(layers) if isinstance(layer, MixingLayer)}
    matrices = [np.ones((1, 1)) if m.matrix is None else m.matrix for m in mixing.values()]
    first = starts_of(np.array([len(each) for each in matrices]))
    band, whole = np.empty((len(mixing), people), np.int32), np.zeros((first[-1],) * 2, np.float32)
    for number, layer in enumerate(mixing.values()):
        band[number] = first[number] + (0 if layer.band is None else layer.band)
        own = slice(first[number], first[number + 1])
        whole[own, own] = matrices[number]
    return Mixing(np.array(list(mixing), np.int32), band, whole)
