"""How a delimited file is laid out: its delimiter, its width, and where its table starts."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from tensorepi.errors import ScenarioError
from tensorepi.readers.table import is_number

MAX_LINE_BYTES = 2**22
MAX_COLUMNS = 100_000
COMMENT = rb"[ \t]*(?:%|#(?!N/A|[A-Z/0]+[!?]))[^\n]*"
"""A comment line. A spreadsheet's `#N/A` or `#REF!` is a value."""
_DELIMITERS = ("\t", ";", ",", "|", " ")
_SAMPLE_LINES = 200
_MAX_TITLE_LINES = 20

HeaderTest = Callable[[Sequence[str]], bool]
"""Whether a row holds the column names that the caller is looking for."""


@dataclass(frozen=True, kw_only=True)
class Layout:
    delimiter: str
    """A space stands for any run of spaces and tabs."""
    width: int
    first_line: int
    """The line of the header or the first row, counted from 1."""
    title: str | None
    """The first of the lines that stand above the table, if any do."""


def lines(data: bytes, origin: str, first: int = 1) -> Iterator[tuple[int, str]]:
    """The lines from `first` on that are not blank or comments, each with its number."""
    _check_line_lengths(data, origin)
    for number, raw in enumerate(io.BytesIO(data), 1):
        line = raw.decode()
        if number >= first and line.strip() and not re.match(COMMENT, raw):
            yield number, line


def _check_line_lengths(data: bytes, origin: str) -> None:
    """Strides through the text by the longest line, so it costs next to nothing."""
    start = 0
    while len(data) - start > MAX_LINE_BYTES:
        end = data.rfind(b"\n", start, start + MAX_LINE_BYTES)
        if end < 0:
            line = data.count(b"\n", 0, start) + 1
            raise ScenarioError(
                f"{origin}, line {line}: longer than {MAX_LINE_BYTES // 2**20} MiB. "
                "Check that this is a table, with a line for each row."
            )
        start = end + 1


def rows(data: bytes, origin: str, delimiter: str, first: int) -> Iterator[tuple[int, list[str]]]:
    """The rows that hold anything, however ragged, each with the line on which it starts."""
    taken: list[int] = []

    def feed() -> Iterator[str]:
        for number, line in lines(data, origin, first):
            taken.append(number)
            yield _tidy(line, delimiter)

    try:
        for row in csv.reader(feed(), delimiter=delimiter, skipinitialspace=True, strict=True):
            if any(cells := [cell.strip() for cell in row]):
                yield taken[0], cells
            taken.clear()
    except csv.Error as error:
        raise ScenarioError(
            f"{origin}, line {taken[0]}: cannot be split into values ({error}). "
            "Check that each opening quote has its closing one."
        ) from None


def find_layout(data: bytes, origin: str, is_header: HeaderTest) -> Layout:
    sample = _sample(data, origin)
    if not sample:
        raise ScenarioError(f"{origin}: the file is empty. Give it at least one row.")
    delimiter = _delimiter([line for _, line in sample], is_header)
    cells = [_split(line, delimiter) for _, line in sample]
    start = _table_start(cells, delimiter, is_header)
    if len(cells[start]) > MAX_COLUMNS:
        raise ScenarioError(
            f"{origin}, line {sample[start][0]}: more than {MAX_COLUMNS:,} columns. "
            "Check that this is a table, with a line for each row."
        )
    return Layout(
        delimiter=delimiter,
        width=len(cells[start]),
        first_line=sample[start][0],
        title=sample[0][1].strip(" \t\n,;") if start else None,
    )


def _sample(data: bytes, origin: str) -> list[tuple[int, str]]:
    """The first lines that hold anything; fewer of them where they are very long."""
    sample, size = [], 0
    for number, line in lines(data, origin):
        if not re.fullmatch(r'[\s,;|"]*|"?sep=."?\s*', line):
            sample.append((number, line))
            size += len(line)
            if len(sample) == _SAMPLE_LINES or (size > MAX_LINE_BYTES and len(sample) > 3):
                break
    return sample


def _tidy(line: str, delimiter: str) -> str:
    """The line without the padding that the csv module would take for a part of a value."""
    if delimiter == " ":
        return line.replace("\t", " ").strip() + "\n"
    return re.sub(rf'" +(?=[{delimiter}\n]|$)', '"', line) if '" ' in line else line


def _split(line: str, delimiter: str) -> list[str]:
    reader = csv.reader([_tidy(line, delimiter)], delimiter=delimiter, skipinitialspace=True)
    try:
        return [cell.strip() for cell in next(reader)]
    except csv.Error:  # a value of great length, which shows that this is not the delimiter
        return [line]


def _delimiter(sample: list[str], is_header: HeaderTest) -> str:
    """The mark that splits the lines most evenly. A file of one column gets a comma."""

    def merit(delimiter: str) -> tuple[bool, bool, bool, int]:
        split = [_split(line, delimiter) for line in sample]
        widths = Counter(len(row) for row in split if len(row) > 1)
        # Such values show that another mark does the splitting: `1,<tab>2` or `1 2 0,5`.
        clean = not any(re.search(r"\w[,;]$|^\d+\s+\d+$|\t", cell) for cell in split[-1])
        splits = 2 * widths.total() >= len(sample)
        # The `Age` of `Age 0-4,120` is a part of a value, and not a heading.
        headed = any(
            len(row) > 1
            and is_header(row)
            and not any("\t" in cell for cell in row)
            and not (delimiter == " " and re.search(r"[,;|\t]\d", line))
            for row, line in zip(split[:_MAX_TITLE_LINES], sample, strict=False)
        )
        if headed and len(widths) == 1:  # Under a header, `1 200` has a thousands mark.
            clean |= any(re.fullmatch(r"\d{1,3}(\s\d{3})+", cell) for cell in split[-1])
        if delimiter == " ":  # padding makes spaces split any table evenly
            clean &= not {",", ";", "|"} & set(split[-1])
        return splits, headed, clean, max(widths.values(), default=0)

    merits = {delimiter: merit(delimiter) for delimiter in _DELIMITERS}
    best = max(merits, key=merits.__getitem__)
    one_column = len(sample[0].split()) == 1 and is_header([sample[0].strip()])
    return "," if not merits[best][0] or (best == " " and one_column) else best


def _table_start(sample: list[list[str]], delimiter: str, is_header: HeaderTest) -> int:
    """How many rows of title stand above the table."""
    width = Counter(len(row) for row in reversed(sample)).most_common(1)[0][0]
    top = sample[:_MAX_TITLE_LINES]

    def sparse(row: list[str]) -> bool:
        return len(row) != width or (width > 1 and sum(map(bool, row)) == 1)

    for at, row in enumerate(top):
        if is_header(row) and not (sparse(row) and sum(map(bool, row)) == 1 and row[0]):
            return at
        # A title may happen to be as wide as the table, but does not look like its rows.
        prose = any(" " in cell for cell in row) or not all(row)
        prose |= delimiter == " " and any(map(is_number, sample[-1]))
        if all(is_number(cell) for cell in row if cell) or not (sparse(row) or prose):
            break
    for at, row in enumerate(top):
        if not sparse(row) or all(is_number(cell) for cell in row if cell):
            return at
    return 0
