"""Mixing layers, and contact matrices by age."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError
from tensorepi.population.ages import ages_of
from tensorepi.population.model import MixingLayer
from tensorepi.readers.sources import open_matrix
from tensorepi.readers.text import file_hash
from tensorepi.scenario.contacts import Contacts

Common = Callable[[str], dict[str, Any]]
"""For a layer's name, the fields that every layer has."""


def mixing_layer(
    entry: Contacts,
    place: str,
    traits: pd.DataFrame,
    folder: Path,
    inputs: dict[str, str],
    common: Common,
) -> MixingLayer:
    fields = common(entry.name or entry.kind)
    if entry.matrix is None or entry.bands is None:
        return MixingLayer(**fields)
    matrix = contact_matrix(entry.matrix, entry.bands, place, folder, inputs)
    band = bands_of(ages_of(traits, f"{place}.matrix", entry.by), entry.bands, place)
    return MixingLayer(**fields, band=band, matrix=matrix.astype(np.float32))


def contact_matrix(
    given: Path | list[list[float]],
    bands: list[float],
    place: str,
    folder: Path,
    inputs: dict[str, str],
) -> NDArray[np.float64]:
    if isinstance(given, Path):
        rows = open_matrix(folder / given, f"{place}.matrix").tolist()
        inputs[given.as_posix()] = file_hash(folder / given)
    else:
        rows = given
    if not rows or {len(rows), *map(len, rows)} != {len(bands)}:
        raise ScenarioError(
            f"{place}.matrix: there are {len(bands)} bands, so it needs that many rows and "
            f"columns. It has {len(rows)} rows, of {max(map(len, rows), default=0)} at most."
        )
    matrix = np.array(rows, float)
    if matrix.min() < 0:
        row, column = np.argwhere(matrix < 0)[0] + 1
        raise ScenarioError(f"{place}.matrix: row {row}, column {column} is negative. Correct it.")
    return matrix


def bands_of(trait: NDArray[np.float64], starts: list[float], place: str) -> NDArray[np.int32]:
    if (np.diff(starts) <= 0).any():
        raise ScenarioError(f"{place}.bands: must rise.")
    if outside := int((~(trait >= starts[0])).sum()):
        raise ScenarioError(
            f"{place}.bands: {outside:,} people are below the first band, or have no value. "
            "Start it lower, or fill their values in."
        )
    return (np.searchsorted(starts, trait, "right") - 1).astype(np.int32)
