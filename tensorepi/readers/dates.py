"""Days and dates, as people write them."""

import re
from datetime import date

from tensorepi.readers.table import Table, is_number

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME = r"(?:[T ]\s*\d\d?:\d\d(?::\d\d(?:\.\d+)?)?\s*(?:[ap]m|z|utc|[+-]\d\d:?\d\d)?)?"
_WEEKDAY, _DAY = r"(?:[a-z]+,? )?", r"(?P<d>\d\d?)(?:st|nd|rd|th)?"
_MONTH, _YEAR = r"(?P<m>[a-z]{3,9})", r"(?P<y>\d{4}|\d\d)"
_SPELLINGS = [
    re.compile(spelling + _TIME, re.IGNORECASE)
    for spelling in (
        r"(?P<y>\d{4})\s?[-/.]\s?(?P<m>\d\d?|[a-z]{3,9})\s?[-/.]\s?(?P<d>\d\d?)\.?",
        r"(?P<y>(?:1[89]|2[01])\d\d)(?P<m>0[1-9]|1[0-2])(?P<d>[0-3]\d)",
        f"{_WEEKDAY}{_DAY}[-/. ]*{_MONTH}[-/., ]*{_YEAR}",
        f"{_WEEKDAY}{_MONTH}[-/. ]*{_DAY}[-/, ]+{_YEAR}",
        r"(?P<d>\d\d?)\.\s?(?P<m>\d\d?)\.\s?(?P<y>\d{4}|\d\d)",
        r"(?P<a>\d\d?)[-/](?P<b>\d\d?)[-/](?P<y>\d{4}|\d\d)",
    )
]


def looks_like_day(text: str) -> bool:
    return is_number(text) or _parts(text) is not None


def read_days(table: Table, column: int) -> list[float | date]:
    """A column of days' numbers, or of dates. A time of day is left off.

    03/04/2020 is read by the table's `day_first`, or else as the rest of the column shows.
    """
    texts = table.names(column).to_pylist()
    parts = [_parts(text) for text in texts]
    if not any(parts):
        return list(table.numbers(column).tolist())
    day_first = table.day_first
    either = [each for each in parts if each and "a" in each]
    if day_first is None and either:
        day_first = any(int(each["a"]) > 12 for each in either)
        if not day_first and all(int(each["b"]) <= 12 for each in either):
            for row, each in enumerate(parts):
                if each and "a" in each and int(each["a"]) != int(each["b"]):
                    raise table.error(
                        row,
                        f"{texts[row]} may have the day or the month first. Beside the file's "
                        "name, add: day_first = true (or false). Or write the year first.",
                    )
    days: list[float | date] = []
    for row, each in enumerate(parts):
        try:
            days.append(_date(each or {}, bool(day_first)))
        except (KeyError, ValueError):
            cause = f"{table.label(column)} is {texts[row]!r}, which is not a date"
            raise table.error(row, f"{cause}. Write it as 2020-03-31.") from None
    return days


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
    number = int(month) if month.isdigit() else _MONTHS.index(month[:3].lower()) + 1
    return date(year, number, int(parts["d"]))
