"""GML graphs, through networkx. People go by their labels if each has its own, or else by ids."""

import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tensorepi.errors import ScenarioError
from tensorepi.memory import require_memory
from tensorepi.readers.graph import Graph, GraphBuilder
from tensorepi.readers.text import read_utf8

_WORKING_COPIES = 50
_TOKEN = re.compile(
    r'(?P<string>"[^"]*+")|(?P<comment>#.*)|(?P<graph>\bgraph\s*+\[)'
    r"|(?P<mantissa>(?<![\w.])\d++(?=[eE][-+]?\d))|(?P<special>\b(?:NaN|Inf)\b)"
)


def read_gml(path: Path) -> Graph:
    import networkx as nx

    data, notes = read_utf8(path)
    require_memory(_WORKING_COPIES * len(data), f"{path}: reading it", "Save its edges as CSV.")
    try:
        lines = _TOKEN.sub(_for_networkx, data.decode()).split("\n")
        return _graph(nx.parse_gml(lines, label=None), str(path), notes)
    except ScenarioError:
        raise
    except Exception as error:  # networkx raises errors of many kinds on a graph of the wrong shape
        raise ScenarioError(
            f"{path}: this is not sound GML ({error!s:.200}). Correct it, or save it again."
        ) from None


def _for_networkx(token: re.Match[str]) -> str:
    """What other programs write, in the form that networkx reads. Lines keep their numbers."""
    text = token[0]
    match token.lastgroup:
        case "string":
            return text.replace("\n", " ") + "\n" * text.count("\n")
        case "graph":  # a repeated edge is otherwise refused
            return f"{text} multigraph 1 "
        case "mantissa":  # 1e-05 is otherwise read as 1, with an attribute `e` of -5
            return f"{text}.0"
        case "special":
            return text.upper()
    return ""


def _graph(graph: Any, origin: str, notes: list[str]) -> Graph:
    built = GraphBuilder(origin)
    built.notes += notes
    nodes = {node: _attributes(values) for node, values in graph.nodes(data=True)}
    labels = {values.get("label") for values in nodes.values()} - {None}
    named = len(labels) == len(nodes)
    if labels and not named:
        built.notes.append(f"{origin}: labels repeat or are missing, so people go by their `id`.")
    names = {node: values.pop("label") if named else _text(node) for node, values in nodes.items()}
    for node, values in nodes.items():
        built.nodes.add((names[node],), values)
    for source, target, values in graph.edges(data=True):
        built.edges.add((names[source], names[target]), _attributes(values))
    built.one_way = [graph.is_directed()] * len(built.edges.ids)
    return built.graph()


def _attributes(values: Mapping[str, Any]) -> dict[str, str]:
    """The plain values that are not empty or NaN. Nested ones, as `graphics` is, are left out."""
    plain = {name: x for name, x in values.items() if isinstance(x, str | int | float) and x == x}
    return {name: text for name, x in plain.items() if (text := _text(x))}


def _text(value: object) -> str:
    return unicodedata.normalize("NFC", str(value).strip())
