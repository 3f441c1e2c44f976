"""What graphs and matrices of every format are read into: tables of nodes and of edges."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError
from tensorepi.memory import require_memory
from tensorepi.readers.table import Table, plain_name

_MAX_NODES = 2**31 - 1
_MAX_ATTRIBUTES = 1000
_BYTES_PER_NODE, _BYTES_PER_CELL = 200, 16


@dataclass(frozen=True, kw_only=True, eq=False)
class Graph:
    nodes: Table
    """Headed `id`, and then by the nodes' attributes."""
    edges: Table
    """Headed `source`, `target`, and then by the edges' attributes. It may have no rows."""
    one_way: NDArray[np.bool_]
    """For each edge, whether its origin gives it a direction."""
    is_matrix: bool = False
    numbered: bool = False
    """Whether the ids are only the numbers of a matrix's rows."""


@dataclass
class Records:
    """Nodes or edges, gathered one at a time with whatever attributes each has."""

    keys: tuple[str, ...]
    ids: list[tuple[str, ...]] = field(default_factory=list)
    attributes: list[Mapping[str, str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    def add(self, ids: tuple[str, ...], attributes: Mapping[str, str], line: int = 0) -> None:
        self.ids.append(ids)
        self.attributes.append(attributes)
        self.lines.append(line)

    def table(self, origin: str, defaults: Mapping[str, str]) -> Table:
        names = list({name: None for each in (defaults, *self.attributes) for name in each})
        if len(names) > _MAX_ATTRIBUTES:
            raise ScenarioError(
                f"{origin}: has more than {_MAX_ATTRIBUTES:,} attributes. Keep those that are used."
            )
        size = _BYTES_PER_CELL * len(names) * len(self.ids)
        require_memory(size, f"{origin}: its attributes", "Keep those that are used.")
        ids, lines = self.ids, self.lines
        columns = [[each[at] for each in ids] for at in range(len(self.keys))]
        columns += [
            [x.get(name, defaults.get(name, "")) for x in self.attributes] for name in names
        ]
        return _table(
            origin,
            (*self.keys, *(f"own_{x}" if plain_name(x) in self.keys else x for x in names)),
            [pa.array(column, pa.string()) for column in columns],
            lambda row: f"line {lines[row]}" if lines[row] else f"at {' - '.join(ids[row])}",
        )


class GraphBuilder:
    def __init__(self, origin: str) -> None:
        self.origin = origin
        self.nodes, self.edges = Records(("id",)), Records(("source", "target"))
        self.one_way: list[bool] = []
        self.defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self.notes: list[str] = []

    def graph(self) -> Graph:
        if not self.nodes.ids and not self.edges.ids:
            raise ScenarioError(f"{self.origin}: the graph is empty. Give it nodes and edges.")
        bare = sum("weight" not in each for each in self.edges.attributes)
        if 0 < bare < len(self.edges.ids) and "weight" not in self.defaults["edge"]:
            self.defaults["edge"]["weight"] = "1"
            self.notes.append(f"{self.origin}: {bare:,} edge(s) have no `weight`, so it is 1.")
        edges = self.edges.table(self.origin, self.defaults["edge"])
        for note in dict.fromkeys(self.notes):
            edges = edges.with_note(note)
        return Graph(
            nodes=self.nodes.table(self.origin, self.defaults["node"]),
            edges=edges,
            one_way=np.array(self.one_way, dtype=bool),
        )


def check_node_count(count: int, origin: str) -> None:
    """Refuse a stated size before anything of that size is made."""
    if not 0 < count <= _MAX_NODES:
        raise ScenarioError(f"{origin}: has {count:,} people. Give from 1 to {_MAX_NODES:,}.")
    require_memory(_BYTES_PER_NODE * count, f"{origin}: its {count:,} people", "Check its size.")


def matrix_graph(
    origin: str,
    size: int,
    rows: NDArray[Any],
    columns: NDArray[Any],
    values: NDArray[Any] | None,
    *,
    labels: Sequence[str] | None = None,
    first: int = 0,
    one_way: bool = True,
    notes: tuple[str, ...] = (),
) -> Graph:
    """From the entries of a matrix. Without labels, people are numbered from `first`."""
    check_node_count(size, origin)
    ids = pa.array(np.arange(first, first + size) if labels is None else labels)
    cells = [ids.take(rows), ids.take(columns)]
    if values is not None and not np.all(values == 1):  # ones only say who meets
        cells.append(pa.array(np.asarray(values, dtype=np.float64)))
    edges = _table(
        origin,
        ("source", "target", "weight")[: len(cells)],
        cells,
        lambda at: f"row {ids[int(rows[at])]}, column {ids[int(columns[at])]}",
        notes,
    )
    return Graph(
        nodes=_table(origin, ("id",), [ids], lambda at: f"row {ids[at]}"),
        edges=edges,
        one_way=np.full(len(rows), one_way),
        is_matrix=True,
        numbered=labels is None,
    )


def _table(
    origin: str,
    header: tuple[str, ...],
    columns: list[pa.Array],
    locate: Callable[[int], str],
    notes: tuple[str, ...] = (),
) -> Table:
    cells = pa.table({str(at): column for at, column in enumerate(columns)})
    return Table(origin=origin, header=header, cells=cells, locate=locate, notes=notes)
