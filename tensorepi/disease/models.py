"""The named models. Each is a `[disease]` table in `named/`, with defaults for its parameters."""

import re
import tomllib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from tensorepi.disease.variants import spelled_variant
from tensorepi.errors import ScenarioError, unknown, warn

_FOLDER = Path(__file__).parent / "named"


def model_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def named_model(name: str, place: str) -> dict[str, Any]:
    """The model's `disease` table, and any default `parameters`."""
    if name.lower() not in model_names():
        raise unknown(place, "model", name, model_names())
    model = tomllib.loads((_FOLDER / f"{name.lower()}.toml").read_text(encoding="utf-8"))
    if "extends" not in model:
        return model
    return {
        table: {key: value for key, value in keys.items() if key not in model["without"]}
        | model.get(table, {})
        for table, keys in named_model(model["extends"], place).items()
    }


def spell_out(scenario: dict[str, Any]) -> dict[str, Any]:
    """The scenario with its named model written in. The scenario's own keys come first."""
    table, disease = dict(scenario), scenario.get("disease", {})
    if isinstance(disease, str):
        raise ScenarioError(f'disease: must be a table. Write [disease], then model = "{disease}"')
    if not isinstance(disease, dict) or not isinstance(table.get("parameters", {}), dict):
        return table
    if "model" in table:
        if "model" in disease:
            raise ScenarioError("model: it is also given under [disease]. Remove one.")
        disease = table["disease"] = {"model": table.pop("model"), **disease}
    if isinstance(disease.get("model"), str):
        model = named_model(disease["model"], "disease.model")
        table["disease"] = model["disease"] | disease
        table["parameters"] = model.get("parameters", {}) | table.get("parameters", {})
    if isinstance(several := table.get("diseases"), dict):
        table["parameters"] = dict(table.get("parameters", {}))
        table["diseases"], written = {}, dict[str, Any]()
        for name, each in several.items():
            spell = partial(_with_own_parameters, name, parameters=table["parameters"])
            if isinstance(each, dict) and "variant_of" in each:
                written[name], table["diseases"][name] = spelled_variant(name, each, written, spell)
            else:
                written[name], table["diseases"][name] = each, spell(each)
    return table


def _with_own_parameters(name: str, disease: Any, parameters: dict[str, Any]) -> Any:
    """One of several diseases. Its own value of a parameter `p` becomes `NAME_p`."""
    place = f"diseases.{name}"
    if not name.isidentifier():
        raise ScenarioError(f"{place}: name it with letters, digits and _.")
    if not isinstance(disease, dict) or not isinstance(disease.get("model"), str):
        return disease
    model, disease = named_model(disease["model"], f"{place}.model"), dict(disease)
    own, defaults = disease.pop("parameters", {}), model.get("parameters", {})
    if not isinstance(own, dict):
        raise ScenarioError(f"{place}.parameters: must be a table.")
    used = set(_words(model["disease"]))
    for key, value in own.items():
        if key not in used and key not in defaults:
            known = defaults or sorted(used - set(model["disease"]["states"]))
            error = unknown(f"{place}.parameters", "parameter", key, known)
            hint = " For its own strength, give the disease `transmissibility` or `r0`."
            raise ScenarioError(f"{error}{hint * (key == 'beta')}")
        if parameters.get(f"{name}_{key}", value) != value:
            warn(f"{place}.parameters.{key}: it is unused, as parameters.{name}_{key} is given.")

    def renamed(value: Any) -> Any:
        if isinstance(value, dict):
            return {
                key: each if key in ("from", "by") else renamed(each) for key, each in value.items()
            }
        if isinstance(value, str):
            return re.sub(r"\w+", lambda word: f"{name}_" * (word[0] in own) + word[0], value)
        return list(map(renamed, value)) if isinstance(value, list) else value

    added = defaults | {f"{name}_{key}": value for key, value in own.items()}
    parameters.update(added | parameters)
    return renamed(model["disease"]) | disease


def _words(value: Any) -> Iterator[str]:
    """The names in all the text of a table's values."""
    if isinstance(value, str):
        yield from re.findall(r"\b[A-Za-z_]\w*", value)
    elif isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _words(each)
