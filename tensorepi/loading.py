"""From a file, or a mapping with the same keys, to a scenario."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from tensorepi.checking import check_scenario
from tensorepi.engine.planning import make_plan
from tensorepi.errors import ScenarioError
from tensorepi.model.checked import CheckedScenario, naming
from tensorepi.model.describe import describe
from tensorepi.model.model import Model
from tensorepi.population.saving import save_population
from tensorepi.readers.text import read_text
from tensorepi.scenario.files import find_scenario, parse_toml
from tensorepi.scenario.validation import plain

Source = str | os.PathLike[str] | Mapping[str, Any]


class Scenario:
    """A checked scenario with its population built. Get one from `load`. Runs do not change it."""

    def __init__(self, checked: CheckedScenario) -> None:
        self._checked = checked

    def __repr__(self) -> str:
        model = self._model()
        layers = ", ".join(model.layers.names)
        head = f"<Scenario {self._checked.name}: {model.population.count:,} people on {layers}"
        return "\n  ".join([head, *model.population.notes]) + ">"

    def _repr_html_(self) -> str:
        from tensorepi.report.notebook import scenario_html

        return scenario_html(self.describe())

    @property
    def parameters(self) -> dict[str, Any]:
        """A copy of the parameters, as the file gives them."""
        return dict(plain(self._checked.table.get("parameters", {})))

    @property
    def people(self) -> pd.DataFrame:
        """Each person's traits by their id, in the order that arrays by person have."""
        population = self._model().population
        return population.traits.set_axis(population.ids.rename("person")).copy()

    def describe(self) -> dict[str, Any]:
        """What was understood, as `tensorepi check --json` prints it."""
        with naming(self._checked.origin):
            return describe(self._model())

    def replace(self, **keys: Any) -> "Scenario":
        """The scenario with some top-level keys replaced whole; None removes one.

        The population is built again only if it has to be.
        """
        checked = _replaced(self._checked, keys)
        make_plan(checked)
        return Scenario(checked)

    def save_population(self, path: str | os.PathLike[str]) -> None:
        """Write the people and layers to one file, for the key `population` of other scenarios."""
        save_population(self._model().population, Path(path).expanduser())

    def _model(self) -> Model:
        first = {name: each[:1] for name, each in self._checked.points.items()}
        return Model(self._checked, next(iter(self._checked.arms)), first)


def load(source: Source) -> Scenario:
    """Read a scenario, check it, and build its population.

    `source` is a TOML file, the name of a bundled example, or a mapping with a file's keys, in
    which `data` may stand for any `file`.
    """
    checked = read_checked(source)
    make_plan(checked)
    return Scenario(checked)


def read(source: str | os.PathLike[str]) -> dict[str, Any]:
    """The keys of a scenario file, or of an example, unchecked: to change, and then to `load`."""
    text = read_text(find_scenario(source))
    with naming(str(source)):
        return parse_toml(text)


def read_checked(source: Source) -> CheckedScenario:
    """Nothing is built yet, so parameters can still be changed at no cost."""
    if isinstance(source, Mapping):
        return check_scenario(plain(source), "scenario", "", Path.cwd())
    if not isinstance(source, str | os.PathLike):
        raise ScenarioError(
            f"load: got a {type(source).__name__}. Give a file, an example's name, or a dict."
        )
    path, table = find_scenario(source), read(source)
    with naming(str(source)):
        if not table:
            raise ScenarioError("the file is empty. Copy one out: tensorepi examples town --to .")
        return check_scenario(table, path.stem, str(source), path.absolute().parent)


def checked_of(scenario: Scenario, policies: Iterable[Any] = ()) -> CheckedScenario:
    """With more policies in every arm."""
    if not isinstance(scenario, Scenario):
        raise ScenarioError(
            f"scenario: got a {type(scenario).__name__}. Load it first: te.load(scenario)."
        )
    if isinstance(policies, Mapping | str) or not isinstance(policies, Iterable):
        raise ScenarioError("policies: must be a list, as in policies=[my_policy].")
    checked, added = scenario._checked, list(policies)
    if not added:
        return checked
    return _replaced(checked, {"policies": [*checked.given.get("policies", []), *added]})


def _replaced(old: CheckedScenario, keys: Mapping[str, Any]) -> CheckedScenario:
    given = {key: value for key, value in (old.given | plain(keys)).items() if value is not None}
    with naming(old.origin):
        new = check_scenario(
            given, old.name, old.origin, old.folder, may_idle="parameters" not in keys
        )
    shaping = {"people", "contacts", "population", "network_seed", "disease", "diseases", "model"}
    same = not shaping & keys.keys() and new.file.parameters.keys() == old.file.parameters.keys()
    return replace(new, built=old.built) if same else new
