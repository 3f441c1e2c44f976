"""Who is in the population: their ids, in order, and their traits."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError
from tensorepi.population.ids import as_text, distinct, ids_in, odd_ids, positions, with_joined_ids
from tensorepi.readers.conditions import select
from tensorepi.readers.delimited import has_names
from tensorepi.readers.inputs import Inputs, key_of, with_options
from tensorepi.readers.sources import open_graph, open_table
from tensorepi.readers.table import Ids, Table, is_number
from tensorepi.scenario.contacts import Contacts, People
from tensorepi.scenario.tables import listed

_ID_SPELLINGS = ("id", "person_id", "person", "uid", "pid", "node_id", "node", "name")


def named_people(columns: Sequence[Ids], count: int | None) -> tuple[Ids, list[str]]:
    """Everyone whom the contacts name, made up to `count` with people who have no contacts."""
    if count is not None and all(
        isinstance(column, np.ndarray) and column.max(initial=0) < count for column in columns
    ):
        return np.arange(count), []
    if not columns:
        raise ScenarioError(
            "people: nothing says how many people there are. Add:\n    [people]\n    count = 1000"
        )
    named = distinct(columns)
    if not len(named) and count is None:
        raise ScenarioError("people: the contacts that are kept name nobody. Check `where`.")
    notes = _odd_id_notes(named)
    if count is None or count == len(named):
        return named, notes
    if count < len(named):
        raise ScenarioError(
            f"people.count: is {count:,}, but the contacts name {len(named):,} people. "
            "Raise it, or leave it out."
        )
    text, stem = as_text(named), "unnamed-"
    while pc.any(pc.starts_with(text, stem)).as_py():
        stem += "-"
    added = pa.array([f"{stem}{number + 1}" for number in range(count - len(named))])
    note = f"people: added {len(added):,} without contacts, with ids from {stem}1 on."
    return pa.chunked_array([*text.chunks, added]), [*notes, note]


def read_people(people: People, inputs: Inputs) -> tuple[Ids, pd.DataFrame]:
    """The ids and traits in a table of people."""
    table = with_options(_table(people, inputs.source(people)), people, "people")
    table, _ = select(table, people.where, "people", inputs.value)
    table, people = with_joined_ids(table, people, "people")
    column = table.require(str(people.id), "people.id") if people.id else table.find(*_ID_SPELLINGS)
    if column is None and people.file is not None:
        column = 0
        table = table.with_note(
            f"people: took the ids from the first column, {table.label(0)!r}. "
            'To choose another, add id = "its name".'
        )
    ids = np.arange(len(table)) if column is None else table.ids(column)
    if column is not None:
        _refuse_repeats(table, column, ids)
    traits, notes = _traits(table, column)
    table = replace(table, notes=(*table.notes, *_odd_id_notes(ids), *notes))
    inputs.add(people, "people", table, [at for at in range(table.width) if table.label(at) != "_"])
    return ids, traits


def with_attributes(
    traits: pd.DataFrame, everyone: Ids, nodes: Table, notes: list[str]
) -> pd.DataFrame:
    """The traits, and the attributes of a graph's nodes. A trait that is known is not changed."""
    ids = ids_in(nodes, 0)
    _refuse_repeats(nodes, 0, ids)
    attributes, found = _traits(nodes, 0)
    notes.extend(found)
    if taken := [name for name in attributes if name in traits]:
        notes.append(f"{nodes.origin}: attributes not used, as they are known: {', '.join(taken)}.")
    attributes = attributes.drop(columns=taken)
    if not len(attributes.columns):
        return traits
    attributes = attributes.reindex(positions(everyone, ids)).set_axis(traits.index)
    return pd.concat([traits, _blank_text(attributes)], axis=1)


def _traits(table: Table, column: int | None) -> tuple[pd.DataFrame, list[str]]:
    """Every column but that of the ids, and notes."""
    traits: dict[str, Any] = {}
    notes = []
    for at, heading in enumerate(table.header or ()):
        name = heading.lower()
        if at == column or name in ("", "_"):
            continue
        if name in traits:
            raise ScenarioError(f"{table.origin}: two columns are headed {name!r}. Rename one.")
        traits[name], note = _trait(table, at)
        notes += [note] if note else []
    return pd.DataFrame(traits, index=pd.RangeIndex(len(table))), notes


def find_people(
    table: Table,
    columns: list[Ids],
    everyone: Ids,
    entry: Contacts,
    place: str,
    notes: list[str],
    what: str = "row",
) -> tuple[list[NDArray[np.int32]], NDArray[np.bool_] | None]:
    """The position of each id, with -1 for a dropped one; and the rows to keep, if not all."""
    found = [positions(ids, everyone) for ids in columns]
    if min(each.min(initial=0) for each in found) >= 0:
        return found, None
    kept = np.all([each >= 0 for each in found], axis=0)
    lacking = [as_text(ids).filter(at < 0) for ids, at in zip(columns, found, strict=True)]
    strangers = len(distinct(lacking))
    if entry.unknown_ids != "drop":
        row = int(kept.argmin())
        ids = next(ids for ids, at in zip(columns, found, strict=True) if at[row] < 0)
        raise table.error(
            row,
            f"unknown id {as_text(ids)[row].as_py()!r}: the table of people lacks {strangers:,} "
            "of the ids here. Ids are matched as written, so 007 is not 7. Correct them, or add "
            f'to {place} one of:\n    unknown_ids = "add"\n    unknown_ids = "drop"',
        )
    notes.append(
        f"{place}: dropped {np.sum(~kept):,} {what}(s), for {strangers:,} id(s) that the table of "
        "people lacks."
    )
    return found, kept


def with_strangers(everyone: Ids, traits: pd.DataFrame, named: Ids) -> tuple[Ids, pd.DataFrame]:
    """The people, followed by those of `named` who are not among them, with no traits."""
    lacking = positions(named, everyone) < 0
    if not lacking.any():
        return everyone, traits
    if isinstance(everyone, np.ndarray) and isinstance(named, np.ndarray):
        everyone = np.concatenate([everyone, named[lacking]])
    else:
        added = as_text(named).filter(lacking)
        everyone = pa.chunked_array([*as_text(everyone).chunks, *added.chunks])
    return everyone, _blank_text(traits.reindex(pd.RangeIndex(len(everyone))))


def _blank_text(traits: pd.DataFrame) -> pd.DataFrame:
    """Missing text is empty, as it is in a file."""
    return traits.fillna({name: "" for name in traits if traits[name].dtype != np.float64})


def _odd_id_notes(ids: Ids) -> list[str]:
    odd = ", ".join(map(repr, odd_ids(ids)))
    note = f"people: most ids are whole numbers, but not {odd}. Each counts as a person."
    return [note] if odd else []


def _table(people: People, source: Path | Any) -> Table:
    place = key_of(people, "people")
    if isinstance(source, pd.DataFrame) and _indexed_by_id(source, people):
        source = source.reset_index(names=people.id or "id")
    graph = open_graph(source, place) if people.sheet is None else None
    if graph is not None and not len(graph.nodes):
        raise ScenarioError(f"{place}: the graph lists no nodes. Give it some.")
    names = listed(people.id) or _ID_SPELLINGS

    def is_header(row: Sequence[str]) -> bool:
        return any(has_names(row, [name]) for name in names)

    if graph is None:
        table = open_table(source, place, is_header=is_header, sheet=people.sheet)
    else:
        table = graph.nodes
    if people.columns is not None:
        if table.header and people.file and not has_names(table.header, people.columns):
            table = table.with_note(f"people: took {', '.join(table.header)!r} for a header.")
        return table
    if table.header is None and table.width == 1:
        return replace(table, header=("id",))
    if table.header is None:
        first = table.row(0)
        columns = json.dumps(["id", *(f"trait{at}" for at in range(1, table.width))])
        other = "" if any(map(is_number, first)) else f'\nor, if it is one: id = "{first[0]}"'
        raise ScenarioError(
            f"people: {table.origin} starts with {', '.join(first)!r}, which does not look like a "
            f"header. Name its columns, as in:\n    columns = {columns}{other}"
        )
    return table


def _indexed_by_id(frame: pd.DataFrame, people: People) -> bool:
    """Whether a frame has no column of ids, and an index that is more than its row numbers."""
    header = [str(name) for name in frame.columns]
    if people.columns or isinstance(people.id, list) or frame.index.nlevels > 1:
        return False
    if people.id:
        return bool(frame.index.name == people.id) and not has_names(header, [people.id])
    if frame.index.name is not None:
        return not has_names(header, ["id"])
    return not any(has_names(header, [name]) for name in _ID_SPELLINGS)


def _refuse_repeats(table: Table, column: int, ids: Ids) -> None:
    if np.array_equal(positions(ids, ids), np.arange(len(ids))):
        return
    text = as_text(ids)
    first = positions(text, text)
    row = int(np.argmax(first != np.arange(len(ids))))
    raise table.error(
        row,
        f"{table.label(column)} {text[row].as_py()!r} is also on {table.locate(first[row])}. "
        'Give each person one row, or name the column of ids with id = "its name".',
    )


def _trait(table: Table, column: int) -> tuple[Any, str | None]:
    """A column as numbers if it holds nothing else, otherwise as text; and a note if in doubt."""
    numeric = table.is_numeric(column)
    words = ~numeric & ~table.is_missing(column)
    if not words.any():
        return table.numbers(column, allow_missing=True).copy(), None
    text, note = pc.if_else(table.is_marked_missing(column), "", table.text(column)), None
    if numeric.sum() > words.sum():
        row = int(words.argmax())
        note = (
            f"people: {table.label(column)} is read as text, not numbers, because "
            f"{table.locate(row)} has {text[row].as_py()!r}."
        )
    return text.to_pandas(), note
