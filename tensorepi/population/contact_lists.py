"""Tables with a row for each contact: which column is which, and what the rows say."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError, unknown
from tensorepi.population.ids import natural_sort
from tensorepi.readers.delimited import has_names, read_table
from tensorepi.readers.table import Ids, Table, is_number, plain_name, table_from_python
from tensorepi.scenario.contacts import ROLES, Contacts

_NUMBERED = ("p", "vertex", "id", "node", "person", "user", "v")
_PAIR_SPELLINGS = (
    ("source", "target"),
    ("from", "to"),
    ("i", "j"),
    ("u", "v"),
    ("src", "dst"),
    ("caller", "callee"),
    ("source_id", "target_id"),
    ("from_id", "to_id"),
    *((f"{stem}1", f"{stem}2") for stem in _NUMBERED),
    *((f"{stem}_a", f"{stem}_b") for stem in ("id", "node", "person", "user")),
)
_SPELLINGS = {
    "weight": ("weight", "weights", "beta", "probability", "w"),
    "layer": ("layer",),
    "time": ("time", "timestamp", "t", "datetime", "date", "day"),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class ContactList:
    """The rows of one table, with people still under their own ids."""

    table: Table
    source: Ids
    target: Ids
    weights: NDArray[np.float64] | None
    times: pa.ChunkedArray | None
    time_column: int | None
    layers: tuple[str, ...]
    layer_of_row: NDArray[np.int32] | None
    """Positions in `layers`; None where there is only one."""


def read_contact_list(contacts: Contacts, place: str, folder: Path) -> ContactList:
    if contacts.file is None:
        table = table_from_python(contacts.data, f"{place}.data")
    else:
        table = read_table(folder / contacts.file, is_header=lambda row: _is_header(row, contacts))
        table = _settle_header(table, contacts, place)
    if contacts.columns is not None:
        for name in contacts.columns:
            if name not in (*ROLES, "_", *(getattr(contacts, role) for role in ROLES)):
                raise unknown(f"{place}.columns", "column", name, (*ROLES, "_"))
        table = table.with_columns(contacts.columns, f"{place}.columns")
    roles = _roles(table, contacts, place)
    if contacts.follow is not None and "time" not in roles:
        raise ScenarioError(
            f'{place}.follow: {table.origin} has no column of times. Add time = "its name".'
        )
    unused = [table.label(at) for at in range(table.width) if at not in roles.values()]
    if unused and contacts.columns is None:
        mend = "" if "weight" in roles else ' To weigh rows by one, add weight = "its name".'
        table = table.with_note(f"{place}: columns not used: {', '.join(unused)}.{mend}")

    stem = contacts.file.name.split(".")[0] if contacts.file else ""
    layers: tuple[str, ...] = (contacts.name or stem or "contacts",)
    layer_of_row = None
    if "layer" in roles:
        column = table.names(roles["layer"])
        names = natural_sort(pc.unique(column))
        layers, layer_of_row = tuple(names.to_pylist()), np.asarray(pc.index_in(column, names))
        if len({plain_name(name) for name in layers}) < len(layers):
            table = table.with_note(
                f"{place}: some layers differ only in letter case or marks, and are kept apart: "
                f"{', '.join(layers[:20])}."
            )
    return ContactList(
        table=table,
        source=table.ids(roles["source"]),
        target=table.ids(roles["target"]),
        weights=_weights(table, roles["weight"]) if "weight" in roles else None,
        times=table.text(roles["time"]) if "time" in roles else None,
        time_column=roles.get("time"),
        layers=layers,
        layer_of_row=layer_of_row,
    )


def _is_header(row: Sequence[str], contacts: Contacts) -> bool:
    named = [name for role in ROLES if (name := getattr(contacts, role))]
    if named and has_names(row, named):
        return True
    # A row with a number in it is data, even if its people are called `p1` and `p2`.
    return not any(map(is_number, row)) and any(has_names(row, pair) for pair in _PAIR_SPELLINGS)


def _settle_header(table: Table, contacts: Contacts, place: str) -> Table:
    """Where ids are words, the reader cannot tell a header from a first pair; this does."""
    first = table.header or table.row(0)
    if any(map(is_number, first)) or (table.header is None and contacts.columns is not None):
        return table
    if table.header is None:
        if table.width != 2 or len(table) == 1:
            return table
        table = table.with_header()
    table = _without_repeated_headers(table, place)
    if contacts.source or contacts.target or has_names(first, ("source", "target")):
        return table
    if _header_is_a_pair(table):
        return table.without_header()
    if contacts.columns is not None:
        return table.with_note(f"{place}: took {', '.join(first)!r} for a header.")
    if table.width == 2 and not _is_header(first, contacts):
        return table.with_note(
            f"{place}: took {', '.join(first)!r} for a header. "
            'If it is a pair of people, add columns = ["source", "target"].'
        )
    return table


def _header_is_a_pair(table: Table) -> bool:
    """Whether the header's words come again below it, or are numbered like the ids there."""
    header, below = table.header or (), table.row(0)
    if any(map(is_number, below)) and table.width > 2:
        return False
    if {re.sub(r"\d+", "0", cell) for cell in (*header[:2], *below[:2])} == {
        re.sub(r"\d+", "0", header[0])
    }:
        return True
    words = pa.array(header[:2])
    return any(pc.any(pc.is_in(column, words)).as_py() for column in table.cells.columns)


def _without_repeated_headers(table: Table, place: str) -> Table:
    """For files that were joined end to end, each with its header."""
    header = table.header or ()
    if not pc.any(pc.equal(table.cells.column(0), header[0])).as_py():
        return table
    repeats = np.all([pc.equal(*both) for both in zip(table.cells, header, strict=True)], axis=0)
    if not (has_names(header, ("source", "target")) or any(map(is_number, table.row(0)))):
        return table
    if not repeats.any() or repeats.all():
        return table
    return table.keep(~repeats).with_note(f"{place}: skipped {repeats.sum():,} repeated header(s).")


def _roles(table: Table, contacts: Contacts, place: str) -> dict[str, int]:
    """The column that plays each role."""
    roles = {
        role: table.require(name, f"{place}.{role}")
        for role in ROLES
        if (name := getattr(contacts, role)) is not None
    }
    if len(set(roles.values())) < len(roles):
        raise ScenarioError(f"{place}: {', '.join(roles)} must each name a different column.")

    def offer(role: str, column: int | None) -> None:
        if column is not None and column not in roles.values():
            roles.setdefault(role, column)

    for source, target in _PAIR_SPELLINGS:
        if roles.keys() & {"source", "target"} or has_names(table.header or (), (source, target)):
            offer("source", table.find(source))
            offer("target", table.find(target))
    if table.width == 2 and contacts.columns is None:
        for role in ("source", "target"):
            offer(role, 0)
            offer(role, 1)
    if not {"source", "target"} <= roles.keys():
        raise _no_pair(table, contacts, place)
    for role, spellings in _SPELLINGS.items():
        if role not in roles and (role != "layer" or contacts.name is None):
            offer(role, table.find(*spellings))
    return roles


def _no_pair(table: Table, contacts: Contacts, place: str) -> ScenarioError:
    def line(*roles: str) -> str:
        return "columns = " + json.dumps([*roles, *["_"] * (table.width - len(roles))])

    if contacts.columns is not None:
        return ScenarioError(f'{place}.columns: it must hold both "source" and "target".')
    if table.width < 2:
        cause = "has one column, and a contact needs two people. Put a comma or a tab between them."
    elif table.header:
        known = {plain_name(name) for names in _SPELLINGS.values() for name in names}
        left = [name for name in table.header if name and plain_name(name) not in known]
        source, target, *_ = (*left, "...", "...")
        cause = (
            f"is headed {', '.join(table.header[:12])}, which does not show where the two people "
            f'are. Name their columns, as in:\n    source = "{source}"\n    target = "{target}"'
        )
    elif table.width > 12:
        cause = f"has {table.width} columns and no header. Give it a row for each pair of people."
    else:
        cause = (
            f"has {table.width} columns and no header, so {' '.join(table.row(0))!r} is ambiguous: "
            "it may be a time and two people, or two people and a weight. Add one of:\n"
            f"    {line('time', 'source', 'target')}\n    {line('source', 'target', 'weight')}"
        )
    return ScenarioError(f"{place}: {table.origin} {cause}")


def _weights(table: Table, column: int) -> NDArray[np.float64]:
    weights = table.numbers(column)
    for bad, cause in ((weights < 0, "negative"), (weights > 1e28, "too large")):
        if bad.any():
            row = int(bad.argmax())
            raise table.error(
                row,
                f"{table.label(column)} is {weights[row]:g}, which is {cause} for a weight. "
                "Correct it, or remove the row.",
            )
    return weights
