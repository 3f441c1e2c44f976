"""A table that is a square matrix, with or without labels on its rows and columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError
from tensorepi.readers.graph import Graph, matrix_graph
from tensorepi.readers.table import Table, is_number

_WIDEST_LIST = 5
"""A square of numbers that is wider than this is not a list of contacts."""


@dataclass(frozen=True, eq=False)
class Matrix:
    values: NDArray[np.float64]
    rows: list[str] | None
    columns: list[str] | None


def read_matrix(table: Table) -> Matrix:
    """The numbers, which may not be negative, and the labels."""
    table, first = _labelled(table)
    if table.width - first != len(table):
        raise ScenarioError(
            f"{table.origin}: has {len(table):,} row(s) of {table.width:,} value(s), but a matrix "
            "must be square. Give it a column for each row; labels above and beside are optional."
        )
    values = np.column_stack([table.numbers(at) for at in range(first, table.width)])
    if (values < 0).any():
        row, column = np.argwhere(values < 0)[0].tolist()
        raise table.error(
            row, f"{table.label(first + column)} is {values[row, column]:g}. Write 0 or more."
        )
    rows = table.text(0).to_pylist() if first else None
    return Matrix(values, rows, list(table.header[first:]) if table.header else None)


def is_plainly_matrix(table: Table) -> bool:
    """Whether a table that was not said to be a matrix can hardly be anything else."""
    table, first = _labelled(table)
    size = len(table)
    if table.width - first != size or size < 2 or "" in (table.header or ())[first:]:
        return False
    if first and table.header and set(table.text(0).to_pylist()) == set(table.header[1:]):
        return True
    if not all(table.is_numeric(at).all() for at in range(first, table.width)):
        return False
    if size > _WIDEST_LIST and not (table.header or first):
        return True
    values = np.column_stack([table.numbers(at) for at in range(first, table.width)])
    if size == 2:  # also two pairs, unless it has what no id would be
        return not first and not values.diagonal().any() and bool((values % 1).any())
    return not values.diagonal().any() or np.array_equal(values, values.T)


def table_graph(table: Table) -> Graph:
    """A matrix of people, in which the row is the source and the column is the target."""
    matrix = read_matrix(table)
    values, rows, columns = matrix.values, matrix.rows, matrix.columns
    for labels in (rows, columns):
        if labels is not None and (len(set(labels)) < len(labels) or "" in labels):
            raise ScenarioError(f"{table.origin}: give each row and column a label of its own.")
    if rows is not None and columns is not None and rows != columns:
        if set(rows) == set(columns):
            at = {label: at for at, label in enumerate(columns)}
            values = values[:, [at[label] for label in rows]]
        elif only_count(rows) and not all(map(is_number, columns)):
            rows = rows if only_count(columns) else None
        elif [label.removeprefix("X") for label in columns] != rows and not only_count(columns):
            odd = next(label for label in rows if label not in columns)
            raise ScenarioError(
                f"{table.origin}: {odd!r} has a row but no column. "
                "Label the rows and the columns with the same people."
            )
    source, target = np.nonzero(values)
    note = f"{table.origin}: read as a matrix of {len(values):,} people."
    return matrix_graph(
        table.origin,
        len(values),
        source,
        target,
        values[source, target],
        labels=rows or columns,
        notes=(*table.notes, note),
    )


def _labelled(table: Table) -> tuple[Table, int]:
    """The table with any labels above as its header, and its first column of numbers."""
    if table.header is None and len(table) > 1 and len(table) - table.width in (0, 1):
        top = table.row(0)
        corner = len(table) == table.width
        if _are_labels(top[corner:]) and not (corner and is_number(top[0])):
            table = table.with_header()
    beside = table.width == len(table) + 1 and (
        _are_labels(table.text(0).to_pylist()) or (table.header or "?")[0] == ""
    )
    return table, int(beside)


def _are_labels(cells: Sequence[str]) -> bool:
    """Words, or whole numbers that rise, which a row of a matrix seldom is."""
    if all(cell.isdecimal() and len(cell) < 19 for cell in cells):
        return all(int(low) < int(high) for low, high in pairwise(cells))
    return not all(is_number(cell) for cell in cells if cell) and len(set(cells)) == len(cells)


def only_count(labels: list[str]) -> bool:
    """Whether labels only number their places, as R's `V1` and pandas' `0` do."""
    bare = [re.sub("^[VX]", "", label) for label in labels]
    return any(bare == [str(at + first) for at in range(len(bare))] for first in (0, 1))
