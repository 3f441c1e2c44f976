"""Graphs, sparse matrices and tensors from Python. No library is imported to look for its own."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import issparse

from tensorepi.errors import ScenarioError
from tensorepi.readers.graph import Graph, GraphBuilder, matrix_graph


def graph_from_python(data: Any, place: str) -> Graph | None:
    """None for anything but a networkx graph or a sparse matrix."""
    if _is(data, "networkx", "Graph"):
        return graph_from_networkx(data, place)
    if issparse(data):
        size, entries = _size(data.shape, place), data.tocoo()
        rows, columns, values = entries.row, entries.col, entries.data
    elif _is(data, "torch", "Tensor") and _is_sparse(data):
        size, entries = _size(data.shape, place), data.detach().cpu().to_sparse_coo().coalesce()
        if entries.dense_dim():
            entries = entries.to_dense().to_sparse_coo()
        (rows, columns), values = entries.indices(), entries.values()
    elif hasattr(type(data), "coo") and hasattr(type(data), "sparse_sizes"):
        size, (rows, columns, values) = _size(data.sparse_sizes(), place), data.coo()
    else:
        return None
    if values is not None:
        values = _array(values)
        if values.ndim != 1 or values.dtype.kind not in "biuf":
            raise ScenarioError(f"{place}: give one real number for each entry of the matrix.")
    return matrix_graph(place, size, _array(rows), _array(columns), values)


def as_rows(data: Any, *, matrix: bool = False) -> Any:
    """Dense tensors as arrays; and a matrix in a frame with its index as the first column."""
    if _is(data, "torch", "Tensor"):
        data = _array(data.to_dense())
    if isinstance(data, Mapping):
        return {key: _array(x) if _is(x, "torch", "Tensor") else x for key, x in data.items()}
    if isinstance(data, np.ndarray) and data.dtype.kind == "b":
        return data.astype(np.int8)
    if isinstance(data, pd.DataFrame) and data.shape[0] == data.shape[1]:
        counted = data.index.equals(pd.RangeIndex(len(data)))
        if not counted and (matrix or set(data.index) == set(data.columns)):
            frame = data.set_axis([str(name) for name in data.columns], axis=1)
            frame.insert(0, "", [str(name) for name in data.index], allow_duplicates=True)
            return frame.reset_index(drop=True)
        return data.reset_index(drop=True) if matrix else data
    return data


def _is(data: Any, module: str, name: str) -> bool:
    return isinstance(data, getattr(sys.modules.get(module), name, ()))


def _is_sparse(tensor: Any) -> bool:
    return "sparse" in str(tensor.layout)


def _array(values: Any) -> NDArray[Any]:
    if _is(values, "torch", "Tensor"):
        values = values.detach().cpu()
        values = (values.double() if values.is_floating_point() else values).numpy()
    return np.asarray(values)


def _size(shape: Sequence[int], place: str) -> int:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ScenarioError(
            f"{place}: the matrix is {' by '.join(map(str, shape))}. "
            "Give it a row and a column for each person."
        )
    return int(shape[0])


def graph_from_networkx(graph: Any, place: str, notes: Sequence[str] = ()) -> Graph:
    def text(attributes: Mapping[Any, Any]) -> dict[str, str]:
        return {str(name): str(value) for name, value in attributes.items() if value is not None}

    built = GraphBuilder(place)
    built.notes += notes
    names = {node: str(node) for node in graph}  # 1.0 in an edge is the node 1
    for node, attributes in graph.nodes(data=True):
        built.nodes.add((names[node],), text(attributes))
    for source, target, attributes in graph.edges(data=True):
        built.edges.add((names[source], names[target]), text(attributes))
    built.one_way = [graph.is_directed()] * len(built.edges.ids)
    return built.graph()
