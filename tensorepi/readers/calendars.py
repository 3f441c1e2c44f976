"""Calendars: tables of values that change on given days."""

from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pyarrow.compute as pc

from tensorepi.errors import ScenarioError, warn
from tensorepi.readers.calendar_values import doubt_factors, read_factors
from tensorepi.readers.conditions import how_to_choose
from tensorepi.readers.dates import looks_like_date, looks_like_day
from tensorepi.readers.day_columns import HEADINGS, find_day_columns, read_day_columns
from tensorepi.readers.inputs import Inputs
from tensorepi.readers.table import Table, plain_name
from tensorepi.scenario.section import Lookup
from tensorepi.scenario.tables import CalendarFile, listed

_DAYS = ("day", "date", "t", "time", "start", "from")
_NAMES = ("layer", "name", "layer name", "type")
_VALUES = ("value", "factor", "weight", "mask", "scale")
_Changes = dict[str, list[tuple[float | date, float, int]]]
"""For each name: a day, its factor, and the row. A factor of NaN changes nothing."""


def read_calendar(
    given: CalendarFile, place: str, inputs: Inputs, *, day_first: bool | None = None
) -> dict[str, Lookup]:
    """Each name's factor from each day on. It is 1 until the first.

    The table is long (day, layer, value), or has a column for each name, or one for each day.
    """
    names = (*_DAYS, *_NAMES, *HEADINGS, given.layer, *listed(given.date), *listed(given.value))
    table = replace(inputs.open(given, place, names).without_row_numbers(), day_first=day_first)
    days = find_day_columns(table, given, _DAYS, place)
    name = table.require(given.layer, f"{place}.layer") if given.layer else table.find(*_NAMES)
    chosen = [table.require(each, f"{place}.value") for each in listed(given.value)]
    if not given.layer and (len(chosen) > 1 or _only_chooses_rows(table, name, days)):
        name = None
    if days and name is not None:
        values = [_value_column(table, chosen, [*days, name], place)]
        changes = _long(table, _days(table, days, given, place), name, values[0], given)
    elif days:
        values, when = (
            chosen or _without_remarks(table, days, given),
            _days(table, days, given, place),
        )
        changes = {
            table.label(at): list(
                zip(when, read_factors(table, at, given), range(len(table)), strict=True)
            )
            for at in values
        }
    elif name is not None:
        values = chosen or _columns_of_days(table, name)
        changes = _across(
            table, _days(table.headings(values), [0], given, place), name, values, given
        )
    elif sum(map(looks_like_date, table.header or ())) > 1:
        raise ScenarioError(
            f"{place}: {table.origin} has dates across the top. Name the column that says what "
            f'each row is for, as in layer = "{table.label(0)}". `where` chooses among the rows, '
            "and `rename` gives each its layer."
        )
    else:
        raise ScenarioError(
            f"{table.origin}: a calendar needs a header with a `day` or `date` column; or a "
            "`layer` column, and a day at the head of each other column. Columns with other "
            "headings can be named by the keys `date` and `layer`."
        )
    used = [*days, *values, *([] if name is None else [name])]
    found = {
        key: by_day for key, each in changes.items() if (by_day := _by_day(table, key, each, used))
    }
    for key, by_day in found.items():
        doubt_factors(list(by_day.values()), given, f"{place}: {key!r} in {table.origin}")
    inputs.add(given, place, table, used, factors={key: _span(each) for key, each in found.items()})
    return {
        key: Lookup(by="day", bands=[-1e6, *by_day], values=[1.0, *by_day.values()])
        for key, by_day in found.items()
    }


def _only_chooses_rows(table: Table, name: int | None, days: list[int]) -> bool:
    """A column `name` that `where` tests holds places, unless there is a column of values."""
    return (
        bool(days)
        and name is not None
        and name not in table.others()
        and table.find(*_VALUES) is None
    )


def _days(table: Table, columns: list[int], given: CalendarFile, place: str) -> list[float | date]:
    days = read_day_columns(table, columns, given, place)
    if given.weeks is not None:  # A week's factor holds from its first day.
        return [date.fromordinal(day.toordinal() - 6) for day in days if isinstance(day, date)]
    return days


def _without_remarks(
    table: Table, taken: list[int], given: CalendarFile | None = None
) -> list[int]:
    """The other columns that hold any value. If none does, all stay, to be refused later."""
    levels = list(given.factors or ()) if given else []

    def has_values(column: int) -> bool:
        return table.has_numbers(column) or bool(
            set(levels) & set(pc.unique(table.text(column)).to_pylist())
        )

    columns = table.others(*taken)
    kept = list(filter(has_values, columns)) or columns
    for column in columns:
        if column not in kept and not table.is_missing(column).all():
            _skip(table, column)
    return kept


def _skip(table: Table, column: int) -> None:
    warn(
        f"{table.origin}: skipped the column {table.label(column)!r}, which holds no factors. "
        "Name the columns that do with `value`."
    )


def _value_column(table: Table, chosen: list[int], taken: list[int], place: str) -> int:
    if not chosen and (column := table.find(*_VALUES)) is not None:
        for other in table.others(*taken, column):
            _skip(table, other)
        return column
    if len(columns := chosen or _without_remarks(table, taken)) != 1:
        raise ScenarioError(
            f"{table.origin}: beside the day and the layer, give one column headed `value`, or "
            f"name it in {place}.value."
        )
    return columns[0]


def _long(
    table: Table, days: list[float | date], name: int, value: int, given: CalendarFile
) -> _Changes:
    changes: _Changes = {}
    rows = zip(table.names(name).to_pylist(), days, read_factors(table, value, given), strict=True)
    for row, (layer, day, factor) in enumerate(rows):
        changes.setdefault(layer, []).append((day, factor, row))
    return changes


def _columns_of_days(table: Table, name: int) -> list[int]:
    columns = [column for column in range(table.width) if looks_like_day(table.label(column))]
    for column in table.others(name, *columns):
        if plain_name(table.label(column)) != "id" and table.has_numbers(column):
            raise ScenarioError(
                f"{table.origin}: the column {table.label(column)!r} is not headed by a day or a "
                "date. Correct it, or remove it."
            )
    if not columns:
        raise ScenarioError(f"{table.origin}: no column is headed by a day or a date.")
    return columns


def _across(
    table: Table, days: list[float | date], name: int, columns: list[int], given: CalendarFile
) -> _Changes:
    changes: _Changes = {}
    factors = np.transpose([read_factors(table, column, given) for column in columns]).tolist()
    for row, layer in enumerate(table.names(name).to_pylist()):
        changes.setdefault(layer, []).extend(
            (*each, row) for each in zip(days, factors[row], strict=True)
        )
    return changes


def _by_day(
    table: Table, name: str, changes: list[tuple[float | date, float, int]], used: list[int]
) -> dict[float | date, float]:
    found: dict[float | date, tuple[float, int]] = {}
    for day, factor, row in changes:
        if not np.isnan(factor) and found.setdefault(day, (factor, row))[0] != factor:
            mend = how_to_choose(table, found[day][1], row, used)
            raise ScenarioError(f"{table.origin}: {name!r} has two values for {day}. {mend}.")
    return {day: found[day][0] for day in sorted(found)}


def _span(by_day: dict[float | date, float]) -> dict[str, Any]:
    days = [f"day {day:g}" if isinstance(day, float) else str(day) for day in by_day]
    factors = by_day.values()
    return {"first": days[0], "last": days[-1], "min": min(factors), "max": max(factors)}
