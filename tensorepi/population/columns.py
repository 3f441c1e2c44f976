"""Which column of a table of contacts is which."""

import json
import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tensorepi.errors import ScenarioError, unknown
from tensorepi.readers.delimited import has_names
from tensorepi.readers.table import Table, is_number, plain_name
from tensorepi.scenario.arithmetic import Arithmetic
from tensorepi.scenario.contacts import ROLES, Contacts
from tensorepi.scenario.tables import listed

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
_TYPES = ("layer_id", "type", "etype", "edge_type")
"""Layer columns only beside a `subtype` or a table of layers, since a type may be anything."""


def check_given_columns(contacts: Contacts, place: str) -> None:
    """The scenario's `columns` are roles, or names that its other keys use."""
    tested = contacts.where.names if isinstance(contacts.where, Arithmetic) else ()
    known = (*ROLES, "_", *_all_named(contacts), *tested)
    for name in contacts.columns or ():
        if name not in known:
            raise unknown(f"{place}.columns", "column", name, known)


def _named(contacts: Contacts) -> dict[str, str]:
    return {role: name for role in ROLES if isinstance(name := getattr(contacts, role), str)}


def _all_named(contacts: Contacts) -> list[str]:
    return [name for role in ROLES for name in listed(getattr(contacts, role))]


def _factors(contacts: Contacts) -> list[str]:
    return contacts.weight if isinstance(contacts.weight, list) else []


def is_header(row: Sequence[str], contacts: Contacts) -> bool:
    named = _all_named(contacts)
    if named and has_names(row, named):
        return True
    # A row with a number in it is data, even if its people are called `p1` and `p2`.
    return not any(map(is_number, row)) and any(has_names(row, pair) for pair in _PAIR_SPELLINGS)


def settle_header(table: Table, contacts: Contacts, place: str) -> Table:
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
    if table.width == 2 and not is_header(first, contacts):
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


def find_roles(table: Table, contacts: Contacts, place: str) -> dict[str, int]:
    """The column that plays each role. Several weights are `weight[1]`, `weight[2]` and so on."""
    factors = {f"weight[{at}]": name for at, name in enumerate(_factors(contacts), 1)}
    named = _named(contacts) | factors
    roles = {role: table.require(name, f"{place}.{role}") for role, name in named.items()}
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
    typed = contacts.layer_table is not None or has_names(table.header or (), ["subtype"])
    skipped = {"layer": contacts.name is not None, "weight": bool(factors)}
    for role, spellings in _SPELLINGS.items():
        if role not in roles and not skipped.get(role):
            offer(role, table.find(*spellings, *(_TYPES if role == "layer" and typed else ())))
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
    if abs(len(table) - table.width) <= 1 < table.width:
        cause += '\nor, if it has a row and a column for each person:\n    format = "matrix"'
    return ScenarioError(f"{place}: {table.origin} {cause}")
