"""Delimited text as a `Table`.

pyarrow reads a regular file at once. Whatever it might misread goes line by line through
`layout.rows`, which also finds the true line of a row when there is an error to report.
"""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from tensorepi.errors import ScenarioError
from tensorepi.readers.layout import COMMENT, MAX_LINE_BYTES, HeaderTest, Layout, find_layout, rows
from tensorepi.readers.table import Table, is_number, plain_name
from tensorepi.readers.text import read_utf8
from tensorepi.readers.threads import limit_threads

_OTHER_FORMATS = {
    b"%%matrixmarket": "Matrix Market",
    b"<?xml": "XML",
    b"<graphml": "GraphML",
    b"<gexf": "GEXF",
    b"*vertices": "Pajek",
    b"*network": "Pajek",
}
_COMMENT = re.compile(rb"\n" + COMMENT)


def read_table(path: Path, *, is_header: HeaderTest = lambda row: False) -> Table:
    """Read a delimited file.

    The first row is the header if `is_header` knows it, or if it has words above numbers.
    Otherwise the table has none, and the caller, who knows more, may use `with_header`.
    """
    data, notes = read_utf8(path)
    limit_threads()
    for opening, name in _OTHER_FORMATS.items():
        if data[:100].lstrip().lower().startswith(opening):
            raise ScenarioError(f"{path}: this is {name}, not a table. Save it as CSV.")
    layout = find_layout(data, str(path), is_header)
    if layout.title is not None:
        notes.append(
            f"{path.name}: skipped what stands above line {layout.first_line} "
            f"as a title: {layout.title[:60]!r}."
        )
    start = 0
    for _ in range(layout.first_line - 1):
        start = data.index(b"\n", start) + 1
    body = data
    if data.find(b"#", start) >= 0 or data.find(b"%", start) >= 0:
        body, comments = _COMMENT.subn(b"", data[start:])
        start = 0
        if comments:
            notes.append(f"{path.name}: skipped {comments:,} comment line(s) among the rows.")
    cells = _read_regular(body, start, layout)
    if cells is None:
        cells = _read_ragged(data, str(path), layout)
    cells = _without_blanks(cells)
    table = Table(
        origin=str(path),
        header=None,
        cells=cells,
        locate=partial(_locate, path, layout, cells.num_rows),
        decimal_comma=layout.delimiter == ";",
        notes=tuple(notes),
    )
    if len(table) and (is_header(table.row(0)) or _words_above_numbers(table)):
        table = table.with_header()
    if not len(table):
        raise ScenarioError(f"{path}: the file is empty but for a header. Give it some rows.")
    return table


def has_names(row: Sequence[str], names: Sequence[str]) -> bool:
    """Whether a row holds all of `names`, in any letter case."""
    return {plain_name(name) for name in names} <= {plain_name(cell) for cell in row}


def _parse(data: bytes | memoryview, delimiter: str, width: int, *, quoted: bool) -> pa.Table:
    names = [str(column) for column in range(width)]
    return pyarrow.csv.read_csv(
        pa.BufferReader(pa.py_buffer(data)),
        read_options=pyarrow.csv.ReadOptions(column_names=names, block_size=MAX_LINE_BYTES),
        parse_options=pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=quoted),
        convert_options=pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(names, pa.string()), check_utf8=False
        ),
    )


def _read_regular(data: bytes, start: int, layout: Layout) -> pa.Table | None:
    """The trimmed cells from byte `start` on, or None if the rows are not all alike."""

    def holds(mark: str) -> bool:
        return data.find(mark.encode(), start) >= 0

    quoted, spaced = holds('"'), layout.delimiter == " "
    if quoted and (spaced or holds(' "') or data.count(b'"', start) % 2):
        return None
    try:
        cells = _parse(memoryview(data)[start:], layout.delimiter, layout.width, quoted=quoted)
    except pa.ArrowInvalid:
        cells = None
    if spaced and (cells is None or holds("\t") or any(map(_has_blank, cells.columns))):
        squeezed = _single_spaces(data[start:])
        return _read_regular(squeezed, 0, layout) if squeezed != data[start:] else None
    padded = any(holds(mark) for mark in " \t" if mark != layout.delimiter) or not data.isascii()
    if cells is not None and padded:
        return pa.table([pc.utf8_trim_whitespace(each) for each in cells], cells.column_names)
    return cells


def _single_spaces(data: bytes) -> bytes:
    data = data.replace(b"\t", b" ")
    while b"  " in data:
        data = data.replace(b"  ", b" ")
    return data.replace(b"\n ", b"\n").replace(b" \n", b"\n").strip(b" ")


def _read_ragged(data: bytes, origin: str, layout: Layout) -> pa.Table:
    """The cells of a file with odd quotes or spare delimiters; or an error for the row at fault."""
    clean = io.StringIO()
    writer = csv.writer(clean)
    width, needed = layout.width, 0
    for line, row in rows(data, origin, layout.delimiter, layout.first_line):
        needed = needed or max(at for at, cell in enumerate(row, 1) if cell)
        if len(row) < needed or any(row[width:]):
            raise ScenarioError(
                f"{origin}, line {line}: {len(row)} value(s), where line {layout.first_line} has "
                f"{width}: {layout.delimiter.join(row)[:80]!r}. Give every row a value for each "
                f"column, and put quotes round any value with {layout.delimiter!r} in it."
            )
        writer.writerow((row + [""] * width)[:width])
    try:
        return _parse(clean.getvalue().encode(), ",", width, quoted=True)
    except pa.ArrowInvalid as error:
        raise ScenarioError(f"{origin}: not a table ({error}). Save it as CSV.") from None


def _has_blank(column: pa.ChunkedArray) -> bool:
    return any(pc.min(pc.binary_length(chunk)).as_py() == 0 for chunk in column.chunks)


def _without_blanks(cells: pa.Table) -> pa.Table:
    """The cells without the empty rows and columns that spreadsheets leave."""
    if all(map(_has_blank, cells.columns)):
        cells = cells.filter(reduce(pc.or_, (pc.not_equal(each, "") for each in cells.columns)))
    return cells.select(
        [
            at
            for at, column in enumerate(cells.columns)
            if len(column) and (column[0].as_py() or pc.max(pc.binary_length(column)).as_py())
        ]
    )


def _words_above_numbers(table: Table) -> bool:
    first = table.row(0)
    top = replace(table, cells=table.cells.slice(1, 1000))
    if not len(top) or any(map(is_number, first)):
        return False
    for column, word in enumerate(first):
        numeric = top.is_numeric(column)
        if word and numeric.any() and np.all(numeric | top.is_missing(column)):
            return True
    return False


def _locate(path: Path, layout: Layout, count: int, row: int) -> str:
    """The line of a row. The file is read again, so that a table need not keep its text."""
    data, _ = read_utf8(path)
    if data.rstrip(b"\n").count(b"\n") + 2 - layout.first_line == count:
        return f"line {layout.first_line + row}"
    found = islice(rows(data, str(path), layout.delimiter, layout.first_line), row, None)
    return next((f"line {line}" for line, _ in found), f"row {row + 1}")
