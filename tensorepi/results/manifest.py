"""`run.json`: what was run, so that a folder can be reopened, added to, or told from another."""

import json
import math
import platform
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from datetime import date, time
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from pydantic import TypeAdapter

from tensorepi.errors import ScenarioError
from tensorepi.files import write_bytes
from tensorepi.results.batch import RunInfo

FORMAT = 1
NAME = "run.json"
_PACKAGES = ("tensorepi", "numpy", "numba", "torch", "pandas", "pyarrow", "scipy")
_MAY_DIFFER = ("name", "replicas", "backend", "about")


def scenario_toml(info: RunInfo) -> str:
    return tomli_w.dumps(_plain(info.scenario, for_json=False))


def versions() -> dict[str, str]:
    from importlib import metadata

    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def write_manifest(folder: Path, info: RunInfo) -> None:
    content = {
        "program": "tensorepi",
        "format": FORMAT,
        "versions": versions(),
        **_plain(asdict(info), for_json=True),
        "scenario_toml": scenario_toml(info),  # JSON has no dates and no infinity.
    }
    text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
    write_bytes(folder / NAME, text.encode() + b"\n")


def read_manifest(folder: Path) -> RunInfo:
    """Keys that this version does not know are passed over."""
    path = folder / NAME
    if not path.is_file():
        cause = f"it has no {NAME}" if folder.is_dir() else "there is no folder of that name"
        raise ScenarioError(
            f"{folder}: not a results folder: {cause}. "
            "Give the folder that `tensorepi run --out` or `Results.save` wrote."
        )
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise damaged(path, str(error)) from None
    if not isinstance(content, dict) or content.get("program") != "tensorepi":
        raise ScenarioError(
            f"{folder}: not a results folder: tensorepi did not write its {NAME}. "
            "Choose another folder."
        )
    version = content.get("format")
    if not isinstance(version, int) or version < 1:
        raise damaged(path, "it has no format version")
    if version > FORMAT:
        raise ScenarioError(
            f"{path}: these results are in format {version}, and this tensorepi reads up to "
            f"format {FORMAT}. To open them, upgrade tensorepi."
        )
    try:
        scenario = tomllib.loads(content["scenario_toml"])
        return TypeAdapter(RunInfo).validate_python({**content, "scenario": scenario})
    except (KeyError, TypeError, ValueError):
        raise damaged(path, "a key is missing, or has the wrong kind of value") from None


def damaged(path: Path, cause: str) -> ScenarioError:
    return ScenarioError(
        f"{path}: the file is damaged ({cause}). "
        "Restore it from a copy, or run the scenario again into a new folder."
    )


def difference(old: RunInfo, new: RunInfo) -> str | None:
    """The first key that tells two runs apart; None if they differ only in their replicas."""

    def identity(info: RunInfo) -> dict[str, Any]:
        content = _plain(asdict(info), for_json=True)
        content["scenario"].pop("replicas", None)
        keys = ["seed", "inputs", "scenario", *content]
        return {key: content[key] for key in keys if key not in _MAY_DIFFER}

    keys = _differing(identity(old), identity(new))
    return None if keys is None else ".".join(keys).removeprefix("scenario.")


def _differing(old: Any, new: Any) -> list[str] | None:
    if old == new:
        return None
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            if (below := _differing(old.get(key), new.get(key))) is not None:
                return [key, *below]
    return []


def _plain(value: Any, *, for_json: bool) -> Any:
    """`value` in the types that TOML, or JSON, can hold."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {
            str(key): _plain(each, for_json=for_json)
            for key, each in value.items()
            if for_json or each is not None
        }
    if isinstance(value, list | tuple):
        return [_plain(each, for_json=for_json) for each in value]
    if for_json and isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, Path) or (
        for_json and isinstance(value, float) and not math.isfinite(value)
    ):
        return str(value)
    return value
