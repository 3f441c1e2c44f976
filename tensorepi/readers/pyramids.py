"""An age pyramid, from a table as it is published."""

import math
import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError, warn
from tensorepi.readers import age_columns
from tensorepi.readers.age_bands import OLDEST, Band, as_date, parse_band, parse_bands
from tensorepi.readers.conditions import how_to_choose
from tensorepi.readers.inputs import Inputs
from tensorepi.readers.table import Table
from tensorepi.readers.totals import TOTAL, says_total
from tensorepi.scenario.contacts import Ages
from tensorepi.scenario.tables import listed

_UNKNOWN = re.compile(r"unk|not (stated|known|reported)|unspecified|other|inconnu|unbekannt|不詳")
_ADD_UP = "or add them up with add_up = true"
_MOST_NUMBERED = 25


class Pyramid(NamedTuple):
    starts: list[int]
    shares: NDArray[np.float64]
    oldest: int | None
    """The last age of the last band, if it has one."""


def read_pyramid(ages: Ages, place: str, inputs: Inputs) -> Pyramid:
    names = (*age_columns.AGES, ages.age, *listed(ages.count))
    table = inputs.open(ages, place, names, age_columns.heads_bands)
    if table.width < 2:
        raise ScenarioError(f"{table.origin}: give two columns: an age band, and its people.")
    top = filter(None, map(parse_band, table.row(0)))
    if table.header is None and all(band.start > OLDEST for band in top) and len(table) > 1:
        table = table.with_header()
    if used := age_columns.columns_across(table, ages, place):
        if (filled := _has_value(table, used)).any():  # The other rows are footnotes.
            table = table.keep(filled)
        if len(table) > 1 and not ages.add_up:
            mend = how_to_choose(table, 0, 1, used)
            raise table.error(1, f"this is a second row of people. {mend}, {_ADD_UP}.")
        rows, labels = table.headings(used), 0
        counts = np.array([_counts(table, column).sum() for column in used])
        bands, totals = parse_bands(rows.text(0).to_pylist()), []
    else:
        labels = age_columns.band_column(table, ages, place)
        table, bands, of_totals = _rows_of_bands(_filled_down(table, labels), labels)
        counted = age_columns.count_columns(table, labels, ages, place)
        rows, used = table, [labels, *counted]
        counts = np.sum([_counts(table, column) for column in counted], axis=0)
        totals = _totals(of_totals, labels, counted, counts.sum())
    if not counts.any():
        raise table.error(0, "the people must be 0 or more, and not all 0.")
    people, subtotals = _without_subtotals(_by_band(rows, bands, counts, used, ages), table.origin)
    if rows is table and ages.count is None and not ages.add_up:
        _warn_of_skipped(table, used)
    if left_out := [*totals, *subtotals]:
        shown = ", ".join(dict.fromkeys(left_out))
        table = table.with_note(f"{place}: left out the total(s) {shown}.")
    inputs.add(ages, place, table, used)
    ordered = sorted(people, key=lambda band: band.start)
    shares, last = np.array([people[band] for band in ordered]), ordered[-1].last
    oldest = int(last) if last and last <= OLDEST else None
    return Pyramid(_starts(ordered, ages, place), shares / shares.sum(), oldest)


def _warn_of_skipped(table: Table, used: list[int]) -> None:
    if table.find(*age_columns.TOTALS) is not None:
        return
    for column in table.others(*used):
        if not table.has_numbers(column) and table.label(column) != "_":
            warn(
                f"{table.origin}: skipped the column {table.label(column)!r}, which counts no "
                "people. Name the columns that do with `count`."
            )


def _counts(table: Table, column: int) -> NDArray[np.float64]:
    found = table.without_percent_signs(column).numbers(column, counts=True)
    if found.min() < 0:
        raise table.error(int(found.argmin()), "the people must be 0 or more, and not all 0.")
    texts = table.text(column).to_pylist()
    dotted = np.array([re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text) is not None for text in texts])
    whole = np.array([text.isdecimal() for text in texts])
    if dotted.any() and (dotted | whole).all() and whole[found.argmax()] and found.max() < 1000:
        text = texts[dotted.argmax()]
        warn(
            f"{table.origin}: took the point in {text} for a decimal point. If it marks thousands, "
            f"write {text.replace('.', '')}; if not, write {text}0."
        )
    return found


def _has_value(table: Table, columns: list[int]) -> NDArray[np.bool_]:
    return np.asarray(np.any([~table.is_missing(at) for at in columns], axis=0))


def _has_number(table: Table, labels: int) -> NDArray[np.bool_]:
    others = [at for at in range(table.width) if at != labels]
    return np.asarray(np.any([table.is_any_number(at) for at in others], axis=0))


def _filled_down(table: Table, labels: int) -> Table:
    """Where each band labels only the first of its rows, as merged cells do, it labels them all."""
    texts = table.text(labels).to_pylist()
    counted = _has_number(table, labels)
    firsts = [row for row, text in enumerate(texts) if parse_band(text) and counted[row]]
    blank = {row for row, text in enumerate(texts) if not text and counted[row]}
    if len(firsts) < 2 or not all(row + 1 in blank for row in firsts):
        return table
    step = firsts[1] - firsts[0]
    for first in firsts:
        for row in blank.intersection(range(first, first + step)):
            texts[row] = texts[first]
    return table.with_values(labels, pa.chunked_array([texts], pa.string()))


def _rows_of_bands(table: Table, labels: int) -> tuple[Table, list[Band | None], Table]:
    """The rows that are bands; their bands; and the rows that are totals, or have a code."""
    texts = table.text(labels).to_pylist()
    bands, others = parse_bands(texts), [at for at in range(table.width) if at != labels]
    has_value, has_number = _has_value(table, others), _has_number(table, labels)
    beside_total = np.any([says_total(table, at) for at in others], axis=0)
    is_band, is_total, skipped, dated = np.zeros((4, len(table)), bool)
    for row, (text, band, unknown) in enumerate(
        zip(texts, bands, table.is_missing(labels), strict=True)
    ):
        if (unknown and text) or (not band and _UNKNOWN.search(text.casefold())):
            skipped[row] = True
        elif not has_value[row] and (not band or len(text) > 20):
            continue  # This is a footnote.
        elif not band and not has_number[row] and not _is_total(text):
            if not is_band.any():
                warn(
                    f"{table.origin}, {table.locate(row)}: skipped a second row of headings. "
                    "Check with `tensorepi check` which columns were used. `columns` can name "
                    "them all, and `count` chooses among them."
                )
        elif band and band.start <= OLDEST:
            is_band[row], dated[row] = True, bool(as_date(text))
        elif band or _is_total(text) or (not text and beside_total[row]):
            is_total[row] = True
        elif as_date(text):
            raise table.error(
                row,
                f"{text!r} looks like an age band that a spreadsheet turned into a date. "
                "Write it as 5 to 9.",
            )
        else:
            raise table.error(
                row,
                f"{text!r} is no age band. Write 0-4, or 5, or 85+; or leave the row out with "
                "`where`; or name the column of bands with `age`.",
            )
    if not is_band.any():
        raise ScenarioError(f"{table.origin}: has no age band. Name their column with `age`.")
    if dated.any():
        taken = ", ".join(f"{texts[row]} for {bands[row]}" for row in np.flatnonzero(dated)[:5])
        warn(f"{table.origin}: a spreadsheet turned age bands into dates. Took {taken}.")
    if skipped.any():
        table = table.with_note(
            f"{table.origin}: left out {skipped.sum():,} row(s) of unknown age."
        )
    return (
        table.keep(is_band),
        [bands[row] for row in np.flatnonzero(is_band)],
        table.keep(is_total),
    )


def _is_total(text: str) -> bool:
    """Among bands, a row for a whole sex is a total too."""
    return bool(re.match(TOTAL, text.casefold())) or text.casefold() in age_columns.SEXES


def _totals(table: Table, labels: int, counted: list[int], everyone: float) -> list[str]:
    """The labels of the totals. A code such as 999 counts as one only if it adds up."""
    texts = table.text(labels).to_pylist()
    codes = np.array([parse_band(text) is not None for text in texts], bool)
    if codes.any():
        coded = table.keep(codes)
        if not math.isclose(
            sum(_counts(coded, at).sum() for at in counted), everyone, rel_tol=0.01
        ):
            raise coded.error(
                0,
                f"nobody is {texts[codes.argmax()]} years old, and the row is not the total of the "
                f'others. If it marks an unknown age, add: missing = "{texts[codes.argmax()]}"',
            )
    return list(map(repr, texts))


def _by_band(
    rows: Table, bands: list[Band | None], counts: NDArray[np.float64], used: list[int], ages: Ages
) -> dict[Band, float]:
    people: dict[Band, float] = {}
    for row, (band, count) in enumerate(zip(bands, counts, strict=True)):
        assert band is not None
        if band in people and not ages.add_up:
            mend = how_to_choose(rows, bands.index(band), row, [0] if rows.width == 1 else used)
            raise rows.error(row, f"the band {band} comes a second time. {mend}, {_ADD_UP}.")
        people[band] = people.get(band, 0.0) + count
    return people


def _without_subtotals(
    people: dict[Band, float], origin: str
) -> tuple[dict[Band, float], list[str]]:
    """A band such as 65+ may be the sum of finer ones. Bands may not overlap otherwise."""
    if all(band.last == math.inf for band in people):  # 0+, 20+, 40+ only say where each starts.
        return people, []
    finest = {band: n for band, n in people.items() if not any(map(band.holds, people))}
    for band in people.keys() - finest.keys():
        parts = [each for each in finest if band.holds(each)]
        if not math.isclose(sum(map(finest.__getitem__, parts)), people[band], rel_tol=0.01):
            raise _overlap(origin, band, parts[0])
    for one, other in pairwise(sorted(finest, key=lambda band: band.start)):
        if other.start < one.top or other.start == one.start:
            raise _overlap(origin, one, other)
        if one.last is not None and other.start > one.last + 1:
            warn(f"{origin}: no band lies between {one} and {other}, so the first covers the gap.")
    return finest, [str(band) for band in people if band not in finest]


def _overlap(origin: str, one: Band, other: Band) -> ScenarioError:
    return ScenarioError(f"{origin}: the bands {one} and {other} overlap. Drop one with `where`.")


def _starts(bands: list[Band], ages: Ages, place: str) -> list[int]:
    """`bands` in the scenario gives the ages of numbered bands, or checks the labels."""
    starts = [band.start for band in bands]
    numbered = all(band.last is None for band in bands) and starts[-1] - starts[0] == len(bands) - 1
    if ages.bands is None:
        if numbered and starts[0] == 1 and len(bands) <= _MOST_NUMBERED:
            warn(
                f"{place}: took 1 to {starts[-1]} for ages, so nobody is under 1. If they number "
                "the bands, say where each starts, as in bands = [0, 20, 40, ...]."
            )
        return starts
    if ages.bands != starts and not (numbered and len(ages.bands) == len(bands)):
        raise ScenarioError(
            f"{place}.bands: the table's {len(bands)} bands start at "
            f"{', '.join(map(str, starts[:30]))}. Correct `bands`, or remove it."
        )
    return ages.bands
