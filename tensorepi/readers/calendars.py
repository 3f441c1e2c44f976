"""Calendars: tables of values that change on given days."""

from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.compute as pc

from tensorepi.errors import ScenarioError, warn
from tensorepi.readers.dates import looks_like_day, read_days
from tensorepi.readers.sources import open_table
from tensorepi.readers.table import Table, plain_name
from tensorepi.scenario.section import Lookup

_DAYS = ("day", "date", "t", "time", "start", "from")
_NAMES = ("layer", "name", "layer name", "type")
_VALUES = ("value", "factor", "weight", "mask", "scale")
_SERIAL_DATES = (30_000, 60_000)
"""The numbers that a spreadsheet keeps for dates from 1982 to 2064."""
_Changes = dict[str, list[tuple[float | date, float]]]


def open_calendar(source: Path | Any, place: str) -> Table:
    known = {plain_name(name) for name in (*_DAYS, *_NAMES)}
    return open_table(
        source, place, is_header=lambda row: any(plain_name(cell) in known for cell in row)
    ).without_row_numbers()


def read_calendar(table: Table, *, day_first: bool | None = None) -> dict[str, Lookup]:
    """Each name's factor from each day on. It is 1 until the first.

    The table is long (day, layer, value), or has a column for each name, or one for each day.
    """
    for note in table.notes:
        warn(note)
    table = replace(table, day_first=day_first)
    day, name = table.find(*_DAYS), table.find(*_NAMES)
    if day is None and name is None:
        raise ScenarioError(
            f"{table.origin}: a calendar needs a header with a `day` or `date` column; or a "
            "`layer` column, and a day at the head of each other column."
        )
    if day is None:
        changes = _column_for_each_day(table, name or 0)
    elif name is None:
        days = _days(table, day)
        others = _without_remarks(table, [c for c in range(table.width) if c != day])
        changes = {table.label(c): _filled(days, _values(table, c)) for c in others}
    else:
        changes = _long(table, day, name)
    return {name: _lookup(table.origin, name, each) for name, each in changes.items() if each}


def _days(table: Table, column: int) -> list[float | date]:
    days = read_days(table, column)
    low, high = _SERIAL_DATES
    if all(isinstance(day, float) and low < day < high for day in days):
        raise table.error(
            0,
            f"{table.label(column)} is {days[0]:g}, which looks like a spreadsheet's number for "
            "a date. Format the cells as dates, and save the file again.",
        )
    return days


def _without_remarks(table: Table, columns: list[int]) -> list[int]:
    """The columns that hold any number. If none does, all stay, to be refused later."""

    def has_numbers(column: int) -> bool:
        shares = pc.match_substring_regex(table.text(column), r"^[\d.,]+ ?%$")
        return bool(table.is_numeric(column).any() or pc.any(shares).as_py())

    kept = list(filter(has_numbers, columns)) or columns
    for column in columns:
        if column not in kept:
            _skip(table, column)
    return kept


def _skip(table: Table, column: int) -> None:
    warn(f"{table.origin}: skipped the column {table.label(column)!r}, which holds no factors.")


def _values(table: Table, column: int) -> list[float]:
    values = table.numbers(column, allow_missing=True)
    if (values < 0).any():
        raise table.error(
            int(np.nanargmin(values)), f"{table.label(column)} is negative. Correct it."
        )
    return list(values.tolist())


def _filled(days: list[float | date], values: list[float]) -> list[tuple[float | date, float]]:
    """An empty cell changes nothing."""
    return [(day, value) for day, value in zip(days, values, strict=True) if not np.isnan(value)]


def _long(table: Table, day: int, name: int) -> _Changes:
    others = [column for column in range(table.width) if column not in (day, name)]
    if (column := table.find(*_VALUES)) is not None:
        for other in sorted(set(others) - {column}):
            _skip(table, other)
    elif len(others := _without_remarks(table, others)) == 1:
        column = others[0]
    else:
        raise ScenarioError(
            f"{table.origin}: beside the day and the layer, give one column headed `value`."
        )
    changes: _Changes = {}
    rows = table.names(name).to_pylist(), _days(table, day), _values(table, column)
    for layer, when, value in zip(*rows, strict=True):
        changes.setdefault(layer, []).extend(_filled([when], [value]))
    return changes


def _column_for_each_day(table: Table, name: int) -> _Changes:
    columns = [column for column in range(table.width) if looks_like_day(table.label(column))]
    for column in set(range(table.width)) - {name, *columns}:
        if plain_name(table.label(column)) != "id":
            raise ScenarioError(
                f"{table.origin}: the column {table.label(column)!r} is not headed by a day or a "
                "date. Correct it, or remove it."
            )
    if not columns:
        raise ScenarioError(f"{table.origin}: no column is headed by a day or a date.")
    days = _days(table.headings(columns), 0)
    rows = zip(*(_values(table, column) for column in columns), strict=True)
    changes: _Changes = {}
    for layer, values in zip(table.names(name).to_pylist(), rows, strict=True):
        changes.setdefault(layer, []).extend(_filled(days, list(values)))
    return changes


def _lookup(origin: str, name: str, changes: list[tuple[float | date, float]]) -> Lookup:
    by_day = dict(sorted(changes))
    if len(set(changes)) > len(by_day):
        twice = next(day for day, value in changes if by_day[day] != value)
        raise ScenarioError(f"{origin}: {name!r} has two values for {twice}. Remove one.")
    return Lookup(by="day", bands=[-1e6, *by_day], values=[1.0, *by_day.values()])
