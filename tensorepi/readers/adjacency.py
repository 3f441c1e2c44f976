"""Adjacency lists, in which each line gives a person and then that person's contacts."""

import re
from itertools import groupby, takewhile
from operator import itemgetter
from pathlib import Path

from tensorepi.errors import ScenarioError
from tensorepi.memory import require_memory
from tensorepi.readers.graph import Graph
from tensorepi.readers.lines import read_groups
from tensorepi.readers.objects import graph_from_networkx

_BYTES_PER_ID = 700


def is_named_adjacency(path: Path) -> bool:
    return re.search(r"\.adjlist(\.(gz|bz2|xz|zip))?$", path.name.lower()) is not None


def read_adjacency(path: Path, *, directed: bool) -> Graph:
    """A pair counts once, however often it is listed. If directed, so does each direction."""
    import networkx as nx

    # networkx's own parser knows no quotes or padding, and must be told the delimiter.
    table = read_groups(path)
    require_memory(_BYTES_PER_ID * len(table), f"{path}: reading it", "Save its edges as CSV.")
    cells = zip(*(column.to_pylist() for column in table.cells.columns), strict=True)
    graph = nx.DiGraph() if directed else nx.Graph()
    for line, row in groupby(cells, key=itemgetter(1)):
        ids = list(takewhile(lambda cell: not cell.startswith("#"), (cell for cell, _ in row)))
        if any("{" in cell for cell in ids):
            raise ScenarioError(
                f"{path}, line {line}: has attributes in braces, but an adjacency list holds only "
                "ids. Save the graph as GML or GraphML."
            )
        if ids:
            person = ids[0].removesuffix(":")
            graph.add_node(person)
            graph.add_edges_from((person, other) for other in ids[1:] if other != ":")
    return graph_from_networkx(graph, str(path), table.notes)
