"""The rows of a table that meet a condition on its columns."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError, unknown
from tensorepi.population.generators import Evaluate
from tensorepi.readers.table import Table
from tensorepi.scenario.arithmetic import Arithmetic
from tensorepi.scenario.section import Scalar


def meeting(
    table: Table, where: Scalar, place: str, value: Evaluate
) -> tuple[NDArray[np.bool_], set[int]]:
    """Which rows meet `where`, and the columns it uses. A row that lacks a number does not."""
    used = {}
    if isinstance(where, Arithmetic):
        used = {name: at for name in where.names if (at := table.find(name)) is not None}
    if not isinstance(where, Arithmetic) or not used:
        for name in sorted(getattr(where, "names", ())):
            _parameter(name, table, place, value)
        raise ScenarioError(f'{place}: names no column. Write a condition, such as "distance < 4".')
    texts = {name for name, _ in where.texts}
    known = np.ones(len(table), bool)

    def look_up(name: str) -> Any:
        if name not in used:
            return _parameter(name, table, place, value)
        column = used[name]
        if name in texts or _is_text(table, column):
            return np.asarray(table.text(column))
        numbers = table.numbers(column, allow_missing=True)
        known[np.isnan(numbers)] = False
        return numbers

    try:
        met = where.evaluate(look_up)
    except TypeError:
        raise ScenarioError(
            f"{place}: uses text as a number. Compare a column of text with text in quotes, as "
            "in \"place == 'home'\"."
        ) from None
    return known & (met != 0) & ~np.isnan(met), set(used.values())


def _is_text(table: Table, column: int) -> bool:
    """One word among numbers is a slip, which `Table.numbers` will point to."""
    if pa.types.is_boolean(table.cells.column(column).type):
        return False
    return not table.is_numeric(column).any() and not table.is_missing(column).all()


def _parameter(name: str, table: Table, place: str, value: Evaluate) -> float:
    try:
        return value(Arithmetic(name), place)
    except ScenarioError:
        raise unknown(place, "column or parameter", name, table.header or ()) from None
