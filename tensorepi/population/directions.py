"""The directions that a graph or a matrix has, set against those that the scenario asks for."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from scipy.sparse import coo_array

from tensorepi.errors import ScenarioError
from tensorepi.population.ids import distinct, positions
from tensorepi.readers.graph import Graph
from tensorepi.readers.table import Table
from tensorepi.scenario.contacts import Contacts


def directed_edges(graph: Graph, entry: Contacts, place: str) -> Table:
    """The edges as the rows of a contact list, to be read as `entry.directed` says."""
    edges, one_way = graph.edges, graph.one_way
    if entry.directed:
        return edges if one_way.all() else _both_ways(edges, ~one_way, place)
    if not one_way.any():
        return edges
    ends = [edges.ids(0), edges.ids(1)]
    people = distinct(ends)
    source, target = (positions(ids, people) for ids in ends)
    weights = edges.numbers(2) if graph.is_matrix and edges.width > 2 else np.ones(len(edges))
    matrix = coo_array((weights, (source, target)), shape=(len(people),) * 2).tocsr()
    if one_way.all() and abs(matrix - matrix.T).max() <= 1e-9 * abs(matrix).max():
        return edges
    if graph.is_matrix and _is_triangle(graph):
        return edges.with_note(f"{place}: only half of the matrix is filled; pairs go both ways.")
    cause = "is not symmetric" if graph.is_matrix else "has directed edges"
    if "directed" not in entry.model_fields_set:
        who = "a row infects its columns" if graph.is_matrix else "a source infects its target"
        raise ScenarioError(
            f"{place}: {edges.origin} {cause}. Add one of:\n"
            f"    directed = true     # {who}\n"
            "    directed = false    # a pair's two directions add up, and go both ways"
        )
    return edges.with_note(f"{place}: {edges.origin} {cause}, but is read as undirected.")


def _is_triangle(graph: Graph) -> bool:
    source, target = (positions(graph.edges.ids(at), graph.nodes.ids(0)) for at in (0, 1))
    return bool((source <= target).all() or (source >= target).all())


def _both_ways(edges: Table, undirected: NDArray[np.bool_], place: str) -> Table:
    turned = edges.keep(undirected)
    cells = turned.cells.select([1, 0, *range(2, edges.width)])
    count, locate, again = len(edges), edges.locate, turned.locate
    return replace(
        edges,
        cells=pa.concat_tables([edges.cells, cells.rename_columns(edges.cells.column_names)]),
        locate=lambda row: locate(row) if row < count else again(row - count),
    ).with_note(f"{place}: {len(turned):,} edge(s) have no direction, so go both ways.")
