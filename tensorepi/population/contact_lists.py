"""A table, a matrix or a graph of pairs, as a row for each contact."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError
from tensorepi.population.columns import check_given_columns, find_roles, is_header, settle_header
from tensorepi.population.directions import directed_edges
from tensorepi.population.ids import ids_in, people_of, positions, with_joined_ids
from tensorepi.population.layer_tables import Split, split_rows
from tensorepi.readers.conditions import select
from tensorepi.readers.formats import SELF_DESCRIBING, file_format
from tensorepi.readers.graph import Graph
from tensorepi.readers.inputs import Inputs, key_of, with_options
from tensorepi.readers.matrices import is_plainly_matrix, table_graph
from tensorepi.readers.objects import as_rows
from tensorepi.readers.sources import open_graph, open_table
from tensorepi.readers.table import Ids, Table
from tensorepi.scenario.contacts import Contacts

_MAX_WEIGHT = 1e28


@dataclass(frozen=True, kw_only=True, eq=False)
class ContactList:
    """The rows of one table, with people still under their own ids."""

    table: Table
    source: Ids
    target: Ids
    weights: NDArray[np.float64] | None
    times: pa.ChunkedArray | None
    time_column: int | None
    split: Split
    left_out: tuple[Ids, ...]
    """The people of the rows that `where` dropped."""
    nodes: Table | None
    """A graph's or a matrix's people, with or without contacts: ids, and then attributes."""
    numbered: bool
    """Whether the ids are only the numbers of a matrix's rows."""


def read_contact_list(entry: Contacts, place: str, inputs: Inputs) -> ContactList:
    opened = _open(entry, place, inputs.source(entry))
    graph = opened if isinstance(opened, Graph) else None
    table = directed_edges(opened, entry, place) if isinstance(opened, Graph) else opened
    table, entry = with_joined_ids(with_options(table, entry, place), entry, place)
    roles = find_roles(table, entry, place)
    if entry.follow is not None and "time" not in roles:
        raise ScenarioError(
            f'{place}.follow: {table.origin} has no column of times. Add time = "its name".'
        )
    split = split_rows(table, roles.get("layer"), entry, place, inputs)
    table = replace(table, notes=(*table.notes, *split.notes))
    factors = [column for role, column in roles.items() if role.startswith("weight")]
    left_out = []
    if entry.where is not None or table.missing:
        chosen, met = select(table, entry.where, place, inputs.value, may_be_empty=True)
        whole = ~np.any([table.is_marked_missing(column) for column in roles.values()], axis=0)
        kept, table = met & whole, replace(table, used=chosen.used)
        left_out = [people_of(table.keep(~kept), roles[role]) for role in ("source", "target")]
        split = split if split.of_row is None else replace(split, of_row=split.of_row[kept])
        causes = [f"do not meet {str(entry.where)!r}"] * (entry.where is not None)
        causes += ["have a missing value"] * bool(table.missing)
        table = table.keep(kept).with_note(
            f"{place}: dropped {np.sum(~kept):,} of {len(kept):,} row(s), "
            f"which {' or '.join(causes)}."
        )
    unused = list(map(table.label, table.others(*roles.values())))
    if unused and entry.columns is None:
        mend = "" if factors else ' To weigh rows by one, add weight = "its name".'
        table = table.with_note(f"{place}: columns not used: {', '.join(unused)}.{mend}")
    inputs.add(entry, place, table, roles.values())
    return ContactList(
        table=table,
        source=ids_in(table, roles["source"]),
        target=ids_in(table, roles["target"]),
        weights=_weights(table, factors),
        times=table.text(roles["time"]) if "time" in roles else None,
        time_column=roles.get("time"),
        split=split,
        left_out=tuple(left_out),
        nodes=graph.nodes if graph else None,
        numbered=graph is not None and graph.numbered,
    )


def in_order_of(everyone: Ids, listed: ContactList, place: str, notes: list[str]) -> ContactList:
    """A matrix without labels has the people in order, unless its row numbers are their ids."""
    if listed.nodes is None or not listed.numbered or len(listed.nodes) != len(everyone):
        return listed
    numbers = listed.nodes.ids(0)
    if positions(numbers, everyone).min() >= 0:
        return listed
    notes.append(
        f"{place}: the matrix has no labels, so its rows are the table's people, in order."
    )
    return replace(
        listed,
        source=everyone.take(listed.source - numbers[0]),
        target=everyone.take(listed.target - numbers[0]),
        nodes=None,
    )


def _open(entry: Contacts, place: str, source: Path | Any) -> Table | Graph:
    if entry.format == "lines":
        raise ScenarioError(f'{place}.format: "lines" are groups. Add kind = "groups".')
    key = key_of(entry, place)
    of_tables = [name for name in ("columns", "source", "target") if getattr(entry, name)]
    of_tables += ["format"] if entry.format == "table" else []
    adjacency = entry.format == "adjacency" if entry.format or of_tables else None
    graph = open_graph(source, key, adjacency=adjacency, directed=entry.directed)
    if graph is not None or entry.format == "matrix":
        if spare := [*of_tables, *(["sheet"] if graph and entry.sheet else [])]:
            raise ScenarioError(f"{place}.{spare[0]}: is not for a graph or a matrix. Remove it.")
        return graph or table_graph(
            open_table(as_rows(source, matrix=True), key, sheet=entry.sheet)
        )
    table = open_table(source, key, is_header=lambda row: is_header(row, entry), sheet=entry.sheet)
    if not of_tables and not is_header(table.header or (), entry) and is_plainly_matrix(table):
        return table_graph(table)
    if entry.file is not None and file_format(source) not in SELF_DESCRIBING:
        table = settle_header(table, entry, place)
    check_given_columns(entry, place)
    return table


def _weights(table: Table, columns: list[int]) -> NDArray[np.float64] | None:
    product = None
    for column in columns:
        factor = table.numbers(column)
        with np.errstate(over="ignore"):
            product = factor if product is None else product * factor
        for bad, cause in ((factor < 0, "negative"), (product > _MAX_WEIGHT, "too large")):
            if bad.any():
                row, label = int(bad.argmax()), table.label(column)
                test = f"{label} >= 0" if cause == "negative" else f"{label} < 1e9"
                raise table.error(
                    row,
                    f"{label} is {factor[row]:g}, which is {cause} for a weight. Correct it, "
                    f'or leave such rows out with where = "{test}".',
                )
    return product
