"""The susceptibility matrix: what past diseases and vaccines leave behind."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError, unknown
from tensorepi.scenario.section import Scalar
from tensorepi.scenario.values import Floats, Values

MOST_EVENTS = 12
"""Diseases and vaccines. The kernels' table has a row for each set of them."""

Matrix = dict[str, dict[str, Scalar]]
"""{past event: {disease: factor}}. What is left out is 1."""


def checked_matrix(given: Mapping[str, Any], diseases: list[str]) -> Matrix:
    matrix = {}
    for event, row in given.items():
        place = f"susceptibility_after.{event}"
        if isinstance(row, list) and len(row) != len(diseases):
            raise ScenarioError(
                f"{place}: has {len(row)} factor(s), and needs one for each of: "
                f"{', '.join(diseases)}."
            )
        matrix[event] = dict(zip(diseases, row, strict=True)) if isinstance(row, list) else row
        for name in matrix[event].keys() - set(diseases):
            raise unknown(place, "disease", name, diseases)
    return matrix


def factors(matrix: Matrix, event: str, diseases: list[str], values: Values) -> Floats:
    """[replica, disease]"""
    row, place = matrix.get(event, {}), f"susceptibility_after.{event}"
    parts = [values.each(row.get(name, 1.0), f"{place}.{name}") for name in diseases]
    return np.stack(np.broadcast_arrays(*parts), -1)


def with_event(table: NDArray[Any], row: Floats) -> NDArray[np.float32]:
    """[replica, history, disease], with one more bit in the history."""
    both = np.broadcast_arrays(table, table * row[:, None])
    return np.ascontiguousarray(np.concatenate(both, 1), np.float32)
