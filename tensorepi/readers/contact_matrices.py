"""A contact matrix by age, from a square table or a long one."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError, warn
from tensorepi.readers.age_bands import Band, parse_band, parse_bands
from tensorepi.readers.age_columns import heads_bands, words
from tensorepi.readers.conditions import how_to_choose
from tensorepi.readers.inputs import Inputs
from tensorepi.readers.matrices import Matrix, only_count, read_matrix
from tensorepi.readers.objects import as_rows
from tensorepi.readers.table import Table, is_number
from tensorepi.readers.totals import says_total, without_total_rows
from tensorepi.scenario.tables import MatrixFile

_PARTICIPANT = {"participant", "part", "respondent", "contactor", "cotactor", "ego", "from", "row"}
_CONTACT = {"contact", "cnt", "contactee", "cotactee", "contacted", "alter", "to", "column"}
_VALUES = ("value", "contacts", "mean contacts", "mean number of contacts", "rate", "mean")


def read_contact_matrix(
    given: MatrixFile, bands: list[float] | None, place: str, inputs: Inputs
) -> tuple[NDArray[np.float64], list[float] | None]:
    """The matrix, youngest first, and where its bands start. `place` is that of the layer."""
    key, opened = f"{place}.matrix", given
    if given.data is not None:
        opened = given.model_copy(update={"data": as_rows(given.data, matrix=True)})
    names = given.participant, given.contact, given.value

    def is_header(row: Sequence[str]) -> bool:
        return heads_bands(row) and not is_number(row[-1])

    table = inputs.open(opened, key, names, is_header)
    if roles := _long_columns(table, given, key):
        matrix, used = _from_long(table, *roles), list(roles)
    else:
        table, used = _square_part(table)
        square = table.only(used)
        if square.width == len(square) + 2:
            square = square.without_row_numbers()
        if square.header and len(square) > square.width > 2 and not square.has_numbers(0):
            for row in np.flatnonzero(square.text(0).to_pandas().duplicated())[:1]:
                raise table.error(row, "the table holds a second matrix. Keep one with `where`.")
        matrix = read_matrix(square)
    inputs.add(given, key, table, used)
    return _in_order(matrix, bands, table.origin, place)


def _square_part(table: Table) -> tuple[Table, list[int]]:
    """The rows and the columns without remarks and totals. A column of labels comes first."""
    used = [at for at in table.others() if not _is_remark(table, at)]
    if table.header and used:
        totals = says_total(table.headings(used), 0)
        used = [at for at, total in zip(used, totals, strict=True) if not total] or used
    if len(labels := [at for at in used if not table.has_numbers(at)]) == 1:
        used.sort(key=lambda at: at not in labels)
        table = without_total_rows(table, labels[0])
    return table, used


def _is_remark(table: Table, column: int) -> bool:
    """Whether a column only repeats one name, such as the country's."""
    same = len(table) > 1 and len(pc.unique(table.text(column))) == 1
    return same and not table.has_numbers(column)


def _long_columns(table: Table, given: MatrixFile, key: str) -> tuple[int, int, int] | None:
    """The columns of participants, contacts and values; None for a square table."""
    repeating = [at for at in table.others() if _has_repeated_bands(table, at)]
    said = any((given.participant, given.contact, given.value))
    may_be_square = table.width - len(table) in (0, 1) and all(map(table.has_numbers, repeating))
    if not said and (len(repeating) < 2 or not table.header or may_be_square):
        return None

    def role(name: str | None, own: str, hints: set[str], taken: int | None) -> int | None:
        if name is not None:
            return table.require(name, f"{key}.{own}")
        return next((c for c in repeating if c != taken and words(table.label(c)) & hints), None)

    participant = role(given.participant, "participant", _PARTICIPANT, None)
    contact = role(given.contact, "contact", _CONTACT, participant)
    if len(repeating) == 2 and (participant is None) != (contact is None):
        (other,) = [at for at in repeating if at not in (participant, contact)][:1]
        participant, contact = (other, contact) if participant is None else (participant, other)
    if participant is None or contact is None or participant == contact:
        one, other_name, *_ = (*map(table.label, repeating), "...", "...")
        raise ScenarioError(
            f"{key}: {table.origin} does not show whose contacts it counts. Beside `file`, name "
            f'the columns, as in: participant = "{one}", contact = "{other_name}"'
        )
    numeric = [at for at in table.others(participant, contact) if table.has_numbers(at)]
    value = table.require(given.value, f"{key}.value") if given.value else table.find(*_VALUES)
    if value is None and len(numeric) != 1:
        raise ScenarioError(
            f'{key}: {table.origin} does not show its column of contacts. Add value = "its name".'
        )
    return participant, contact, numeric[0] if value is None else value


def _has_repeated_bands(table: Table, column: int) -> bool:
    texts = pc.unique(table.text(column))
    if not 1 < len(texts) <= len(table) ** 0.5 + 1 or parse_band(table.label(column)):
        return False
    hinted = words(table.label(column)) & (_PARTICIPANT | _CONTACT) and not table.has_numbers(
        column
    )
    return bool(hinted and "age" in words(table.label(column))) or all(
        parse_bands(texts.to_pylist())
    )


def _from_long(table: Table, participant: int, contact: int, value: int) -> Matrix:
    ends = table.names(participant).to_pylist(), table.names(contact).to_pylist()
    labels = {label: at for at, label in enumerate(dict.fromkeys([*ends[0], *ends[1]]))}
    if len(labels) > 1000:
        raise ScenarioError(f"{table.origin}: has {len(labels):,} bands. Check its columns.")
    numbers, values = table.numbers(value), np.zeros((len(labels),) * 2)
    first: dict[tuple[str, str], int] = {}
    for row, pair in enumerate(zip(*ends, strict=True)):
        if first.setdefault(pair, row) != row:
            mend = how_to_choose(table, first[pair], row, (participant, contact, value))
            raise table.error(row, f"{pair[0]} with {pair[1]} has a second value. {mend}.")
        if numbers[row] < 0:
            raise table.error(row, f"{table.label(value)} is negative. Write 0 or more.")
        values[labels[pair[0]], labels[pair[1]]] = numbers[row]
    if absent := values.size - len(first):
        warn(f"{table.origin}: {absent:,} pair(s) of bands have no row, and so no contacts.")
    if all(map(is_number, labels)):
        order = np.argsort([float(label.replace(",", ".")) for label in labels])
        values, labels = values[np.ix_(order, order)], {list(labels)[at]: at for at in order}
    return Matrix(values, list(labels), list(labels))


def _in_order(
    matrix: Matrix, bands: list[float] | None, origin: str, place: str
) -> tuple[NDArray[np.float64], list[float] | None]:
    values = matrix.values
    rows, columns = _labels(matrix.rows, bands), _labels(matrix.columns, bands)
    if rows is None and columns is None:
        if matrix.rows and matrix.columns and sorted(matrix.rows) == sorted(matrix.columns):
            values = values[:, [matrix.columns.index(label) for label in matrix.rows]]
        return values, bands
    rows, columns = rows or columns or [], columns or rows or []
    starts = sorted(float(band.start) for band in rows)
    if starts != sorted(band.start for band in columns) or len(set(starts)) < len(starts):
        raise ScenarioError(
            f"{origin}: the rows are {_shown(rows)}, and the columns {_shown(columns)}. "
            "Give both the same bands, each once."
        )
    by_row, by_column = (np.argsort([band.start for band in each]) for each in (rows, columns))
    values, labels = values[np.ix_(by_row, by_column)], [rows[at] for at in by_row]
    plain = all(band.last is None for band in labels[:-1])
    if bands is None:
        return values, None if plain and starts[0] > 0 else starts
    if len(bands) != len(labels) or not _agree(labels, bands, plain):
        coarser = set(bands) < set(starts)
        raise ScenarioError(
            f"{place}.bands: the labels in {origin} say {_shown(labels)}, but `bands` start at "
            f"{', '.join(f'{start:g}' for start in bands)}. "
            + ("To merge bands, call the key `regroup`." if coarser else "Remove `bands`.")
        )
    return values, bands


def _labels(texts: list[str] | None, bands: list[float] | None) -> list[Band] | None:
    """None where the labels are not ages, or only number the rows."""
    if texts is None or (
        only_count(texts) and not (bands is None and texts[0] == "0" and len(texts) > 50)
    ):
        return None
    found = [band for band in parse_bands(texts) if band]
    # Labels such as `group 1` and `group 2` only number the rows too.
    first = 0 if bands and found and found[0] == Band(0) else 1
    numbered = [band.start for band in found] == list(range(first, len(found) + first))
    return found if len(found) == len(texts) and not numbered else None


def _agree(labels: list[Band], bands: list[float], plain: bool) -> bool:
    """A lone number may be a band's start, middle or end. The first band may start lower."""
    if plain:
        spans = pairwise([*bands, np.inf])
        return all(
            low <= band.start <= high for band, (low, high) in zip(labels, spans, strict=True)
        )
    return bands[0] <= labels[0].start and all(
        start == band.start or (band.last == np.inf and start == before.top + 1)
        for (before, band), start in zip(pairwise(labels), bands[1:], strict=True)
    )


def _shown(bands: list[Band]) -> str:
    return ", ".join(map(str, bands[:20])) + ", ..." * (len(bands) > 20)
