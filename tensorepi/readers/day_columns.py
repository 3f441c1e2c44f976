"""Each row's day: from one column, from several, or from a year and a week."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta

import pyarrow.compute as pc

from tensorepi.errors import ScenarioError, warn
from tensorepi.readers.dates import looks_like_date, read_days
from tensorepi.readers.table import Table
from tensorepi.scenario.tables import DateKeys, listed

_YEARS = ("year", "yr", "epi year", "iso year", "mmwr year")
_WEEKS = ("week", "wk", "epi week", "iso week", "mmwr week", "year week", "week number")
_YEAR_AND_WEEK = re.compile(r"(?P<y>\d{4})\D{0,7}(?P<w>\d\d?)|\D{0,5}(?P<W>\d\d?)\D+(?P<Y>\d{4})")
_SERIAL_DATES = (30_000, 60_000)
"""The numbers that a spreadsheet keeps for dates from 1982 to 2064."""
HEADINGS = (*_YEARS, *_WEEKS)


def find_day_columns(
    table: Table, keys: DateKeys, usual: Sequence[str], place: str, *, dated: bool = True
) -> list[int]:
    """None are found in a table with no such column. `dated` says that dates can be used."""
    if keys.date is not None:
        return [table.require(name, f"{place}.date") for name in listed(keys.date)]
    year, week, column = table.find(*_YEARS), table.find(*_WEEKS), table.find(*usual)
    weekly = [at for at in (year, week) if at is not None and week is not None]
    if keys.weeks is not None and weekly:
        return weekly
    of_dates = [at for at in range(table.width) if _holds_dates(table, at)]
    if column is not None:
        is_number = column == table.find("day") and column not in of_dates
        return _beside_day(table, column, of_dates, dated) if is_number else [column]
    named = [at for at, name in enumerate(table.header or ()) if "date" in name.lower()]
    for found in (named, of_dates):
        if len(found) == 1:
            return found
    if of_dates:
        names = ", ".join(map(table.label, of_dates))
        raise ScenarioError(
            f"{place}: {table.origin} has dates in {names}. Choose one, as in "
            f'date = "{table.label(of_dates[0])}".'
        )
    return weekly


def _holds_dates(table: Table, column: int) -> bool:
    texts = replace(table, cells=table.cells.slice(0, 20)).text(column).to_pylist()
    return 2 * sum(map(looks_like_date, texts)) > max(1, sum(map(bool, texts)))


def _beside_day(table: Table, day: int, of_dates: list[int], dated: bool) -> list[int]:
    """A column headed `day` may be the day of the month."""
    year, month = table.find(*_YEARS), table.find("month")
    whole = [[year, month, day]] if year is not None and month is not None else []
    for columns in (*whole, *([at] for at in of_dates)):
        with suppress(ScenarioError):
            dates = read_day_columns(table, columns, DateKeys(), "")
            if [getattr(each, "day", None) for each in dates] == table.numbers(day).tolist():
                if dated:
                    return columns
                month = month or columns[0]
    if month is not None and (table.numbers(day, allow_missing=True) <= 31).all():
        warn(
            f"{table.origin}: took `day` for the day of the run. If it is the day of the month, "
            'give a `start_date`, and name the columns, as in date = ["year", "month", "day"].'
        )
    return [day]


def read_day_columns(
    table: Table, columns: Sequence[int], keys: DateKeys, place: str
) -> list[float | date]:
    """A week stands for its last day."""
    is_week = len(columns) == 1 and columns[0] == table.find(*_WEEKS)
    if keys.weeks is None and (
        len(columns) == 2 or (is_week and not _holds_dates(table, columns[0]))
    ):
        raise ScenarioError(
            f"{place}: {table.origin} goes by weeks. Say which: "
            'weeks = "iso" for Monday to Sunday, or weeks = "mmwr" for Sunday to Saturday.'
        )
    if len(columns) > (2 if keys.weeks else 3):
        raise ScenarioError(f"{place}.date: name a year, a month and a day; or a year and a week.")
    parts = [table.find(*_YEARS), table.find("month"), table.find("day")]
    if set(parts) == set(columns):
        columns = [at for at in parts if at is not None]
    column = columns[0]
    if len(columns) > 1:
        joined = pc.binary_join_element_wise(*map(table.names, columns), "-")
        table = table.with_column(", ".join(map(table.label, columns)), joined)
        column = table.width - 1
    if keys.weeks is None:
        return _plain_days(table, column)
    texts, ends = table.names(column).to_pylist(), {}
    for row, text in enumerate(texts):
        if text not in ends:
            if (end := _end_of_week(text, keys.weeks)) is None:
                cause = f"is {text!r}, which is no year with one of its {keys.weeks.upper()} weeks"
                raise table.error(row, f"{table.label(column)} {cause}. Check `weeks` and `date`.")
            ends[text] = end
    return [ends[text] for text in texts]


def _plain_days(table: Table, column: int) -> list[float | date]:
    days, (low, high) = read_days(table, column), _SERIAL_DATES
    if days and all(isinstance(day, float) and low < day < high for day in days):
        raise table.error(
            0,
            f"{table.label(column)} is {days[0]:g}, which looks like a spreadsheet's number "
            "for a date. Format the cells as dates, and save the file again.",
        )
    return days


def _end_of_week(text: str, system: str) -> date | None:
    """In both systems, week 1 is the week that holds 4 January."""
    if not (found := _YEAR_AND_WEEK.fullmatch(text)):
        return None
    year, week = int(found["y"] or found["Y"]), int(found["w"] or found["W"])
    if not 1000 <= year <= 5000:
        return None
    fourth = date(year, 1, 4)
    to_end = ((6 if system == "iso" else 5) - fourth.weekday()) % 7
    end = fourth + timedelta(to_end + 7 * (week - 1))
    return end if week >= 1 and end < date(year + 1, 1, 4) else None
