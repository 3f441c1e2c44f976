"""GraphML and GEXF, read as a stream. Entities are refused, and nothing is ever fetched."""

import re
import unicodedata
from pathlib import Path
from xml.parsers import expat

from tensorepi.errors import ScenarioError
from tensorepi.memory import require_memory
from tensorepi.readers.graph import Graph, GraphBuilder
from tensorepi.readers.text import read_utf8
from tensorepi.unpacking import read_bytes

MAX_XML_BYTES = 2**31
MAX_DEPTH = 64
_WORKING_COPIES = 12


def read_xml_graph(path: Path) -> Graph:
    data, encoding, reader = read_bytes(path), None, _Reader(str(path))
    mend = "Save its edges as CSV."
    if len(data) > MAX_XML_BYTES:
        raise ScenarioError(f"{path}: holds more than {MAX_XML_BYTES / 2**30:g} GiB of XML. {mend}")
    require_memory(_WORKING_COPIES * len(data), f"{path}: reading it", mend)
    if not re.match(rb"<\?xml[^>]{0,99}encoding=.(iso|windows|latin)", data, re.IGNORECASE):
        (data, reader.built.notes), encoding = read_utf8(path), "utf-8"
    try:
        reader.read(data, encoding)
    except ScenarioError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise ScenarioError(f"{path}: this is not sound XML ({error}). Save it again.") from None
    return reader.built.graph()


class _Reader:
    """The two formats differ in little but how they declare and give attributes."""

    def __init__(self, origin: str) -> None:
        self.built = GraphBuilder(origin)
        self._open: list[str] = []
        self._text: list[str] = []
        self._graphs = 0
        self._directed = False
        self._titles: dict[tuple[str, str], str] = {}
        """The name of each attribute, by "node" or "edge" and its id."""
        self._kinds: tuple[str, ...] = ()
        """What the attribute that is being declared is for."""
        self._key = ""
        self._values: dict[str, str] = {}
        """The attributes of the node or edge that is open."""

    def read(self, data: bytes, encoding: str | None) -> None:
        self._parser = parser = expat.ParserCreate(encoding)
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text.append
        parser.EntityDeclHandler = parser.AttlistDeclHandler = self._declaration
        parser.Parse(data.lstrip(), True)

    def _error(self, message: str) -> ScenarioError:
        line = self._parser.CurrentLineNumber
        return ScenarioError(f"{self.built.origin}, line {line}: {message}")

    def _declaration(self, *_: object) -> None:
        raise self._error("XML entities and declarations are not read. Remove the DOCTYPE.")

    def _start(self, name: str, given: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        parent = self._open[-1] if self._open else None
        self._open.append(tag)
        self._text.clear()
        if len(self._open) > MAX_DEPTH:
            raise self._error(f"nested more than {MAX_DEPTH} deep. Save a plain graph.")
        if parent is None and tag not in ("graphml", "gexf"):
            raise self._error(f"this is <{tag}>, not GraphML or GEXF. Save it as one, or as CSV.")
        if tag in ("node", "edge") and parent in ("graph", "nodes", "edges"):
            self._item(tag, given)
        elif tag == "graph":
            self._graphs += 1
            if self._graphs > 1:
                raise self._error("a second graph starts here. Save one flat graph to a file.")
            self._directed = given.get("edgedefault", given.get("defaultedgetype")) == "directed"
        elif tag == "hyperedge":
            raise self._error('hyperedges are not read. List them in a file of kind = "groups".')
        elif tag == "attributes":
            self._kinds = (given.get("class", "node"),)
        elif tag in ("key", "attribute"):
            self._declare(tag, given)
        elif tag == "data" and parent in ("node", "edge"):
            self._key = given.get("key", "")
        elif tag == "attvalue" and len(self._open) > 2:
            self._set(self._open[-3], given.get("for", given.get("id", "")), given.get("value", ""))
        if tag == "spell" or (tag in ("node", "edge") and given.keys() & {"start", "end"}):
            self.built.notes.append(
                f"{self.built.origin}: the graph changes with time, and each edge counts once."
            )

    def _end(self, _: str) -> None:
        tag, text = self._open.pop(), "".join(self._text)
        self._text.clear()
        if tag == "data" and self._open[-1] in ("node", "edge"):
            self._set(self._open[-1], self._key, text)
        elif tag == "default" and self._open[-1] in ("key", "attribute"):
            for kind in self.built.defaults.keys() & self._kinds:
                if title := self._titles.get((kind, self._key)):
                    self.built.defaults[kind][title] = _clean(text)

    def _declare(self, tag: str, given: dict[str, str]) -> None:
        if tag == "key":
            kind = given.get("for", "all")
            self._kinds = ("node", "edge") if kind == "all" else (kind,)
        self._key = given.get("id", "")
        drawing = "yfiles.type" in given
        title = given.get("attr.name", given.get("title", "" if drawing else self._key))
        self._titles |= {(kind, self._key): _clean(title) for kind in self._kinds}

    def _set(self, kind: str, key: str, text: str) -> None:
        title = self._titles.get((kind, key), key)
        if title and (value := _clean(text)):
            if self._values.get(title, value) != value:
                self.built.notes.append(
                    f"{self.built.origin}: where {title!r} has several values, the last is taken."
                )
            self._values[title] = value

    def _item(self, tag: str, given: dict[str, str]) -> None:
        records = self.built.nodes if tag == "node" else self.built.edges
        ids = tuple(_clean(given.get(key, "")) for key in records.keys)
        if not all(ids):
            raise self._error(f"this {tag} has no {records.keys[ids.index('')]}. Give it one.")
        self._values = {}
        if tag == "edge":
            own = given.get("directed", given.get("type"))
            self.built.one_way.append(own in ("true", "1", "directed") if own else self._directed)
            self._values = {key: given[key] for key in ("weight", "kind") if key in given}
        elif (label := _clean(given.get("label", ""))) not in ("", ids[0]):
            self._values["label"] = label
        records.add(ids, self._values, self._parser.CurrentLineNumber)


def _clean(text: str) -> str:
    return unicodedata.normalize("NFC", text.strip())
