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
    """A checked scenario whose population has been built.

    Get one from `load`. Running a scenario does not change it, so you can use it many times.
    """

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
        """A copy of the scenario's parameters by name, as the file gives them."""
        return dict(plain(self._checked.table.get("parameters", {})))

    @property
    def people(self) -> pd.DataFrame:
        """A table of traits, with a row for each person, indexed by their id.

        Every array with one value for each person is in the order of these rows.
        """
        population = self._model().population
        return population.traits.set_axis(population.ids.rename("person")).copy()

    def describe(self) -> dict[str, Any]:
        """Describe how the scenario was understood.

        Returns:
            A dict that describes the population, the contact layers, the diseases, the arms and the
                settings of the run. It is what `tensorepi check --json` prints.
        """
        with naming(self._checked.origin):
            return describe(self._model())

    def replace(self, **keys: Any) -> "Scenario":
        """Make a copy of the scenario with some of its top-level keys replaced.

        The population is built again only if it has to be.

        Args:
            **keys: The new value of each key, such as `days=90`. A table is replaced whole, not
                merged with the old one. None removes a key.

        Returns:
            The new scenario, checked as by `load`.
        """
        checked = _replaced(self._checked, keys)
        make_plan(checked)
        return Scenario(checked)

    def save_population(self, path: str | os.PathLike[str]) -> None:
        """Write the people and their contact layers to one file.

        Other scenarios can then name that file under their key `population`.

        Args:
            path: The file to write.
        """
        save_population(self._model().population, Path(path).expanduser())

    def _model(self) -> Model:
        first = {name: each[:1] for name, each in self._checked.points.items()}
        return Model(self._checked, next(iter(self._checked.arms)), first)


def load(source: Source) -> Scenario:
    """Read a scenario, check it, and build its population.

    Args:
        source: The path of a TOML file, the name of a bundled example, or a dict with the same keys
            as a file. In a dict, wherever a `file` is expected, you can give the table itself as
            `data`.

    Returns:
        The scenario, ready to run.

    Raises:
        ScenarioError: If the scenario cannot be found or read, or is not valid.

    Examples:
        >>> import tensorepi as te
        >>> scenario = te.load("boarding-school")
        >>> len(scenario.people)
        763
        >>> scenario.parameters["beta"]
        1.66
    """
    checked = read_checked(source)
    make_plan(checked)
    return Scenario(checked)


def read(source: str | os.PathLike[str]) -> dict[str, Any]:
    """Read a scenario file without checking it, so that you can change it before `load`.

    Args:
        source: The path of a TOML file, or the name of a bundled example.

    Returns:
        A dict with the file's keys.

    Examples:
        >>> import tensorepi as te
        >>> keys = te.read("town")
        >>> keys["people"]["count"] = 2000
        >>> len(te.load(keys).people)
        2000
    """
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
