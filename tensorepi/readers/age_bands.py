"""Age bands, as people write them."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from tensorepi.readers.dates import MONTHS
from tensorepi.readers.table import is_number

OLDEST = 150
"""A higher number is a code, and not an age."""
_UNDER = re.compile(
    r"[<≤]|under|less|below|younger|up to|(?<![a-z])l[te](?![a-z])|unter|moins|meno|未満|以下"
)
_INCLUSIVE = re.compile(r"≤|<=|\d.*(under|less|below|younger)|up to|(?<![a-z])le(?![a-z])|以下")
_OVER = re.compile(
    r"[+>≥]|over|older|above|more|plus|up$|inf|(?<![a-z])g[te](?![a-z])|mehr|älter|über|m[aá]i?s|以上"
)
_STRICTLY_OVER = re.compile(r"^\D*(>(?!=)|over|above|older than|more than|über)")
_OPEN = re.compile(r"y_open|open[- ]ended.*")
_MONTH_NUMBERS = {name: number for number, name in enumerate(MONTHS, 1)} | {
    "ene": 1,
    "abr": 4,
    "avr": 4,
    "mai": 5,
    "set": 9,
    "okt": 10,
    "out": 10,
}


class Band(NamedTuple):
    start: int
    last: float | None = None
    """The last age in it. It is infinite for 85+, and unknown for a lone number."""

    @property
    def top(self) -> float:
        return self.start if self.last is None else self.last

    def holds(self, other: "Band") -> bool:
        return self != other and self.start <= other.start and other.top <= self.top

    def __str__(self) -> str:
        if self.last is None:
            return str(self.start)
        return f"{self.start}+" if self.last == math.inf else f"{self.start}-{self.last}"


def parse_band(text: str) -> Band | None:
    """From 0-4, 5 to 9, [10,15), Y_LT5, under 1, 85 and over, and the like."""
    if is_number(text):
        number = float(text.replace(",", "."))
        return Band(int(number)) if number.is_integer() and 0 <= number < 10**4 else None
    plain = text.casefold()
    digits = re.findall(r"\d+", plain)
    if not 1 <= len(digits) <= 2 or max(map(len, digits)) > 3 or len(plain) > 50:
        return None
    if as_date(text):
        return None
    first, last = int(digits[0]), int(digits[-1])
    under = _UNDER.search(plain) is not None
    if len(digits) == 2:
        last -= under or re.fullmatch(r"\D*\[.*\d\s*[)[]", plain) is not None
    elif under:
        first, last = 0, last - (not _INCLUSIVE.search(plain))
    elif _OVER.search(plain):
        return Band(first, math.inf)
    if "month" in plain and "year" not in plain:
        first, last = first // 12, last // 12
    if last < first:
        return None
    return Band(first, last) if len(digits) == 2 or under else Band(first)


def parse_bands(texts: Sequence[str]) -> list[Band | None]:
    """Neighbours settle what one label cannot: "over 64" after 18-64, and 09-May after 0-4.

    An "open-ended" band starts where the others end.
    """
    bands = [parse_band(text) for text in texts]
    closed = [each for each in bands if each and each.last is not None and each.start < each.last]
    ends = {each.last for each in closed}
    touching = any(each.start in ends and each.last != math.inf for each in closed)
    for at, (text, band) in enumerate(zip(texts, bands, strict=True)):
        if band and band.start in ends and not touching and _STRICTLY_OVER.match(text.casefold()):
            bands[at] = Band(band.start + 1, math.inf)
        elif band is None and _OPEN.fullmatch(text.casefold()):
            tops = [each.top for each in bands if each and each.top <= OLDEST]
            bands[at] = Band(int(max(tops)) + 1, math.inf) if tops else None
        elif band is None and at and (before := bands[at - 1]):
            bands[at] = next((each for each in as_date(text) if each.start == before.top + 1), None)
    return bands


def as_date(text: str) -> list[Band]:
    """The bands that a spreadsheet may have turned into this date."""
    parts = re.findall(r"\d+|[^\W\d]+", text.casefold())
    numbers = [int(part[-2:]) if part.isdecimal() else _month(part) for part in parts]
    named = not all(part.isdecimal() for part in parts)
    if None in numbers or not (len(parts) == 3 or (named and len(parts) == 2)):
        return []
    known = sorted({number for number in numbers if number is not None})
    pairs = [Band(low, high) for low in known for high in known if low < high]
    return sorted(pairs, key=lambda band: band.top - band.start != 4)


def _month(word: str) -> int | None:
    return _MONTH_NUMBERS.get(word[:3]) if len(word) <= 4 else None
