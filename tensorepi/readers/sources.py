"""The one way in for every table, matrix and list that a scenario names."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorepi.readers.delimited import read_table
from tensorepi.readers.layout import HeaderTest
from tensorepi.readers.table import Table, table_from_python


def open_table(
    source: Path | Any,
    place: str,
    *,
    is_header: HeaderTest = lambda row: False,
    sheet: str | None = None,
) -> Table:
    """A file in any format that holds a table, or a Python object. `place` is its key."""
    if isinstance(source, Path):
        return read_table(source, is_header=is_header)
    return table_from_python(source, place)


def open_matrix(source: Path | Any, place: str) -> NDArray[np.float64]:
    """A square matrix of numbers that are not negative, without any labels that it has."""
    table = open_table(source, place)
    return np.column_stack([table.numbers(column) for column in range(table.width)])
