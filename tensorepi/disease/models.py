"""The named models. Each is a `[disease]` table in `named/`, with defaults for its parameters."""

import tomllib
from pathlib import Path
from typing import Any

from tensorepi.errors import ScenarioError, unknown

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
    return table
