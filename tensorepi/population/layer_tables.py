"""The layers of a table of contacts: their names, and their weights from a table of layers."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError
from tensorepi.population.ids import natural_sort
from tensorepi.readers.inputs import Inputs
from tensorepi.readers.table import Table, plain_name
from tensorepi.scenario.contacts import Contacts
from tensorepi.scenario.tables import TableFile

_IDS = ("id", "layer_id", "type", "layer")
_NAMES = ("name", "layer_name", "label", "layer")
_WEIGHTS = ("weight", "w")


@dataclass(frozen=True, eq=False)
class Split:
    """How the rows of a table fall into layers."""

    names: tuple[str, ...]
    of_row: NDArray[np.int32] | None = None
    """Positions in `names`."""
    weights: dict[str, float] = field(default_factory=dict)
    unused: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def holds(self, number: int, rows: int) -> NDArray[np.bool_]:
        """[row]: whether it is in the layer of this number."""
        return np.ones(rows, np.bool_) if self.of_row is None else self.of_row == number


def split_rows(
    table: Table, column: int | None, entry: Contacts, place: str, inputs: Inputs
) -> Split:
    """By a table of layers, or by the column alone; without one, all rows are of one layer."""
    if entry.layer_table is not None:
        key = f"{place}.layer_table"
        if column is None:
            mend = "Remove `name`." if entry.name else 'Add layer = "its name".'
            raise ScenarioError(f"{key}: it needs a column that splits the layers. {mend}")
        return _by_table(table, column, entry.layer_table, key, inputs)
    if column is not None and len(table):
        return _by_column(table, column, place)
    stem = entry.file.name.split(".")[0] if entry.file else ""
    return Split((entry.name or stem or ("contacts" if entry.kind == "pairs" else entry.kind),))


def _by_column(table: Table, column: int, place: str) -> Split:
    """Layers that are named as the column has them, in natural order."""
    values = table.names(column)
    distinct = natural_sort(pc.unique(values))
    names, notes = tuple(distinct.to_pylist()), []
    if len({plain_name(name) for name in names}) < len(names):
        notes.append(
            f"{place}: some layers differ only in letter case or marks, and are kept apart: "
            f"{', '.join(names[:20])}."
        )
    return Split(names, np.asarray(pc.index_in(values, distinct)), notes=tuple(notes))


def _by_table(table: Table, column: int, given: TableFile, place: str, inputs: Inputs) -> Split:
    """Layers in the order of the `given` table, in which the column has their ids or names."""
    listed, ids, names, weight = _read(inputs.open(given, place, (*_IDS, *_NAMES)), place)
    values = table.names(column)
    found = pc.index_in(values, listed.names(ids).combine_chunks())
    if found.null_count == len(found):
        found = pc.index_in(values, listed.names(names).combine_chunks())
    if found.null_count:
        row, name = pc.index(pc.is_null(found), True).as_py(), Path(listed.origin).name
        raise table.error(
            row,
            f"layer {values[row].as_py()!r} is not in {name}. Give it a row there.",
        )
    every = listed.names(names).to_pylist()
    used = np.bincount(np.asarray(found), minlength=len(every)) > 0
    weights = {}
    if weight is not None:
        numbers = listed.numbers(weight)
        if numbers.min() < 0:
            raise listed.error(int(numbers.argmin()), "the weight is negative. Write 0 or more.")
        weights = dict(zip(every, numbers.tolist(), strict=True))
    inputs.add(given, place, listed, (ids, names, ids if weight is None else weight))
    notes = []
    if spare := [listed.label(at) for at in listed.others(ids, names, weight)]:
        notes.append(f"{place}: columns not used: {', '.join(spare)}.")
    if unused := tuple(name for name, has in zip(every, used, strict=True) if not has):
        notes.append(f"{place}: {len(unused):,} layer(s) have no pairs: {', '.join(unused[:20])}.")
    return Split(
        names=tuple(name for name, has in zip(every, used, strict=True) if has),
        of_row=(np.cumsum(used, dtype=np.int32) - 1)[np.asarray(found)],
        weights=weights,
        unused=unused,
        notes=tuple(notes),
    )


def _read(table: Table, place: str) -> tuple[Table, int, int, int | None]:
    """The table of layers, and its columns of ids, names and weights."""
    ids, names = table.find(*_IDS, *_NAMES), table.find(*_NAMES, *_IDS)
    if ids is None or names is None:
        raise ScenarioError(
            f"{place}: {table.origin} has no column of ids or names. Head it: id,name,weight"
        )
    for column in (ids, names):
        first: dict[str, int] = {}
        for row, text in enumerate(table.names(column).to_pylist()):
            if first.setdefault(text, row) != row:
                raise table.error(
                    row,
                    f"{table.label(column)} {text!r} is also on {table.locate(first[text])}. "
                    "Give each layer its own.",
                )
    return table, ids, names, table.find(*_WEIGHTS)
