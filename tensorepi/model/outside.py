"""Infection from outside: a mixing layer on which nobody meets, and which has its own hazard."""

import numpy as np
from numpy.typing import NDArray

from tensorepi.disease.states import States
from tensorepi.errors import ScenarioError
from tensorepi.population.model import MixingLayer, Population
from tensorepi.scenario.values import Values
from tensorepi_kernels.contract import SCALE, STRENGTH, TAKE


def own_layers(states: States, population: Population) -> tuple[MixingLayer, ...]:
    """The layers that the diseases bring: that of `mixing`, and then those from outside."""
    at_large = MixingLayer(name="at large", place="disease.mixing", rate=1.0, household=True)
    found = [at_large] * any(each.disease.mixing is not None for each in states.machines)
    sources = [each for each in states.machines if each.disease.outside is not None]
    for machine in sources:
        name, place = (
            f"outside_{machine.name}" if len(sources) > 1 else "outside",
            f"{machine.place}.outside",
        )
        if any(layer.name == name for layer in population.layers):
            raise ScenarioError(f"{place}: it is a layer named {name!r}. Rename your own layer.")
        band, matrix = np.zeros(population.count, np.int32), np.zeros((1, 1), np.float32)
        found.append(MixingLayer(name=name, place=place, rate=0.0, band=band, matrix=matrix))
    return tuple(found)


class Outside:
    def __init__(self, states: States, layers: int) -> None:
        self._machines = {
            k: x for k, x in enumerate(states.machines) if x.disease.outside is not None
        }
        self.layers = {
            disease: k for k, disease in enumerate(self._machines, layers - len(self._machines))
        }
        self.numbers = [each.disease.outside for each in self._machines.values()]

    def put(
        self,
        values: Values,
        people: NDArray[np.intp],
        settings: NDArray[np.float32],
        by_class: NDArray[np.float32],
    ) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """The layer's rate is the highest hazard, and each class takes its share of that."""
        for (disease, machine), number in zip(self._machines.items(), self.numbers, strict=True):
            assert number is not None
            hazard, layer = (
                values.by_class(number, f"{machine.place}.outside", people, 0, 1e6),
                self.layers[disease],
            )
            settings = widened(settings, hazard)
            settings[:, layer, STRENGTH], settings[:, layer, SCALE] = hazard.max(1), 1
            if hazard.shape[1] > 1:
                by_class = widened(by_class, hazard)
                by_class[:, :, layer, TAKE] = hazard / hazard.max(1, keepdims=True).clip(min=1e-300)
        return settings, by_class


def widened(table: NDArray[np.float32], *like: NDArray[np.float64]) -> NDArray[np.float32]:
    """A copy with a row for each replica that any of `like` has."""
    width = max(len(table), *(len(each) for each in like))
    return np.broadcast_to(table, (width, *table.shape[1:])).copy()
