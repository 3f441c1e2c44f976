"""Pajek networks. People go by their labels if each has its own, or else by their numbers."""

import io
import re
from collections.abc import Iterator
from pathlib import Path

from tensorepi.errors import ScenarioError
from tensorepi.readers.graph import Graph, GraphBuilder, check_node_count
from tensorepi.readers.table import is_number
from tensorepi.readers.text import read_utf8

_SECTIONS = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")


def read_pajek(path: Path) -> Graph:
    data, notes = read_utf8(path)
    reader = _Reader(str(path))
    reader.built.notes += notes
    for line, raw in enumerate(io.BytesIO(data), 1):
        text = raw.decode().strip()
        if text and text[0] not in "%#":
            reader.line = line
            reader.read([x.strip('"').strip() for x in re.findall(r'"[^"]*"|\S+', text)])
    return reader.graph()


class _Reader:
    def __init__(self, origin: str) -> None:
        self.built = GraphBuilder(origin)
        self.line = 0
        self._section = ""
        self._count = 0
        self._labels: dict[int, str] = {}
        self._relation: dict[str, str] = {}
        self._cell = 0
        """How many values of a `*Matrix` have been read."""

    def read(self, cells: list[str]) -> None:
        if cells[0].startswith("*"):
            self._start(cells[0].lower(), cells[1:])
        elif self._section == "*vertices":
            if (vertex := self._vertex(cells[0])) in self._labels:
                raise self._error(f"vertex {vertex} is listed twice. Remove one.")
            self._labels[vertex] = cells[1] if len(cells) > 1 else ""
        elif self._section in _SECTIONS:
            one_way = not self._section.startswith("*edges")
            for source, target, weight in self._edges(cells):
                values = self._relation | ({"weight": weight} if weight else {})
                self.built.edges.add((str(source), str(target)), values, self.line)
                self.built.one_way.append(one_way)
        elif self._section in ("", "*network"):
            raise self._error("start with *Vertices and the number of people.")

    def graph(self) -> Graph:
        self._finish_section()
        built, labels = self.built, self._labels
        named = len(set(labels.values()) - {""}) == self._count
        if not named and any(labels.values()):
            built.notes.append(f"{built.origin}: labels repeat or are missing, so ids are numbers.")
        for vertex in range(1, self._count + 1):
            label = labels.get(vertex)
            own = {"label": label} if label and not named else {}
            built.nodes.add((labels[vertex] if named else str(vertex),), own)
        if named:
            built.edges.ids = [tuple(labels[int(x)] for x in pair) for pair in built.edges.ids]
        return built.graph()

    def _error(self, message: str) -> ScenarioError:
        return ScenarioError(f"{self.built.origin}, line {self.line}: {message}")

    def _start(self, section: str, rest: list[str]) -> None:
        self._finish_section()
        self._section, self._cell = section, 0
        if section == "*vertices":
            if self._count:
                raise self._error("a second *Vertices starts here. Save one network to a file.")
            if not rest or not _is_whole(rest[0]):
                raise self._error("give the number of people, as in *Vertices 62.")
            if len(rest) > 1 and _is_whole(rest[1]):
                raise self._error('two-mode networks are not read. List it as kind = "groups".')
            self._count = int(rest[0])
            check_node_count(self._count, self.built.origin)
        elif section in _SECTIONS:
            related = rest and rest[0].startswith(":")
            self._relation = {"layer": rest[-1].lstrip(":")} if related else {}
        elif section != "*network":
            raise self._error(f"{section[:40]} is not read. Save the network alone, as .net.")

    def _finish_section(self) -> None:
        if self._section == "*matrix" and self._cell != self._count**2:
            raise self._error(f"give the *Matrix {self._count:,} rows of {self._count:,} numbers.")

    def _vertex(self, cell: str) -> int:
        if not (_is_whole(cell) and 1 <= int(cell) <= self._count):
            raise self._error(f"{cell[:40]!r} is no vertex. Number them from 1 to {self._count:,}.")
        return int(cell)

    def _edges(self, cells: list[str]) -> Iterator[tuple[int, int, str]]:
        if self._section == "*matrix":
            for cell in cells:
                if not is_number(cell) or self._cell >= self._count**2:
                    raise self._error(f"give the *Matrix {self._count**2:,} plain numbers.")
                row, column = divmod(self._cell, self._count)
                self._cell += 1
                if float(cell.replace(",", ".")):
                    yield row + 1, column + 1, cell
        elif self._section.endswith("list"):
            source = self._vertex(cells[0])
            yield from ((source, self._vertex(cell), "") for cell in cells[1:])
        elif len(cells) < 2:
            raise self._error("an edge needs two vertices. Add the other.")
        else:  # what follows is a weight, or a word and its value, such as `c Blue`
            weighted = len(cells) == 3 or (len(cells) > 3 and is_number(cells[2]))
            yield self._vertex(cells[0]), self._vertex(cells[1]), cells[2] if weighted else ""


def _is_whole(cell: str) -> bool:
    return cell.isdecimal() and len(cell) < 19
