"""Who meets whom on a layer of any kind: for degrees, R0, cut-offs and tracing."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorepi.population.model import ActivityLayer, GroupLayer, Layer, MixingLayer, PairLayer
from tensorepi.scenario.values import Floats
from tensorepi_kernels.merged import transposed
from tensorepi_kernels.network import Pairs, starts_of
from tensorepi_kernels.sets import Links

Weigh = Callable[[NDArray[Any]], NDArray[Any]]


class Met(NamedTuple):
    """Some people's contacts."""

    who: NDArray[np.intp]
    """The person's place among those asked about."""
    other: NDArray[Any]
    weight: NDArray[Any]


class Meetings:
    """On a mixing layer, where nobody can be listed: `contacts` for each person, of weight 1."""

    def __init__(self, people: int, contacts: float = 0.0) -> None:
        self.people, self.contacts = people, contacts

    @cached_property
    def weights(self) -> tuple[Floats, Floats]:
        """The distinct weights, rising, and how many ordered pairs have each on a day."""
        weights, pairs = self._weights_and_pairs()
        distinct, which = np.unique(np.asarray(weights, np.float32), return_inverse=True)
        counts = np.bincount(which, np.broadcast_to(pairs, which.shape), len(distinct))
        return distinct.astype(float), counts.astype(float)

    @cached_property
    def heaviest(self) -> float:
        return float(np.max(self._weights_and_pairs()[0], initial=0))

    def share_between(self, weakest: Floats, strongest: Floats) -> Floats:
        """The share of the layer's weight that these cut-offs keep."""
        running, bounds = self._running, np.clip([weakest, strongest], 0, 3e38).astype(np.float32)
        first = np.searchsorted(self.weights[0], bounds[0], "left")
        last = np.searchsorted(self.weights[0], bounds[1], "right")
        removed = running[-1] - (running[last] - running[first]).clip(min=0)
        return np.asarray(1 - removed / max(running[-1], 1e-300))

    def met(self, people: NDArray[Any]) -> Met:
        """Whom each of `people` can infect."""
        return Met(np.zeros(0, np.intp), np.zeros(0, np.int32), np.zeros(0))

    def sum_by_person(self, weigh: Weigh) -> Floats:
        """[person]: the sum of `weigh(weight)` over those whom they can infect."""
        return np.zeros(self.people)

    def degree(self) -> Floats:
        """[person]: how many they can infect."""
        return self.sum_by_person(np.ones_like)

    @cached_property
    def links(self) -> Links:
        """From each person to those whom they can infect."""
        return Links(np.zeros(self.people + 1, np.int64), np.zeros(0, np.int32))

    def _weights_and_pairs(self) -> tuple[Any, Any]:
        return [1.0], self.contacts * self.people

    @cached_property
    def _running(self) -> Floats:
        return np.append(0, np.cumsum(np.multiply(*self.weights)))


class _OfPairs(Meetings):
    def __init__(self, people: int, layer: PairLayer) -> None:
        super().__init__(people)
        self._layer = layer

    @cached_property
    def _outward(self) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        own = self._layer
        pairs = transposed(Pairs(0, own.starts, own.sources, own.weights, own.directed))
        weights = np.broadcast_to(np.float32(pairs.weights), pairs.sources.shape)
        return pairs.starts, pairs.sources, weights

    @cached_property
    def links(self) -> Links:
        return Links(*self._outward[:2])

    def met(self, people: NDArray[Any]) -> Met:
        starts, others, weights = self._outward
        who, places = rows_of(starts, people)
        return Met(who, others[places], weights[places])

    def sum_by_person(self, weigh: Weigh) -> Floats:
        starts, _, weights = self._outward
        if not np.ndim(self._layer.weights):
            return np.asarray(np.diff(starts) * weigh(weights[:1]).sum(dtype=float))
        sums = np.add.reduceat(np.append(weigh(weights), 0), starts[:-1], dtype=float)
        return np.where(np.diff(starts) > 0, sums, 0)

    def _weights_and_pairs(self) -> tuple[Any, Any]:
        days = self._layer.timeline.days if self._layer.timeline else (self._layer,)
        if len(days) == 1 and np.ndim(days[0].weights):
            return days[0].weights, 1.0
        weights = [np.atleast_1d(day.weights) for day in days]
        pairs = [
            np.full(len(w), len(day.sources) / len(w)) for w, day in zip(weights, days, strict=True)
        ]
        return np.concatenate(weights), np.concatenate(pairs) / len(days)


class _OfGroups(Meetings):
    def __init__(self, people: int, layer: Any) -> None:
        super().__init__(people)
        self._layer, self._sizes = layer, np.diff(layer.starts)

    @cached_property
    def _by_person(self) -> tuple[NDArray[Any], ...]:
        members, group = self._layer.members, np.arange(len(self._sizes)).repeat(self._sizes)
        starts = starts_of(np.bincount(members, minlength=self.people))
        order = np.argsort(members, kind="stable")
        return starts, group[order], order

    @cached_property
    def links(self) -> Links:
        starts, groups, _ = self._by_person
        return Links(starts, groups.astype(np.int32), self._layer.starts, self._layer.members)

    def met(self, people: NDArray[Any]) -> Met:
        who, visits = rows_of(self._by_person[0], people)
        group = self._by_person[1][visits]
        which, places = rows_of(self._layer.starts, group)
        others = self._layer.members[places] != people[who[which]]
        which, places = which[others], places[others]
        own = self._by_person[2][visits]
        weights = self._weight(group[which], own[which], places)
        return Met(who[which], self._layer.members[places], weights)

    def _weight(self, group: NDArray[Any], own: NDArray[Any], other: NDArray[Any]) -> Any:
        return self._layer.weights[group]

    def sum_by_person(self, weigh: Weigh) -> Floats:
        each = (weigh(self._layer.weights) * (self._sizes - 1)).repeat(self._sizes)
        return np.bincount(self._layer.members, each, self.people).astype(float)

    def _weights_and_pairs(self) -> tuple[Any, Any]:
        return self._layer.weights, self._sizes * (self._sizes - 1.0)


class _OfActivities(_OfGroups):
    """A pair's weight is the product of its two visits', on an average day."""

    def degree(self) -> Floats:
        others = (self._sizes - 1.0).repeat(self._sizes)
        return np.bincount(self._layer.members, others, self.people).astype(float)

    def sum_by_person(self, weigh: Weigh) -> Floats:
        each = self._exposure * weigh(np.full(1, 1e-6)) * 1e6  # It is linear.
        return np.bincount(self._layer.members, each, self.people).astype(float)

    def _weight(self, group: NDArray[Any], own: NDArray[Any], other: NDArray[Any]) -> Any:
        return self._layer.gives[own] * self._layer.takes[other] * self._layer.open_chance[group]

    def _weights_and_pairs(self) -> tuple[Any, Any]:
        return [1.0], self._exposure.sum()

    @cached_property
    def _exposure(self) -> Floats:
        """[visit]: the sum of the weights of its pairs."""
        layer, activity = self._layer, np.arange(len(self._sizes)).repeat(self._sizes)
        others = np.bincount(activity, layer.takes)[activity] - layer.takes
        return np.asarray(layer.gives * others * layer.open_chance[activity])


def meetings_of(layer: Layer, people: int) -> Meetings:
    if isinstance(layer, PairLayer):
        return _OfPairs(people, layer)
    if isinstance(layer, ActivityLayer):
        return _OfActivities(people, layer)
    if isinstance(layer, GroupLayer):
        return _OfGroups(people, layer)
    assert isinstance(layer, MixingLayer)
    return Meetings(people, layer.mean_contacts)


def rows_of(starts: NDArray[Any], rows: NDArray[Any]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The entries in some rows of a CSR matrix: their places among `rows`, and in the matrix."""
    first = starts[rows]
    lengths = starts[rows + 1] - first
    who = np.repeat(np.arange(len(rows)), lengths)
    return who, np.arange(len(who)) + (first + lengths - np.cumsum(lengths))[who]
