"""Observed series, the same series from a simulation, and the distance between the two."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorepi.engine.planning import Plan
from tensorepi.errors import ScenarioError, unknown, warn
from tensorepi.model.breakdowns import all_columns
from tensorepi.readers.dates import read_days
from tensorepi.readers.delimited import has_names
from tensorepi.readers.sources import open_table
from tensorepi.readers.table import Table
from tensorepi.results.batch import FLOWS, plain_measure
from tensorepi.scenario.arithmetic import Arithmetic
from tensorepi.scenario.fit import Compared, FitSettings
from tensorepi.scenario.values import Floats, Values

_DAYS = ("day", "date", "days", "time", "t")


@dataclass(frozen=True)
class Series:
    name: str
    compared: Compared
    days: NDArray[np.int64]
    """Rising: those on which it was observed."""
    values: Floats
    period: int

    def simulated(
        self, columns: Mapping[str, NDArray[Any]], values: Values, rng: np.random.Generator
    ) -> Floats:
        """[candidate, observation]"""
        place = f"fit.compare.{self.name}"

        def named(name: str) -> Any:
            if name in columns:
                return columns[name]
            return values.each(Arithmetic(name), place, -np.inf)[:, None]

        daily = np.nan_to_num(Arithmetic(self.compared.measure).evaluate(named), posinf=0, neginf=0)
        if self.compared.total or self.period > 1:
            running = daily.cumsum(1)
            before = (
                np.append(-1, self.days[:-1]) if self.compared.total else self.days - self.period
            )
            found = running[:, self.days] - running[:, before.clip(min=0)] * (before >= 0)
        else:
            found = daily[:, self.days]
        if self.compared.reported is not None:
            share = values.each(self.compared.reported, f"{place}.reported", 0, 1)[:, None]
            found = rng.binomial(np.rint(found).clip(min=0).astype(np.int64), share)
        return np.asarray(found.cumsum(1) if self.compared.total else found, float)

    def roots(self, values: Floats) -> Floats:
        """A count's noise is about the same at any size, in roots. Totals count by their gains."""
        gains = np.diff(values, prepend=0) if self.compared.total else values
        return np.asarray(np.sign(gains) * np.sqrt(abs(gains)))

    def misfit(self, simulated: Floats) -> Floats:
        """[candidate]: the mean square difference of the roots, as a share of the data's own."""
        observed = self.roots(self.values)
        size = np.mean(observed**2) or 1.0
        return np.asarray(np.mean((self.roots(simulated) - observed) ** 2, axis=1) / size)


@dataclass(frozen=True)
class Observed:
    series: tuple[Series, ...]

    @property
    def last_day(self) -> int:
        return max(int(each.days[-1]) for each in self.series)

    @property
    def digest(self) -> str:
        parts = (each.days.tobytes() + each.values.tobytes() for each in self.series)
        return hashlib.sha256(b"".join(parts)).hexdigest()

    def distance(self, simulated: list[Floats]) -> Floats:
        """0 for a perfect match, and 1 for a simulation of zeros. Each series counts the same."""
        misfits = [each.misfit(own) for each, own in zip(self.series, simulated, strict=True)]
        return np.asarray(np.sqrt(np.mean(misfits, axis=0)))


def read_observed(settings: FitSettings, plan: Plan) -> Observed:
    source, file = settings.data, plan.checked.file
    table = open_table(
        plan.checked.folder / source if isinstance(source, str | os.PathLike) else source,
        "fit.data",
        is_header=lambda row: any(has_names(row, [name]) for name in (*_DAYS, *settings.compare)),
    )
    for note in table.notes:
        warn(note)
    days = _days(replace(table, day_first=settings.day_first), plan)
    columns = [
        *(name for each in plan.diseases for name in all_columns(each)),
        *plan.checked.measures,
    ]
    levels = {name for each in plan.diseases for name in each.states}
    levels |= {
        name for name in plan.checked.measures if plain_measure(name, plan.diseases) not in FLOWS
    }
    found = []
    for name, compared in settings.compare.items():
        place = f"fit.compare.{name}"
        values = table.numbers(table.require(name, "fit.compare"), allow_missing=True)
        used = Arithmetic(compared.measure).names
        for each in sorted(used - {*columns, *file.parameters}):
            raise unknown(place, "state or measure", each, columns)
        if not used & set(columns):
            raise ScenarioError(f"{place}: it names no state or measure.")
        if used & levels and (compared.total or compared.period):
            raise ScenarioError(
                f"{place}: {min(used & levels)} is a level, and is not summed over days. Remove "
                "`total` and `period`, or name daily events, such as `infections`."
            )
        rows = np.flatnonzero(~np.isnan(values))
        rows = rows[np.argsort(days[rows])]
        _check_rows(table, name, rows, days, values, file.days)
        period = _period(compared, days[rows], np.unique(days), place, is_level=bool(used & levels))
        found.append(Series(name, compared, days[rows], values[rows], period))
    return Observed(tuple(found))


def _days(table: Table, plan: Plan) -> NDArray[np.int64]:
    values = plan.first.values
    order = ("date", *_DAYS) if values.start_date else _DAYS
    if (column := table.find(*order)) is None:
        dated = [at for at, name in enumerate(table.header or ()) if "date" in name.lower()]
        if len(dated) != 1:
            raise ScenarioError(f"fit.data: {table.origin} needs a column headed `day` or `date`.")
        column = dated[0]
    given = read_days(table, column)
    for row, day in enumerate(given):
        if isinstance(day, float) and (day % 1 or abs(day) > 1e9):
            raise table.error(row, f"the day is {day:g}, but must be a whole number.")
    return np.array([values.day_of(day, "fit.data") for day in given], np.int64)


def _check_rows(
    table: Table, name: str, rows: NDArray[Any], days: NDArray[Any], values: Floats, last: int
) -> None:
    if not len(rows):
        raise ScenarioError(f"fit.compare.{name}: {table.origin} has no value in this column.")
    for row in rows[(days[rows] < 0) | (days[rows] > last)][:1]:
        mend = "Move `start_date` back" if days[row] < 0 else "Raise `days`"
        cause = f"this is day {days[row]}, outside the run's days 0 to {last}"
        raise table.error(row, f"{cause}. {mend}, or remove the row.")
    for row in rows[1:][np.diff(days[rows]) == 0][:1]:
        raise table.error(row, f"day {days[row]} has a second value of {name}. Keep one.")
    for row in rows[values[rows] < 0][:1]:
        raise table.error(row, f"{name} is negative. Correct it, or leave the cell empty.")


def _period(
    compared: Compared, days: NDArray[Any], all_days: NDArray[Any], place: str, *, is_level: bool
) -> int:
    """`all_days` include the rows in which this series has no value."""
    if compared.total and compared.period:
        raise ScenarioError(f"{place}: give `total` or `period`, not both.")
    if compared.period or compared.total or is_level or len(days) < 2:
        return compared.period or 1
    gaps = np.diff(days if (np.diff(all_days) % 7).any() else all_days)
    gap = int(np.sort(gaps)[(len(gaps) - 1) // 2] if (gaps % 7).any() else gaps.min())
    period = 1 if gap % 7 else gap
    if gap > 1:
        spacing = "weekly" if gap == 7 else f"mostly {gap} days apart"
        taken = f"the {period} days that end on its day" if period > 1 else "its own day alone"
        warn(
            f"{place}: the rows are {spacing}, and each is taken to count {taken}. "
            f"To say so, or otherwise, write: {{ measure = ..., period = {period} }}"
        )
    return period
