"""Days and dates, as people write them."""

import re
from contextlib import suppress
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError
from tensorepi.readers.table import Table, is_number

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME = r"(?:T|,? +)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? *(?:[ap]m|z|utc|gmt|[+-]\d\d(?::?\d\d)?)?"
_WEEKDAY, _DAY = r"(?:[a-z]+,? )?", r"(?P<d>\d\d?)(?:st|nd|rd|th)?"
_MONTH, _YEAR = f"(?P<m>(?:{'|'.join(MONTHS)})[a-z]{{0,6}})", r"(?P<y>\d{4}|\d\d)"
_WEEKDAY_AFTER = r",? \(?(?:(?:mon|tue|wed|thu|fri|sat|sun)(?:[a-z]*day)?|mo|di|mi|do|fr|sa|so)\)?"
_SPELLINGS = [
    re.compile(f"{spelling}(?:{_TIME}|{_WEEKDAY_AFTER})?", re.IGNORECASE)
    for spelling in (
        r"(?P<y>\d{4})\s?[-/.]\s?(?P<m>\d\d?|[a-z]{3,9})\s?[-/.]\s?(?P<d>\d\d?)\.?",
        r"(?P<y>(?:1[89]|2[01])\d\d)(?P<m>0[1-9]|1[0-2])(?P<d>[0-3]\d)",
        f"{_WEEKDAY}{_DAY}[-/. ]*{_MONTH}[-/., ]*{_YEAR}",
        f"{_WEEKDAY}{_MONTH}[-/. ]*{_DAY}[-/, ]+{_YEAR}",
        r"(?P<y>\d{4})\s?[年년]\s?(?P<m>\d\d?)\s?[月월]\s?(?P<d>\d\d?)\s?[日일]",
        r"(?P<a>\d\d?)(?P<dotted>\.)\s?(?P<b>\d\d?)\.\s?(?P<y>\d{4}|\d\d)\.?",
        r"(?P<a>\d\d?)[-/](?P<b>\d\d?)[-/](?P<y>\d{4}|\d\d)",
    )
]


def looks_like_day(text: str) -> bool:
    return is_number(text) or looks_like_date(text)


def looks_like_date(text: str) -> bool:
    return _parts(text) is not None


def read_days(table: Table, column: int) -> list[float | date]:
    """A column of days' numbers, or of dates. A time of day is left off.

    03/04/2020 is read by the table's `day_first`, or else as the rest of the column shows.
    So is 03.04.2020, but where nothing settles it the day is first, as is the custom with dots.
    """
    if (found := _read_dates(table, column)) is None:
        return list(table.numbers(column).tolist())
    codes, dates = found
    return [dates[code] for code in codes]


def read_day_numbers(table: Table, column: int) -> tuple[NDArray[np.int64], date] | None:
    """Each row's day, counted from the earliest date, and that date. None for plain numbers.

    A timestamp belongs to the date that its own clock shows, whatever its time zone.
    """
    if (found := _read_dates(table, column)) is None:
        return None
    codes, dates = found
    first = min(dates)
    return np.array([(each - first).days for each in dates], np.int64)[codes], first


def _read_dates(table: Table, column: int) -> tuple[NDArray[np.int32], list[date]] | None:
    """The distinct dates, and which of them each row has. None for a column of numbers."""
    if not len(table):
        return None
    first = str(table.cells.column(column)[0].as_py()).removesuffix(".0")
    if is_number(first) and not _parts(first):
        return None
    codes, texts = _distinct_days(table, column)

    def error(code: int, message: str) -> ScenarioError:
        return table.error(int((codes == code).argmax()), message)

    def not_a_date(code: int) -> ScenarioError:
        cause = f"{table.label(column)} is {texts[code].as_py()!r}, which is not a date"
        return error(code, f"{cause}. Write it as 2020-03-31.")

    numeric = is_number(first) and table.is_numeric(column).all()  # 20200331 may be either
    parts = []
    for code, text in enumerate(texts):
        if (each := _parts(text.as_py())) is None:
            if numeric:
                return None
            raise not_a_date(code)
        parts.append(each)
    day_first = _day_is_first(parts) if table.day_first is None else table.day_first
    dates = []
    for code, each in enumerate(parts):
        if day_first is None and "a" in each and int(each["a"]) != int(each["b"]):
            raise error(
                code,
                f"{texts[code].as_py()} may have the day or the month first. Beside the file's "
                "name, add: day_first = true (or false). Or write the year first.",
            )
        try:
            dates.append(_date(each, bool(day_first)))
        except ValueError:
            raise not_a_date(code) from None
    return codes, dates


def _distinct_days(table: Table, column: int) -> tuple[NDArray[np.int32], pa.Array]:
    """The distinct texts without their times of day, and which of them each row has."""
    values = table.cells.column(column)
    if pa.types.is_string(values.type) or pa.types.is_large_string(values.type):
        with suppress(pa.ArrowInvalid):  # pyarrow is far quicker, if all are ISO with no zone
            values[:1].cast(pa.timestamp("us"))
            values = values.cast(pa.timestamp("us"))
    if pa.types.is_timestamp(values.type) and not values.null_count:
        values = pc.local_timestamp(values).cast(pa.date32())
    else:
        values = table.names(column)
    whole = values.dictionary_encode().combine_chunks()
    texts = whole.dictionary.cast(pa.string())
    days = pc.replace_substring_regex(texts, f"(?i){_TIME}$", "").dictionary_encode()
    return np.asarray(days.indices)[np.asarray(whole.indices)], days.dictionary


def _day_is_first(parts: list[dict[str, str]]) -> bool | None:
    """What the dates themselves show, if anything."""
    either = [each for each in parts if "a" in each]
    if any(int(each["a"]) > 12 for each in either):
        return True
    if any(int(each["b"]) > 12 for each in either):
        return False
    return True if all("dotted" in each for each in either) else None


def _parts(text: str) -> dict[str, str] | None:
    found = (spelling.fullmatch(text) for spelling in _SPELLINGS) if len(text) < 60 else ()
    return next((match.groupdict() for match in found if match), None)


def _date(parts: dict[str, str], day_first: bool) -> date:
    if "a" in parts:
        parts = parts | dict(
            zip("dm" if day_first else "md", (parts["a"], parts["b"]), strict=True)
        )
    year, month = int(parts["y"]), parts["m"]
    if len(parts["y"]) == 2:
        year += 1900 if year >= 69 else 2000
    number = int(month) if month.isdigit() else MONTHS.index(month[:3].lower()) + 1
    return date(year, number, int(parts["d"]))
