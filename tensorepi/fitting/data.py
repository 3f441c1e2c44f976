"""The rows of a fit's data: long or wide, by day or by week, counts or a line list."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError, unknown, warn
from tensorepi.readers.conditions import as_condition, how_to_choose, select
from tensorepi.readers.dates import looks_like_date
from tensorepi.readers.day_columns import HEADINGS, find_day_columns, read_day_columns
from tensorepi.readers.inputs import Inputs
from tensorepi.readers.table import Table
from tensorepi.readers.totals import says_total, without_total_rows
from tensorepi.scenario.fit import Compared, FitSettings
from tensorepi.scenario.tables import listed
from tensorepi.scenario.values import Floats, Values

_DAYS = ("day", "date", "days", "time", "t")
_ADD_UP = "or add them up with add_up = true"
_EVENTS = re.compile(r"infections|new_\w+")
_MANY_RISES = 20
"""Daily counts hardly ever rise so many times without falling once."""


class Rows(NamedTuple):
    """One series."""

    days: NDArray[np.int64]
    """Rising, and each once."""
    values: Floats
    """NaN on a day that has a row but no value."""


class _Window(NamedTuple):
    start: float
    end: float
    """The user's own first and last day, or infinite."""
    last_day: int
    """The run's."""

    def holds(self, days: NDArray[np.int64]) -> NDArray[np.bool_]:
        return (max(self.start, 0) <= days) & (days <= min(self.end, self.last_day))


def read_data(
    settings: FitSettings, values: Values, last_day: int, inputs: Inputs
) -> dict[str, Rows]:
    """Each compared series, on the days of the run that lie between `start` and `end`."""
    columns = [each.column or name for name, each in settings.compare.items()]
    names = (*_DAYS, *HEADINGS, *listed(settings.date), *columns)
    table = replace(inputs.open(settings, "fit", names, _heads_dates), day_first=settings.day_first)
    across = [at for at in range(table.width) if looks_like_date(table.label(at))]
    if len(across) < 2 or settings.date or None not in map(table.find, columns):
        across = []
    when = across or _day_columns(table, settings, dated=values.start_date is not None)
    table = table if across else without_total_rows(table, when[0])
    window = _Window(
        -np.inf if settings.start is None else values.day(settings.start, "fit.start")[0],
        np.inf if settings.end is None else values.day(settings.end, "fit.end")[0],
        last_day,
    )
    found, used, kept = {}, set(when), 0
    for (name, compared), heading in zip(settings.compare.items(), columns, strict=True):
        place = f"fit.compare.{name}"
        own, _ = select(table, compared.where, place, inputs.value, may_be_empty=settings.line_list)
        if across:
            own, dates = (
                _rows_named(own, heading, across, compared, settings),
                table.headings(across),
            )
            days = _days(dates, [0], settings, values)
            rows = _merged(dates, Rows(days, _sums(own, across)), name, [0], settings, window)
        elif settings.line_list:
            days = _dated(own, when, settings, values)
            if undated := len(own) - len(days):
                warn(f"{place}: left out {undated:,} row(s) of {table.origin} that have no date.")
            rows = _counted(days, _dated(table, when, settings, values), settings, window)
            rows = rows._replace(values=rows.values.cumsum()) if compared.total else rows
        else:
            used.add(column := _column(own, heading))
            days = _days(own, when, settings, values)
            rows = Rows(days, own.numbers(column, allow_missing=True))
            if settings.add_up and compared.total:
                _doubt_gaps(rows, window, place)
            rows = _merged(own, rows, name, [*when, column], settings, window)
        if not settings.line_list:
            _doubt_daily(rows, compared, place)
        if settings.add_up:
            _doubt_added_totals(own, own.others(*when), place)
        found[name] = _within(window, rows, compared, place, table.origin)
        used |= set(range(table.width)) - set(own.others())
        kept = max(kept, len(own) if across else int(window.holds(days).sum()))
    inputs.add(settings, "fit.data", table, used, rows_kept=kept)
    return found


def _day_columns(table: Table, settings: FitSettings, *, dated: bool) -> list[int]:
    usual = ("date", *_DAYS) if dated else _DAYS
    if not (columns := find_day_columns(table, settings, usual, "fit", dated=dated)):
        raise ScenarioError(
            f"fit.data: {table.origin} needs a column headed `day` or `date`. For one with "
            'another heading, add date = "its name".'
        )
    return columns


def _heads_dates(row: Sequence[str]) -> bool:
    dates = sum(map(looks_like_date, row))
    return (dates > 2 and 2 * dates > len(row)) or any(
        "date" in cell.lower().replace("_", " ").split() for cell in row if len(cell) < 25
    )


def _column(table: Table, name: str) -> int:
    try:
        return table.require(name, "fit.compare")
    except ScenarioError as error:
        raise ScenarioError(
            f"{error} If each row is one case, add to [fit]: line_list = true"
        ) from None


def _days(
    table: Table, columns: list[int], settings: FitSettings, values: Values
) -> NDArray[np.int64]:
    given = read_day_columns(table, columns, settings, "fit")
    for row, day in enumerate(given):
        if isinstance(day, float) and (day % 1 or abs(day) > 1e9):
            raise table.error(row, f"the day is {day:g}, but must be a whole number.")
    return np.array([values.day_of(day, "fit.data") for day in given], np.int64)


def _rows_named(
    table: Table, name: str, across: list[int], compared: Compared, settings: FitSettings
) -> Table:
    """Where dates run across, a series has the rows that hold its name, or else the only row."""
    labels = [at for at in range(table.width) if at not in across]
    named = np.zeros(len(table), bool)
    for column in labels:
        own = np.asarray(pc.equal(pc.utf8_lower(table.text(column)), name.lower()))
        named |= own
        table = replace(table, used=table.used | {table.label(column)}) if own.any() else table
    if named.any():
        table = table.keep(named)
    elif compared.where is None and (
        len(settings.compare) > 1 or (len(table) > 1 and settings.where is None)
    ):
        words = [at for at in labels if not table.has_numbers(at)]
        known = [text for at in words for text in pc.unique(table.text(at)).to_pylist() if text]
        error = unknown(f"fit.compare, in {table.origin}", "row", name, known)
        if not settings.add_up or len(table) == 1:
            raise ScenarioError(f"{error} Or choose the series' row with its own `where`.")
        warn(f"{error} All {len(table):,} rows were added up. To choose them, give `where`.")
    if len(table) > 1 and not settings.add_up:
        mend = how_to_choose(table, 0, 1, across)
        raise table.error(1, f"this is a second row for {name}. {mend}, {_ADD_UP}.")
    return table


def _sums(table: Table, columns: list[int]) -> Floats:
    return np.array([table.numbers(column, allow_missing=True).sum() for column in columns])


def _merged(
    table: Table, rows: Rows, name: str, used: list[int], settings: FitSettings, window: _Window
) -> Rows:
    """One value for each day."""
    days, values = rows
    distinct, which = np.unique(days, return_inverse=True)
    known = np.flatnonzero(~np.isnan(values))
    counts = np.bincount(which[known], minlength=len(distinct))
    if (twice := (counts > 1) & window.holds(distinct)).any() and not settings.add_up:
        first, second = known[which[known] == twice.argmax()][:2]
        mend = how_to_choose(table, first, second, used)
        raise table.error(
            second, f"day {days[second]} has a second value of {name}. {mend}, {_ADD_UP}."
        )
    totals = np.bincount(which[known], values[known], len(distinct))
    for day in np.flatnonzero((totals < 0) & window.holds(distinct))[:1]:
        raise table.error(
            int(known[which[known] == day][0]),
            f"{name} is negative. Correct it, or leave the cell empty, or leave such rows out with "
            "`where`.",
        )
    return Rows(distinct, np.where(counts > 0, totals, np.nan))


def _doubt_daily(rows: Rows, compared: Compared, place: str) -> None:
    """Warn of daily events whose data look like a running total."""
    if compared.total or compared.period or not _EVENTS.fullmatch(str(compared.measure)):
        return
    steps = np.diff(rows.values[~np.isnan(rows.values)])
    # A running total is corrected downwards now and then.
    if (steps > 0).sum() >= _MANY_RISES * max(1, (steps < 0).sum()):
        warn(
            f"{place}: the values hardly ever fall, but each is taken for its own day's events. If "
            "they are a running total, write { measure = ..., total = true }. If not, say so with "
            "period = 1 there, or 7 for weeks."
        )


def _doubt_gaps(rows: Rows, window: _Window, place: str) -> None:
    """Warn where running totals are added up, and a day lacks some of them."""
    days, counts = np.unique(rows.days[~np.isnan(rows.values)], return_counts=True)
    for at in np.flatnonzero((np.diff(counts) < 0) & window.holds(days[1:]))[:1]:
        warn(
            f"{place}: day {days[at + 1]} adds up {counts[at + 1]:,} running total(s), and day "
            f"{days[at]} adds up {counts[at]:,}. Fill in the rest, or leave days out with `where`."
        )


def _doubt_added_totals(table: Table, columns: list[int], place: str) -> None:
    """Warn where a row of totals is added to its own parts."""
    for column in columns:
        if (totals := says_total(table, column)).any() and not totals.all():
            mend = as_condition(table, column, int(totals.argmax()), "!=")
            warn(f"{place}: add_up counts rows of totals beside their parts. Add: {mend}")


def _dated(
    table: Table, when: list[int], settings: FitSettings, values: Values
) -> NDArray[np.int64]:
    """The days of the rows that have one."""
    kept = table.keep(~np.any([table.is_missing(at) for at in when], axis=0))
    return _days(kept, when, settings, values) if len(kept) else np.empty(0, np.int64)


def _counted(
    days: NDArray[np.int64], everyone: NDArray[np.int64], settings: FitSettings, window: _Window
) -> Rows:
    """The cases of each day or week, from the whole list's first to its last."""
    if not len(everyone):
        raise ScenarioError("fit.data: no row has a date. Check `date`.")
    step = 7 if settings.weeks else 1
    ends = [*everyone, *(int(day) for day in window[:2] if np.isfinite(day) and step == 1)]
    span = np.arange(min(ends), max(ends) + 1, step)
    return Rows(span, np.bincount((days - span[0]) // step, minlength=len(span)).astype(float))


def _within(window: _Window, rows: Rows, compared: Compared, place: str, origin: str) -> Rows:
    days, values = rows
    known, inside = ~np.isnan(values), window.holds(days)
    if not known.any():
        raise ScenarioError(f"{place}: {origin} has no value in this column.")
    if not (known & inside).any():
        raise ScenarioError(
            f"{place}: {origin} runs from day {days[known][0]} to day {days[known][-1]}, outside "
            f"the run's days {max(window.start, 0):g} to {min(window.end, window.last_day):g}. "
            "Check `start_date` and `days`, and any `start` and `end`."
        )
    if outside := int((known & ~inside & (window.start <= days) & (days <= window.end)).sum()):
        warn(
            f"{place}: left out {outside:,} row(s) outside the run's days 0 to "
            f"{window.last_day}. To choose the dates yourself, give [fit] a `start` and an `end`."
        )
    if compared.total and len(before := values[known & (days < 0)]) and before[-1]:
        warn(f"{place}: took the {before[-1]:,g} before day 0 off the running total.")
        values = values - before[-1]
    return Rows(days[inside], values[inside])
