"""Opening the tables that a scenario names, and keeping what was understood of them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from tensorepi.errors import warn
from tensorepi.readers.conditions import Evaluate, select
from tensorepi.readers.delimited import has_names
from tensorepi.readers.eurostat import with_keys_apart
from tensorepi.readers.layout import HeaderTest
from tensorepi.readers.sources import fingerprint, located, open_table
from tensorepi.readers.table import Table
from tensorepi.scenario.tables import TableFile, TableOptions, listed


@dataclass(frozen=True)
class Inputs:
    folder: Path
    """Files are found from here."""
    value: Evaluate | None = None
    """Gives the parameters that a `where` may use."""
    notes: list[str] | None = None
    """Takes what was assumed in reading. Without it, each note is a warning."""
    hashes: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of each input, by its name in the scenario."""
    tables: dict[str, dict[str, Any]] = field(default_factory=dict)
    """What was understood of each table, by its place in the scenario."""

    def source(self, given: TableOptions) -> Path | Any:
        return located(given.file_or_data, self.folder)

    def open(
        self,
        given: TableOptions,
        place: str,
        names: Iterable[str | None] = (),
        is_header: HeaderTest = lambda row: False,
    ) -> Table:
        """The table under all its options. A row that has one of `names` is its header."""
        table = self.open_whole(given, place, names, is_header)
        return select(table, given.where, place, self.value)[0]

    def open_whole(
        self,
        given: TableOptions,
        place: str,
        names: Iterable[str | None] = (),
        is_header: HeaderTest = lambda row: False,
    ) -> Table:
        """The same, with the rows that do not meet `where`."""
        known = [*filter(None, names), *getattr(given.where, "names", ())]

        def heads(row: Sequence[str]) -> bool:
            return is_header(row) or any(has_names(row, [name]) for name in known)

        table = open_table(
            self.source(given), key_of(given, place), is_header=heads, sheet=given.sheet
        )
        return with_options(with_keys_apart(table), given, place)

    def add(
        self, given: TableOptions, place: str, table: Table, used: Iterable[int], **understood: Any
    ) -> None:
        """Record a table that has been read, with the columns that served."""
        for note in table.notes:
            (warn if self.notes is None else self.notes.append)(note)
        self.hashes.update(fingerprint(given.file_or_data, self.folder, table))
        left = table.others(*used)
        self.tables[place] = {
            "file": given.file_or_data.as_posix() if isinstance(given.file_or_data, Path) else None,
            "sheet": table.sheet,
            "columns_used": [table.label(at) for at in range(table.width) if at not in left],
            "columns_left": [table.label(at) for at in left],
            "rows": table.rows_read or len(table),
            "rows_kept": len(table),
            **understood,
        }


def key_of(given: TableOptions, place: str) -> str:
    """The place of the key that holds the table itself."""
    if isinstance(given, TableFile):
        return place
    return f"{place}.{'data' if getattr(given, 'file', None) is None else 'file'}"


def with_options(table: Table, given: TableOptions, place: str) -> Table:
    """The table under the user's `columns` and `missing`."""
    if given.columns is not None:
        table = table.with_columns(given.columns, f"{place}.columns")
    return replace(table, missing=tuple(listed(given.missing)))
