"""A calendar's values as factors. They may be percentages, levels or an index."""

import re

import numpy as np
from numpy.typing import NDArray

from tensorepi.errors import warn
from tensorepi.readers.table import Table, is_number
from tensorepi.scenario.tables import CalendarFile

_PERCENT_CHANGE = re.compile(r"(percent|pct|%).*change|change.*(percent|pct|%)", re.IGNORECASE)
_MOST_BELIEVED = 10


def read_factors(table: Table, column: int, given: CalendarFile) -> list[float]:
    """NaN where a cell is empty."""
    if given.factors is not None:
        return list(_of_levels(table, column, given.factors).tolist())
    unit = given.unit or ("percent_change" if _PERCENT_CHANGE.search(table.label(column)) else None)
    if unit in ("percent", "percent_change"):
        values = table.without_percent_signs(column).numbers(column, allow_missing=True)
        values = (values + 100 * (unit == "percent_change")) / 100
    else:
        for row, text in enumerate(table.text(column).to_pylist()):
            if text.endswith("%"):
                raise table.error(
                    row,
                    f"{table.label(column)} is {text!r}. Say what that means: "
                    'unit = "percent", or unit = "percent_change".',
                )
        values = table.numbers(column, allow_missing=True)
    if (values < 0).any():
        mend = "" if unit else ' If these are percent changes, add unit = "percent_change".'
        raise table.error(
            int(np.nanargmin(values)), f"{table.label(column)} is negative. Correct it.{mend}"
        )
    return list(values.tolist())


def _of_levels(table: Table, column: int, factors: dict[str, float]) -> NDArray[np.float64]:
    texts = table.text(column).to_pylist()
    if all(map(is_number, factors)):
        levels, known = zip(
            *sorted((float(k.replace(",", ".")), v) for k, v in factors.items()), strict=True
        )
        found = np.interp(table.numbers(column, allow_missing=True), levels, known, np.nan, np.nan)
    else:
        by_name = {level.casefold(): factor for level, factor in factors.items()}
        found = np.array([by_name.get(text.casefold(), np.nan) for text in texts])
    for row in np.flatnonzero(np.isnan(found) & ~table.is_missing(column))[:1]:
        raise table.error(
            row, f"{table.label(column)} is {texts[row]!r}, for which `factors` has none. Add it."
        )
    return np.asarray(found)


def doubt_factors(factors: list[float], given: CalendarFile, what: str) -> None:
    """Warn of values that look like levels or percentages, unless the user has said."""
    whole, most = all(factor.is_integer() for factor in factors), max(factors)
    like_levels = whole and (most >= 3 or {0, 2} <= set(factors))
    if given.unit is None and given.factors is None and (like_levels or most > _MOST_BELIEVED):
        warn(
            f"{what} is taken for factors, so a layer's time is multiplied by up to "
            f"{max(factors):g}. For levels or an index, give each its factor: "
            "calendar = { file = ..., factors = { 0 = 1, 1 = 0.75, ... } }. Otherwise say unit = "
            '"factor", "percent" or "percent_change" there.'
        )
