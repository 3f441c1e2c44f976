"""Matrix Market files, whose people are numbered from 1."""

import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError
from tensorepi.readers.graph import Graph, check_node_count, matrix_graph
from tensorepi.readers.text import read_utf8

_BANNER = (
    rb"\s*%%?matrixmarket\s+matrix\s+(coordinate|array)\s+"
    rb"(real|double|integer|unsigned-integer|pattern)\s+(general|symmetric)"
)


def read_matrix_market(path: Path) -> Graph:
    data, notes = read_utf8(path)
    if (banner := re.match(_BANNER, data[:1000].lower())) is None:
        raise ScenarioError(
            f"{path}, line 1: only real matrices, general or symmetric, are read. Start it as in:"
            "\n    %%MatrixMarket matrix coordinate real general"
        )
    sparse, symmetric = banner[1] == b"coordinate", banner[3] == b"symmetric"
    line, sizes = next(_lines(data), (1, []))
    if len(sizes) != 2 + sparse or not all(x.isdigit() and len(x) < 19 for x in sizes):
        wanted = "rows, columns and entries" if sparse else "rows and columns"
        raise ScenarioError(f"{path}, line {line}: give the numbers of {wanted} here.")
    size = int(sizes[0])
    if size != int(sizes[1]):
        raise ScenarioError(
            f"{path}, line {line}: the matrix is {size:,} by {int(sizes[1]):,}. "
            "Give it a row and a column for each person."
        )
    check_node_count(size, str(path))
    entries = _entries(data, path, line, 1 if not sparse else 2 if banner[2] == b"pattern" else 3)
    stated = int(sizes[2]) if sparse else size * (size + 1) // 2 if symmetric else size**2
    if len(entries) != stated:
        raise ScenarioError(
            f"{path}, line {line}: promises {stated:,} entries, but {len(entries):,} follow. "
            "Fetch the file again, or correct this line."
        )
    if sparse:
        places = entries[:, :2]
        if (bad := ~((places >= 1) & (places <= size) & (places == np.floor(places)))).any():
            line, _ = next(islice(_lines(data), 1 + int(bad.any(axis=1).argmax()), None))
            raise ScenarioError(f"{path}, line {line}: number rows and columns from 1 to {size:,}.")
        rows, columns = places.T.astype(np.int64) - 1
        values = entries[:, 2] if entries.shape[1] == 3 else None
    else:  # column by column, and only from the diagonal down if symmetric
        filled = np.flatnonzero(entries[:, 0])
        columns, rows = np.triu_indices(size) if symmetric else np.divmod(np.arange(stated), size)
        rows, columns, values = rows[filled], columns[filled], entries[filled, 0]
    return matrix_graph(
        str(path), size, rows, columns, values, first=1, one_way=not symmetric, notes=tuple(notes)
    )


def _lines(data: bytes) -> Iterator[tuple[int, list[bytes]]]:
    for number, line in enumerate(io.BytesIO(data), 1):
        if cells := line.partition(b"%")[0].split(maxsplit=4):
            yield number, cells


def _entries(data: bytes, path: Path, skip: int, width: int) -> NDArray[np.float64]:
    """The numbers below line `skip`, with `width` to a line."""
    first = next(islice(_lines(data), 1, None), None)
    if first is None:
        return np.empty((0, width))
    try:
        if len(first[1]) == width and all(map(_is_float, first[1])):
            return np.loadtxt(io.BytesIO(data), comments="%", skiprows=skip, ndmin=2)
    except ValueError:
        pass
    faults = (
        line
        for line, cells in islice(_lines(data), 1, None)
        if len(cells) != width or not all(map(_is_float, cells))
    )
    raise ScenarioError(f"{path}, line {next(faults, skip)}: give {width} number(s) to each entry.")


def _is_float(cell: bytes) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return b"_" not in cell
