"""The one way in for every table, matrix and graph that a scenario names."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tensorepi.errors import ScenarioError
from tensorepi.readers.adjacency import is_named_adjacency, read_adjacency
from tensorepi.readers.delimited import read_table
from tensorepi.readers.formats import file_format
from tensorepi.readers.frames import table_from_python
from tensorepi.readers.gml import read_gml
from tensorepi.readers.graph import Graph
from tensorepi.readers.graph_xml import read_xml_graph
from tensorepi.readers.layout import HeaderTest
from tensorepi.readers.matrix_market import read_matrix_market
from tensorepi.readers.numpy_files import read_array, read_sparse_graph
from tensorepi.readers.objects import as_rows, graph_from_python
from tensorepi.readers.pajek import read_pajek
from tensorepi.readers.parquet import read_parquet
from tensorepi.readers.r_tables import read_r_table
from tensorepi.readers.table import Table
from tensorepi.readers.text import file_hash
from tensorepi.readers.workbooks import read_sheet

_GRAPHS = {
    "XML": read_xml_graph,
    "GML": read_gml,
    "Matrix Market": read_matrix_market,
    "Pajek": read_pajek,
}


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
    if found == "workbook":
        return read_sheet(source, sheet, place, is_header)
    if found == "R":
        return read_r_table(source, sheet, place)
    if found == "NumPy":
        return read_array(source, sheet, place)
    if found in _GRAPHS:
        raise ScenarioError(f"{source}: this is {found}, not a table. Save it as CSV.")
    if found is None:
        table = table_from_python(as_rows(source), place)
    else:
        table = read_table(source, is_header=is_header) if found == "text" else read_parquet(source)
    if sheet is not None:
        raise ScenarioError(f"{place}: {table.origin} is not a workbook. Remove `sheet`.")
    return table


def open_graph(
    source: Path | Any, place: str, *, adjacency: bool | None = None, directed: bool = False
) -> Graph | None:
    """A file or an object that holds a graph or a sparse matrix; None for any other.

    Nothing in an adjacency list shows that it is one, or whether it is directed. So `adjacency`
    and `directed` say so, and where `adjacency` is None, a name such as `a.adjlist` does.
    """
    found = file_format(source) if isinstance(source, Path) else None
    if adjacency and found != "text":
        raise ScenarioError(
            f"{place}: an adjacency list must be a text file. Save it as one, or remove `format`."
        )
    if found is None:
        return graph_from_python(source, place)
    if found == "text" and (is_named_adjacency(source) if adjacency is None else adjacency):
        return read_adjacency(source, directed=directed)
    if found == "NumPy":
        return read_sparse_graph(source)
    read = _GRAPHS.get(found)
    return read(source) if read else None
