"""A sheet of a workbook as a `Table`, of text as if it had been saved as CSV.

openpyxl reads xlsx, since it keeps error cells such as #N/A and reads a row at a time. calamine
does neither, and reads only the formats that openpyxl cannot: xls, xlsb and ods.
"""

import io
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, time
from pathlib import Path
from typing import Any

import pyarrow as pa

from tensorepi.errors import ScenarioError, warn
from tensorepi.readers.calamine import CalamineBook
from tensorepi.readers.formats import unpacked
from tensorepi.readers.layout import HeaderTest
from tensorepi.readers.sheets import find_sheet, listing
from tensorepi.readers.table import Table, is_number
from tensorepi.unpacking import OLE, check_members

MAX_WORKBOOK_BYTES = 2**31
_MAX_PACKED_BYTES = 2**28
_MAX_ROWS, _MAX_CELLS = 2**20, 10**8
_MAX_TITLE_ROWS = 20
_MEND = "Save the sheet as CSV."


def read_sheet(path: Path, sheet: str | None, place: str, is_header: HeaderTest) -> Table:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and the like
            book = _open(path)
            shown = [name for name, visible in book.sheets.items() if visible]
            if sheet is None:
                title = (shown or list(book.sheets))[0]
            else:
                title = find_sheet(sheet, book.sheets, path, place)
            rows, notes = _filled(book.rows(title), path)
    except ScenarioError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parts raise
        raise ScenarioError(
            f"{path}: cannot be read as a workbook ({error!s:.200}). {_MEND}"
        ) from None
    if sheet is None and len(shown) > 1:
        warn(
            f"{place}: read the first sheet of {path.name}, {title!r}, and not "
            f'{listing(shown[1:])}. Say which is meant, as in sheet = "{title}".'
        )
    numbers, cells = list(rows), list(rows.values())
    start = _table_start(cells, is_header)
    if start:
        notes.append(f"{path.name}: skipped what stands above row {numbers[start]} as a title.")
    numbers, cells = numbers[start:], cells[start:]
    used = sorted({at for row in cells for at in row})
    _check_cells(path, len(used) * len(cells))
    table = Table(
        origin=f"{path}, sheet {title!r}",
        header=None,
        cells=pa.table({str(at): [row.get(at, "") for row in cells] for at in used}),
        locate=lambda row: f"row {numbers[row]}",
        notes=tuple(notes),
    )
    if len(table) and (is_header(table.row(0)) or _words_above_numbers(cells)):
        table = table.with_header()
    if not len(table):
        raise ScenarioError(f"{table.origin}: has no rows. Fill it in, or name another `sheet`.")
    return table


class _XlsxBook:
    def __init__(self, data: bytes) -> None:
        import openpyxl

        self._book = openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        )
        self.sheets = {each.title: each.sheet_state == "visible" for each in self._book.worksheets}
        """Whether each sheet is visible, by its name."""

    def rows(self, title: str) -> Iterator[tuple[int, int, Sequence[Any]]]:
        """Each row's number from 1, its first column from 0, and its values."""
        sheet = self._book[title]
        sheet.reset_dimensions()  # the size that a sheet states is often wrong
        for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
            yield number, 0, row


def _filled(
    found: Iterable[tuple[int, int, Sequence[Any]]], path: Path
) -> tuple[dict[int, dict[int, str]], list[str]]:
    """The filled cells of each row by their numbers, and notes."""
    rows, seen, comments = {}, 0, 0
    for number, first, row in found:
        if number > _MAX_ROWS:
            raise ScenarioError(f"{path}: has more than {_MAX_ROWS:,} rows. {_MEND}")
        seen += len(row)
        if number % 1024 == 0:
            _check_cells(path, seen)
        cells = {
            at: text for at, x in enumerate(row, first) if x is not None and (text := _text(x))
        }
        if len(cells) == 1 and cells.get(0, "").startswith(("# ", "% ")):
            comments += 1
        elif cells:
            rows[number] = cells
    return rows, [f"{path.name}: skipped {comments:,} row(s) of comment."] if comments else []


def _open(path: Path) -> _XlsxBook | CalamineBook:
    """The workbook, out of any packing of its own, if it is not too large."""
    data = unpacked(path, _MAX_PACKED_BYTES)
    if len(data) == _MAX_PACKED_BYTES:
        raise ScenarioError(f"{path}: is larger than {_MAX_PACKED_BYTES // 2**20} MiB. {_MEND}")
    if data.startswith(OLE):
        return CalamineBook(data, len(data), path)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > MAX_WORKBOOK_BYTES:
            most = f"{MAX_WORKBOOK_BYTES / 2**30:g} GiB"
            raise ScenarioError(f"{path}: holds more than {most}. {_MEND}")
        check_members(archive, path)
        is_xlsx = "xl/workbook.xml" in archive.namelist()
    return _XlsxBook(data) if is_xlsx else CalamineBook(data, size, path)


def _check_cells(path: Path, cells: int) -> None:
    if cells > _MAX_CELLS:
        raise ScenarioError(f"{path}: has more than {_MAX_CELLS:,} cells. {_MEND}")


def _text(value: Any) -> str:
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    return unicodedata.normalize("NFC", str(value).strip())


def _table_start(rows: list[dict[int, str]], is_header: HeaderTest) -> int:
    """How many rows of title stand above the table."""
    top = rows[:_MAX_TITLE_ROWS]
    wide = any(len(row) > 1 for row in top)
    for at, row in enumerate(top):
        if (len(row) > 1 or not wide) and is_header(list(row.values())):
            return at
        if any(map(is_number, row.values())):
            break
    for at, row in enumerate(top):
        if len(row) > 1 or not wide or any(map(is_number, row.values())):
            return at
    return 0


def _words_above_numbers(rows: list[dict[int, str]]) -> bool:
    if any(map(is_number, rows[0].values())):
        return False
    columns = ([row[at] for row in rows[1:1000] if at in row] for at in rows[0])
    return any(2 * sum(map(is_number, column)) > len(column) for column in columns)
