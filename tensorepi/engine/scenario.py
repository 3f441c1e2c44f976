"""A loaded scenario, as users see it."""

from typing import Any

import pandas as pd

from tensorepi.engine.blueprint import Blueprint, naming
from tensorepi.engine.checking import describe
from tensorepi.engine.model import Model
from tensorepi.errors import ScenarioError


class Scenario:
    """A checked scenario with its population built. Get one from `load`. Runs do not change it."""

    def __init__(self, blueprint: Blueprint) -> None:
        self._blueprint = blueprint

    def __repr__(self) -> str:
        model = self._model()
        layers = ", ".join(model.layers.names)
        head = f"<Scenario {self._blueprint.name}: {model.population.count:,} people on {layers}"
        return "\n  ".join([head, *model.population.notes]) + ">"

    @property
    def parameters(self) -> dict[str, Any]:
        """A copy of the parameters, as the file gives them."""
        return dict(self._blueprint.table.get("parameters", {}))

    @property
    def people(self) -> pd.DataFrame:
        """Each person's traits by their id, in the order that arrays by person have."""
        population = self._model().population
        return population.traits.set_axis(population.ids.rename("person")).copy()

    def describe(self) -> dict[str, Any]:
        """What was understood, as `tensorepi check --json` prints it."""
        with naming(self._blueprint.origin):
            return describe(self._model())

    def _model(self) -> Model:
        return Model(self._blueprint, self._blueprint.arms[0], {})


def blueprint_of(scenario: Scenario) -> Blueprint:
    if not isinstance(scenario, Scenario):
        raise ScenarioError(
            f"scenario: got a {type(scenario).__name__}. Load it first: te.load(scenario)."
        )
    return scenario._blueprint
