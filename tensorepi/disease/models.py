"""The named models. Each is a `[disease]` table in `named/`, with defaults for its parameters."""

import tomllib
from pathlib import Path
from typing import Any

from tensorepi.errors import unknown

_FOLDER = Path(__file__).parent / "named"


def model_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def named_model(name: str, place: str) -> dict[str, Any]:
    """The model's `disease` table, and any default `parameters`."""
    if name.lower() not in model_names():
        raise unknown(place, "model", name, model_names())
    return tomllib.loads((_FOLDER / f"{name.lower()}.toml").read_text(encoding="utf-8"))
