"""The one way in for every table, matrix and graph that a scenario names."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import issparse

from tensorepi.errors import ScenarioError
from tensorepi.readers.delimited import read_table
from tensorepi.readers.formats import file_format
from tensorepi.readers.frames import table_from_python
from tensorepi.readers.graph import Graph
from tensorepi.readers.graph_xml import read_xml_graph
from tensorepi.readers.layout import HeaderTest
from tensorepi.readers.matrices import read_matrix
from tensorepi.readers.matrix_market import read_matrix_market
from tensorepi.readers.objects import as_rows, graph_from_python
from tensorepi.readers.pajek import read_pajek
from tensorepi.readers.parquet import read_parquet
from tensorepi.readers.table import Table
from tensorepi.readers.text import file_hash
from tensorepi.readers.workbooks import read_sheet

_GRAPHS = {"XML": read_xml_graph, "Matrix Market": read_matrix_market, "Pajek": read_pajek}


def located(given: Path | Any, folder: Path) -> Path | Any:
    """A file as it is found from the scenario's folder. A Python object stays as it is."""
    return folder / given if isinstance(given, Path) else given


def fingerprint(given: Path | Any, folder: Path, table: Table) -> dict[str, str]:
    """A name and a SHA-256 for the `table` that was read from `given`."""
    if isinstance(given, Path):
        return {given.as_posix(): file_hash(folder / given)}
    digest = hashlib.sha256(repr(table.header).encode())
    for column in table.cells.columns:
        digest.update(pd.util.hash_array(np.asarray(column)).data)
    return {table.origin: digest.hexdigest()}


def open_table(
    source: Path | Any,
    place: str,
    *,
    is_header: HeaderTest = lambda row: False,
    sheet: str | None = None,
) -> Table:
    """A file in any format that holds a table, or a Python object. `place` is its key."""
    found = file_format(source) if isinstance(source, Path) else None
    if found == "xlsx":
        return read_sheet(source, sheet, place, is_header)
    if found in _GRAPHS:
        raise ScenarioError(f"{source}: this is {found}, not a table. Save it as CSV.")
    if found is None:
        table = table_from_python(as_rows(source), place)
    else:
        table = read_table(source, is_header=is_header) if found == "text" else read_parquet(source)
    if sheet is not None:
        raise ScenarioError(f"{place}: {table.origin} is not a workbook. Remove `sheet`.")
    return table


def open_matrix(source: Path | Any, place: str, *, sheet: str | None = None) -> NDArray[np.float64]:
    """A square matrix of numbers that are not negative, without any labels that it has."""
    given: Any = source
    source = given.toarray() if issparse(given) else as_rows(given, matrix=True)
    return read_matrix(open_table(source, place, sheet=sheet)).values


def open_graph(source: Path | Any, place: str) -> Graph | None:
    """A file or an object that holds a graph or a sparse matrix; None for any other."""
    if not isinstance(source, Path):
        return graph_from_python(source, place)
    read = _GRAPHS.get(file_format(source))
    return read(source) if read else None
