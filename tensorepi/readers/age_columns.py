"""Which columns of an age pyramid hold the bands, and which hold the people."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from tensorepi.errors import ScenarioError, warn
from tensorepi.readers.age_bands import parse_band, parse_bands
from tensorepi.readers.table import Table, is_number
from tensorepi.scenario.contacts import Ages
from tensorepi.scenario.tables import listed

AGES = ("age", "ages", "age group", "age band", "age grp", "band")
TOTALS = ("total", "all", "both", "both sexes", "population", "persons")
_AGE = {"age", "ages", "edad", "alter", "idade", "âge", "eta", "età", "leeftijd"}
SEXES = {
    *("m", "f", "w", "male", "female", "males", "females", "men", "women", "man", "woman"),
    *("hommes", "femmes", "hombres", "mujeres", "männer", "frauen", "männlich", "weiblich"),
}
_NOT_PEOPLE = {
    *("id", "code", "fips", "year", "time", "period", "sex", "gender", "start", "span", "end"),
    *("from", "to", "lower", "upper", "min", "max", "ratio", "order", "index"),
}
_SHARES = {"percent", "percentage", "pct", "share", "proportion", "%"}
_FEW_BANDS = 5
"""So few bands may well have the same people each. Among more, a constant is a code."""


def words(heading: str) -> set[str]:
    """Those of `PopMale`, `pop_male` and `Pop. male` are the same."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    return set(re.findall(r"[^\W\d_]+|\d+|%", spaced.casefold()))


def heads_bands(row: Sequence[str]) -> bool:
    """Whether a row is a header with bands across it."""
    ranges = sum(not is_number(cell) and _is_range(cell) for cell in row)
    return ranges > 1 or " 0 1 2 3 4 " in f" {' '.join(row)} "


def _is_range(text: str) -> bool:
    band = parse_band(text)
    return band is not None and band.last is not None


def columns_across(table: Table, ages: Ages, place: str) -> list[int]:
    """The columns that are headed by bands, in a table that has its bands across."""
    if table.header is None or ages.age or table.find(*AGES) is not None:
        return []
    named = [table.require(name, f"{place}.count") for name in listed(ages.count)]
    found = [at for at in named or table.others() if parse_band(table.header[at])]
    shapes = Counter(re.sub(r"\d+", "0", table.label(at)) for at in found)
    found = [
        at
        for at in found
        if _is_range(table.label(at)) or shapes[re.sub(r"\d+", "0", table.label(at))] > 2
    ]
    years = any(int(label) > 999 for label in map(table.label, found) if label.isdecimal())
    return found if len(found) > 1 and not years else []


def band_column(table: Table, ages: Ages, place: str) -> int:
    if ages.age is not None:
        return table.require(ages.age, f"{place}.age")
    if (column := table.find(*AGES)) is not None:
        return column

    def merit(column: int) -> tuple[bool, bool, bool]:
        texts = pc.unique(table.text(column))[:300].to_pylist()
        bands = [band for band in parse_bands(texts) if band]
        likely = 2 * len(bands) > len(texts) > min(1, len(table) - 1)
        named = bool(words(table.label(column)) & _AGE)
        return likely, any(band.last is not None for band in bands), named

    return max(range(table.width), key=merit)


def count_columns(table: Table, labels: int, ages: Ages, place: str) -> list[int]:
    """The columns to add up."""
    if ages.count is not None:
        return list(dict.fromkeys(table.require(x, f"{place}.count") for x in listed(ages.count)))
    if (total := table.find(*TOTALS)) not in (None, labels):
        return [total or 0]
    found = [at for at in range(table.width) if at != labels]
    for unlikely in (
        lambda at: not table.has_numbers(at),
        lambda at: at not in table.others() or table.label(at) == "_",
        lambda at: at < labels and table.header and not table.header[at],  # It numbers the rows.
        lambda at: words(table.label(at)) & _NOT_PEOPLE and not _is_sex(table, at),
        lambda at: words(table.label(at)) & _SHARES,
        lambda at: (
            len(table) > _FEW_BANDS
            and len(pc.unique(table.text(at))) == 1
            and not _is_sex(table, at)
        ),
    ):
        found = [at for at in found if not unlikely(at)] or found
    if len(found) == 1:
        return found
    names = [table.label(at) for at in found]
    if len({year for name in names for year in re.findall(r"(?:19|20)\d\d", name)}) > 1:
        raise ScenarioError(
            f"{place}: {table.origin} has a column for each of several years. Choose one, as in "
            f'count = "{names[-1]}".'
        )
    counts = np.array([table.numbers(at, counts=True) for at in found])
    for at, own in zip(found, counts, strict=True):
        if len(found) > 2 and np.allclose(2 * own, counts.sum(0), rtol=0.01, atol=own.max() / 1e3):
            return [at]
    if len(found) > 2 or not all(_is_sex(table, at) or not table.header for at in found):
        warn(
            f"{place}: added the columns {', '.join(names[:10])} of {table.origin}. To say so, or "
            f'to choose among them, write count = ["{names[0]}", ...].'
        )
    return found


def _is_sex(table: Table, column: int) -> bool:
    return bool(words(table.label(column)) & SEXES)
