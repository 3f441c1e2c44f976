"""How strongly each layer transmits: its probability or rate, and the scaling to R0."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError
from tensorepi.model.layers import Layers
from tensorepi.population.model import ActivityLayer, Layer, MixingLayer, PairLayer
from tensorepi.scenario.section import Number
from tensorepi.scenario.values import Classes, Floats, Values
from tensorepi_kernels.contract import SCALE, SOFT, STRENGTH
from tensorepi_kernels.network import PROBABILITY


class Strengths:
    """`fallback` serves a layer that has neither a probability nor a rate."""

    def __init__(self, layers: Layers, fallback: Number | None) -> None:
        self.layers = layers
        self.numbers = [_number(layer, fallback) for layer in layers.all]
        self.durations = {
            number: (layer.duration, f"{layer.place}.duration")
            for number, layer in enumerate(layers.all)
            if isinstance(layer, ActivityLayer)
        }
        self.factors = {
            number: (layer.personal_factor, f"{layer.place}.personal_factor")
            for number, layer in enumerate(layers.all)
            if layer.personal_factor is not None
        }
        self._is_probability = layers.network.forms == PROBABILITY
        self.presence = layers.by_weekday.mean(0)
        """[layer]: the share of days on which it is there."""

    def settings(self, values: Values, factor: Floats | None = None) -> NDArray[np.float32]:
        """[replica, layer, setting], with each W multiplied by `factor[replica]`."""
        each = [values.each(number, place) for number, place in self.numbers]
        for layer, (rate, duration) in self.of_activities(values).items():
            each[layer] = rate * rate * duration  # Both legs, as the hazard along a pair.
        strength = np.stack(np.broadcast_arrays(*each), -1)
        scale = np.ones((1, 1)) if factor is None else factor[:, None]
        strength = strength * np.where(self._is_probability, scale, 1)
        scale = np.where(self._is_probability, 1, scale)
        for layer, (number, place) in self.factors.items():
            if not values.differs_by_person(number):
                own = values.each(number, place)[:, None] ** 2
                scale = scale * np.where(np.arange(len(self.numbers)) == layer, own, 1)
        parts = np.broadcast_arrays(strength.clip(max=1e30), scale.clip(max=1e30), 0, np.inf)
        return np.stack(parts, -1).astype(np.float32)

    def of_activities(self, values: Values) -> dict[int, tuple[Floats, Floats]]:
        """{layer: its rate and its duration}, by replica."""
        return {
            layer: (values.each(*self.numbers[layer]), values.each(*duration, 1e-9))
            for layer, duration in self.durations.items()
        }

    def personal(self, values: Values, more: Any) -> tuple[Classes, NDArray[np.float32]]:
        """Classes of people, and their fixed masks: the personal factors that differ by person.

        The classes also tell apart those for whom the numbers in `more` differ.
        """
        own = {k: each for k, each in self.factors.items() if values.differs_by_person(each[0])}
        values.require_shared(own)
        values.require_steady(own, "contacts: a personal_factor that differs by person")
        classes = values.classes([own, more])
        people = classes.people
        table = np.ones((1, len(people), len(self.numbers), 3), np.float32)
        for layer, (number, place) in own.items():
            table[:, :, layer, SOFT] = values.by_class(number, place, people)
        return classes, table

    def mean_personal(self, of_person: NDArray[np.int32], table: NDArray[Any]) -> Floats:
        """[layer]: the product of a pair's two factors, averaged by the pairs' weights."""
        means = np.ones(len(self.numbers))
        for layer in self.factors if table.shape[1] > 1 else ():
            factor = table[0, of_person, layer, SOFT].astype(float)
            who, other, weight = self.layers.meetings[layer].met(np.arange(len(factor)))
            if len(weight):
                means[layer] = np.average(factor[who] * factor[other], weights=weight)
        return means

    def daily(self, layer: int, weight: NDArray[Any], settings: NDArray[Any]) -> Floats:
        """W before any cap, from a layer's settings[..., setting]. For mixing, the rate."""
        x = settings[..., STRENGTH].astype(float) * weight
        linear = self._is_probability[layer] or self.layers.is_linear[layer]
        return np.asarray((x if linear else -np.expm1(-x)) * settings[..., SCALE])

    def totals(self, settings: NDArray[Any]) -> Floats:
        """[replica, layer]: sum(W) / N, on an average day."""
        totals = np.empty(settings.shape[:2])
        for layer in range(settings.shape[1]):
            weights, pairs = self.layers.meetings[layer].weights
            kinds, kind = np.unique(settings[:, layer], axis=0, return_inverse=True)
            sums = [(self.daily(layer, weights, each) * pairs).sum() for each in kinds]
            totals[:, layer] = np.array(sums)[kind.ravel()]
        return np.asarray(totals * self.presence / self.layers.population.count)

    def weighted_degree(self, values: Values) -> Floats:
        """[person]: the sum of the daily probabilities that they infect each contact."""
        values.require_shared(self.numbers)
        total = np.zeros(self.layers.population.count)
        for layer, own in enumerate(self.settings(values)[0]):

            def daily(weight: NDArray[Any], layer: int = layer, own: Any = own) -> Floats:
                return self.daily(layer, weight, own).clip(max=1)

            total += self.layers.meetings[layer].sum_by_person(daily) * self.presence[layer]
        return total.astype(np.float32).astype(float)  # Equal sums must tie.

    def capped(self, settings: NDArray[Any]) -> dict[str, str]:
        """A warning for each layer with probabilities above 1."""
        found = {}
        for number, layer in enumerate(self.layers.all):
            heaviest = np.asarray(self.layers.meetings[number].heaviest)
            highest = self.daily(number, heaviest, settings[:, number])
            if self.layers.is_linear[number] or highest.max() <= 1 + 1e-6:
                continue
            weights, pairs = self.layers.meetings[number].weights
            above = pairs[
                self.daily(number, weights, settings[highest.argmax(), number]) > 1 + 1e-6
            ]
            count = above.sum() / (1 if isinstance(layer, PairLayer) and layer.directed else 2)
            found[f"capped {layer.name}"] = (
                f"{layer.place}: on layer {layer.name!r}, {count:,.0f} pair(s) have a daily "
                f"probability above 1 (up to {highest.max():.3g}), and are capped at 1. If the "
                "weights are counts or durations, give a `rate` in place of `probability`."
            )
        return found


def _number(layer: Layer, fallback: Number | None) -> tuple[Number, str]:
    if layer.rate is not None:
        return layer.rate, f"{layer.place}.rate"
    if layer.probability is not None:
        return layer.probability, f"{layer.place}.probability"
    if fallback is None:
        mend = "probability = 0.05 (a pair's daily chance) or rate = 0.001 (for counts, durations)"
        mend = "rate = 0.3" if isinstance(layer, MixingLayer) else mend
        raise ScenarioError(
            f"{layer.place}: nothing says how strongly layer {layer.name!r} transmits. Add {mend}."
        )
    return fallback, layer.place
