"""A built population in one file."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tensorepi.archives import Archive, damaged
from tensorepi.errors import ScenarioError
from tensorepi.population.model import (
    ActivityLayer,
    GroupLayer,
    Layer,
    MixingLayer,
    PairLayer,
    Population,
    Timeline,
)
from tensorepi.readers.text import file_hash
from tensorepi.scenario.section import Lookup, Number
from tensorepi.scenario.validation import validate

_ARCHIVE = Archive("population", version=1)
_KINDS: dict[str, type[Layer]] = {
    "pairs": PairLayer,
    "groups": GroupLayer,
    "mixing": MixingLayer,
    "activities": ActivityLayer,
}
_NUMBERS = ("probability", "rate", "personal_factor", "duration")


def save_population(population: Population, path: Path) -> None:
    traits = {name: column.to_numpy() for name, column in population.traits.items()}
    content = {each.name: getattr(population, each.name) for each in fields(population)}
    del content["understood"]
    layers = list(map(_written, population.layers))
    _ARCHIVE.write(path, content | {"traits": traits, "layers": layers})


def saved_numbers(path: Path) -> list[Number]:
    """Each layer's probability or rate. No array is read."""
    with damaged(path):
        layers = _ARCHIVE.read(path, arrays=False)["layers"]
        return [validate(Number, each[key]) for each in layers for key in _NUMBERS if each.get(key)]


def load_population(path: Path, shown: str) -> Population:
    with damaged(path):
        content = _ARCHIVE.read(path)
        count = content["count"]
        content["traits"] = pd.DataFrame(content["traits"], index=pd.RangeIndex(count))
        content["layers"] = tuple(_read(each, count) for each in content["layers"])
        population = Population(**content)
        assert population.names is None or population.names.shape == (count,)
    return replace(population, inputs={shown: file_hash(path)})


def _written(layer: Layer) -> dict[str, Any]:
    content = {each.name: getattr(layer, each.name) for each in fields(layer)}
    if content.pop("redraws", None):
        raise ScenarioError(
            f"{layer.place}.generate.redraw: a layer that is drawn afresh cannot be saved as a "
            "population. Keep the scenario, which gives the same draws each time."
        )
    for key in _NUMBERS:
        if isinstance(content.get(key), Lookup):
            content[key] = content[key].model_dump(exclude_none=True, warnings=False)
    if timeline := content.get("timeline"):
        days = list(map(_written, timeline.days))
        content["timeline"] = {"days": days, "first_date": timeline.first_date}
    return content | {"kind": next(name for name, kind in _KINDS.items() if type(layer) is kind)}


def _read(content: dict[str, Any], count: int) -> Any:
    for key in _NUMBERS:
        if content.get(key) is not None:
            content[key] = validate(Number, content[key])
    if timeline := content.get("timeline"):
        days = tuple(_read(each, count) for each in timeline["days"])
        content["timeline"] = Timeline(days=days, first_date=timeline["first_date"])
    layer = _KINDS[content.pop("kind")](**content)
    _check(layer, count)
    return layer


def _check(layer: Layer, count: int) -> None:
    """The kernels trust their arrays, so nothing from a file may point outside them."""

    def require(array: Any, dtype: type, shape: tuple[int, ...], below: float) -> None:
        if (
            array.dtype != dtype
            or array.shape != shape
            or not ((array >= 0) & (array < below)).all()
        ):
            raise ValueError(f"an array of layer {layer.name!r} is out of shape or range")

    if isinstance(layer, MixingLayer):
        if layer.matrix is not None:
            require(layer.matrix, np.float32, (len(layer.matrix),) * 2, np.inf)
            require(layer.band, np.int32, (count,), len(layer.matrix))
        return
    assert isinstance(layer, PairLayer | GroupLayer | ActivityLayer)
    people, rows = (
        (layer.sources, count)
        if isinstance(layer, PairLayer)
        else (layer.members, len(layer.starts) - 1)
    )
    require(people, np.int32, (len(people),), count)
    require(np.diff(layer.starts), np.int64, (rows,), count + 1)
    require(layer.starts[[0, -1]] - [0, len(people)], np.int64, (2,), 1)
    if isinstance(layer, ActivityLayer):
        assert layer.rate is not None
        assert layer.duration is not None
        require(layer.gives, np.float32, (len(people),), np.inf)
        require(layer.takes, np.float32, (len(people),), np.inf)
        require(layer.open_chance, np.float32, (rows,), 1 + 1e-7)
    elif isinstance(layer, GroupLayer) or np.ndim(layer.weights):
        require(
            layer.weights,
            np.float32,
            (len(people) if isinstance(layer, PairLayer) else rows,),
            np.inf,
        )
