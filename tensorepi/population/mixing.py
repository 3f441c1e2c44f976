"""Mixing layers, and contact matrices by age."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError
from tensorepi.population.ages import ages_of
from tensorepi.population.model import ContactMatrix, MixingLayer
from tensorepi.readers.contact_matrices import read_contact_matrix
from tensorepi.readers.inputs import Inputs
from tensorepi.scenario.contacts import Contacts
from tensorepi.scenario.tables import MatrixFile, MatrixKeys

Common = Callable[[str], dict[str, Any]]
"""For a layer's name, the fields that every layer has."""


def mixing_layer(
    entry: Contacts, place: str, traits: pd.DataFrame, matrix: ContactMatrix | None, common: Common
) -> MixingLayer:
    fields = common(entry.name or entry.kind)
    if matrix is None:
        return MixingLayer(**fields)
    band = bands_of(ages_of(traits, f"{place}.matrix", entry.by), matrix.bands, place)
    return MixingLayer(**fields, band=band, matrix=matrix.values.astype(np.float32))


def contact_matrix(
    keys: MatrixKeys, trait: NDArray[np.float64], place: str, inputs: Inputs
) -> ContactMatrix:
    """The matrix as it is used for the people who have these values of its trait."""
    rows: Any = keys.matrix
    bands = keys.bands
    if isinstance(keys.matrix, MatrixFile):
        rows, bands = read_contact_matrix(keys.matrix, bands, place, inputs)
    if bands is None:
        raise ScenarioError(
            f"{place}: add `bands`, where each row of the matrix starts: [0, 5, 10, ...]."
        )
    if not len(rows) or {len(rows), *map(len, rows)} != {len(bands)}:
        raise ScenarioError(
            f"{place}.matrix: there are {len(bands)} bands, so it needs that many rows and "
            f"columns. It has {len(rows)} rows, of {max(map(len, rows), default=0)} at most."
        )
    matrix = np.array(rows, float)
    if matrix.min() < 0:
        row, column = np.argwhere(matrix < 0)[0] + 1
        raise ScenarioError(f"{place}.matrix: row {row}, column {column} is negative. Correct it.")
    sizes = np.bincount(bands_of(trait, bands, place), minlength=len(bands)).astype(float)
    if keys.regroup is not None:
        matrix, sizes = _regrouped(matrix, sizes, _merging(bands, keys.regroup, place))
    if keys.reciprocal:
        totals = sizes[:, None] * matrix
        both = np.outer(sizes, sizes) > 0
        matrix = np.where(both, (totals + totals.T) / 2 / sizes[:, None].clip(min=1), matrix)
    mean = float(sizes @ matrix @ (sizes > 0) / max(sizes.sum(), 1))
    return ContactMatrix(keys.regroup or bands, matrix, mean)


def _merging(bands: list[float], coarser: list[float], place: str) -> NDArray[np.float64]:
    """[coarser band, band]: 1 where the second is a part of the first."""
    if coarser[0] != bands[0] or coarser != sorted(set(coarser) & set(bands)):
        raise ScenarioError(
            f"{place}.regroup: must start at {bands[0]:g}, and rise through some of the matrix's "
            f"own bands: {', '.join(f'{start:g}' for start in bands)}."
        )
    return np.eye(len(coarser))[:, np.searchsorted(coarser, bands, "right") - 1]


def _regrouped(
    matrix: NDArray[np.float64], sizes: NDArray[np.float64], merging: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Columns add up. Rows are averaged by their people, or evenly where there are none."""
    merged = merging @ sizes
    weights = np.where(merged[:, None] > 0, merging * sizes, merging)
    return weights / weights.sum(1, keepdims=True) @ matrix @ merging.T, merged


def bands_of(trait: NDArray[np.float64], starts: list[float], place: str) -> NDArray[np.int32]:
    if (np.diff(starts) <= 0).any():
        raise ScenarioError(f"{place}.bands: must rise.")
    if outside := int((~(trait >= starts[0])).sum()):
        raise ScenarioError(
            f"{place}.bands: {outside:,} people are below the first band, or have no value. "
            "Start it lower, or fill their values in."
        )
    return (np.searchsorted(starts, trait, "right") - 1).astype(np.int32)
