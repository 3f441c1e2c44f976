"""NumPy's npy and npz files, and scipy's sparse npz. Nothing is ever unpickled."""

import io
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from tensorepi.errors import ScenarioError
from tensorepi.memory import require_memory
from tensorepi.readers.formats import unpacked
from tensorepi.readers.frames import table_from_python
from tensorepi.readers.graph import Graph, check_node_count
from tensorepi.readers.objects import as_rows, graph_from_python
from tensorepi.readers.sheets import choose_sheet
from tensorepi.readers.table import Table
from tensorepi.unpacking import NPY, check_members, read_bytes

MAX_DENSE_SIDE = 5000
"""The most rows or columns of a sparse matrix that is read as a table."""
_MAX_COLUMNS = 100_000
_BYTES_PER_CELL = 32
_INDICES = ("indices", "indptr", "row", "col", "coords", "offsets", "shape")


def read_sparse_graph(path: Path) -> Graph | None:
    """None for a file of dense arrays."""
    with _reading(path):
        if unpacked(path, len(NPY)) == NPY:
            return None
        data = _archive(path)
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            if not _is_sparse(arrays):
                return None
            return graph_from_python(_sparse(data, arrays, path), str(path))


def read_array(path: Path, sheet: str | None, place: str) -> Table:
    """An array as a table, which has a header only if the array has named fields."""
    with _reading(path):
        name, array = _dense(path, sheet, place)
        if sheet is not None and name is None:
            raise ScenarioError(f"{place}: {path} holds one array without a name. Remove `sheet`.")
        origin = str(path) if name is None else f"{path}, sheet {name!r}"
        if array.ndim not in (1, 2) or not array.size or max((0, *array.shape[1:])) > _MAX_COLUMNS:
            raise ScenarioError(
                f"{origin}: has the shape {array.shape}. "
                f"Save an array of rows, with from 1 to {_MAX_COLUMNS:,} columns."
            )
        require_memory(_BYTES_PER_CELL * array.size, f"{origin}: reading it", "Save less of it.")
        array = array.astype(array.dtype.newbyteorder("="), copy=False)
        table = table_from_python(pd.DataFrame(as_rows(array)), origin)
    return replace(table, locate=lambda row: f"row {row + 1}")


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except ScenarioError:
        raise
    except Exception as error:  # NumPy, scipy and zipfile raise errors of a dozen kinds
        raise ScenarioError(
            f"{path}: cannot be read as npy or npz ({error!s:.200}). Save an array of numbers or "
            "text with numpy.save, or a sparse matrix with scipy.sparse.save_npz."
        ) from None


def _archive(path: Path) -> bytes:
    data = unpacked(path, None)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_members(archive, path)
    return data


def _dense(path: Path, sheet: str | None, place: str) -> tuple[str | None, NDArray[Any]]:
    """The array that is meant, and its name if it has one."""
    if unpacked(path, len(NPY)) == NPY:
        return None, np.load(io.BytesIO(read_bytes(path)), allow_pickle=False)
    data = _archive(path)
    with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
        if not _is_sparse(arrays):
            name = choose_sheet(sheet, arrays.files, path, place)
            return name, arrays[name]
        matrix = _sparse(data, arrays, path)
    if max(matrix.shape) > MAX_DENSE_SIDE:
        raise ScenarioError(
            f"{place}: {path} is a sparse matrix with more than {MAX_DENSE_SIDE:,} rows or "
            "columns, which is too large for a table. If it is of people, name it in [[contacts]]."
        )
    return None, matrix.toarray()


def _is_sparse(arrays: Mapping[str, Any]) -> bool:
    return {"format", "shape", "data"} <= set(arrays)


def _sparse(data: bytes, arrays: Mapping[str, Any], path: Path) -> Any:
    """The matrix, once its indices are known to be sound. scipy's compiled code trusts them."""
    if any(arrays[name].dtype.kind not in "iu" for name in _INDICES if name in arrays):
        raise ValueError("its indices are not whole numbers")
    check_node_count(int(arrays["shape"].max()), str(path))
    matrix = sparse.load_npz(io.BytesIO(data))  # which checks the indices of a COO matrix only
    if matrix.format in ("csr", "csc", "bsr"):
        if (matrix.indptr[1:] < matrix.indptr[:-1]).any() or matrix.indptr[0]:
            raise ValueError("its index pointers are out of order")
        matrix.check_format(full_check=True)
    elif matrix.format == "dia":
        offsets, side = arrays["offsets"], max(matrix.shape)
        if ((offsets > side) | (offsets < -side)).any():
            raise ValueError("a diagonal lies outside the matrix")
    return matrix.tocoo()
