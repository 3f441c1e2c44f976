"""From a file, or a mapping with the same keys, to a scenario."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tensorepi.disease.models import spell_out
from tensorepi.disease.states import States
from tensorepi.engine.blueprint import Blueprint, naming
from tensorepi.engine.running import make_plan
from tensorepi.engine.scenario import Scenario
from tensorepi.errors import ScenarioError
from tensorepi.readers.text import read_text
from tensorepi.scenario.arithmetic import Arithmetic
from tensorepi.scenario.contacts import Contacts
from tensorepi.scenario.files import find_scenario, parse_toml
from tensorepi.scenario.schema import ScenarioFile
from tensorepi.scenario.section import Number, variables
from tensorepi.scenario.validation import home_of, plain, validate, without_data

Source = str | os.PathLike[str] | Mapping[str, Any]


def load(source: Source) -> Scenario:
    """Read a scenario, check it, and build its population.

    `source` is a TOML file, the name of a bundled example, or a mapping with a file's keys, in
    which `data` may stand for any `file`.
    """
    blueprint = read_blueprint(source)
    make_plan(blueprint)
    return Scenario(blueprint)


def read_blueprint(source: Source) -> Blueprint:
    """Nothing is built yet, so parameters can still be changed at no cost."""
    if isinstance(source, Mapping):
        return _blueprint(plain(source), "scenario", "", Path.cwd())
    if not isinstance(source, str | os.PathLike):
        raise ScenarioError(
            f"load: got a {type(source).__name__}. Give a file, an example's name, or a dict."
        )
    path = find_scenario(source)
    text = read_text(path)
    with naming(str(source)):
        table = parse_toml(text)
        if not table:
            raise ScenarioError("the file is empty. Copy one out: tensorepi examples town --to .")
        return _blueprint(table, path.stem, str(source), path.absolute().parent)


def _blueprint(given: dict[str, Any], name: str, origin: str, folder: Path) -> Blueprint:
    table = spell_out(given)
    file = validate(ScenarioFile, table)
    if not file.contacts:
        raise ScenarioError("add a [[contacts]] table, to say who meets whom.")
    states = States(file.all_diseases)
    fallback: Number | None = None
    if any(disease.r0 is not None for disease in file.all_diseases.values()):
        fallback = 1.0
    elif "beta" in file.parameters and any(each.model for each in file.all_diseases.values()):
        # Written in, since a layer with weights would otherwise take them for probabilities.
        file = file.model_copy(update={"contacts": list(map(_with_beta, file.contacts))})
    _check_parameters(file, given.get("parameters", {}))
    blueprint = Blueprint(
        name=name,
        origin=origin,
        folder=folder,
        table=without_data(table),
        file=file,
        states=states,
        fallback=fallback,
    )
    blueprint.warn({doubt: doubt for machine in states.machines for doubt in machine.doubts()})
    return blueprint


def _with_beta(layer: Contacts) -> Contacts:
    if layer.probability is not None or layer.rate is not None:
        return layer
    key = "rate" if layer.kind == "mixing" else "probability"
    return layer.model_copy(update={key: Arithmetic("beta")})


def _check_parameters(file: ScenarioFile, own: Mapping[str, Any]) -> None:
    """A parameter that nothing uses is most likely misspelt, here or there."""
    waiting: list[Any] = [[part for key, part in file if key != "parameters"]]
    used: set[str] = set()
    while waiting:
        for each in variables(waiting.pop()):
            names = each.names - used if isinstance(each, Arithmetic) else set()
            used |= names
            waiting += [file.parameters.get(name) for name in names]
    for name in own:
        if name not in used:
            if home := home_of(ScenarioFile, name):
                raise ScenarioError(f"parameters.{name}: nothing uses it here. {home}")
            missing = sorted(used - file.parameters.keys() - {"day"})
            hint = f" The scenario uses {', '.join(missing)}: is it one of those?" * bool(missing)
            raise ScenarioError(f"parameters.{name}: nothing uses it. Use it, or remove it.{hint}")
