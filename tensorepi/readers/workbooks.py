"""A sheet of an xlsx workbook as a `Table`, of text as if it had been saved as CSV."""

import io
import unicodedata
import warnings
import zipfile
from datetime import datetime, time
from pathlib import Path
from typing import Any

import pyarrow as pa

from tensorepi.errors import ScenarioError, unknown
from tensorepi.memory import require_memory
from tensorepi.readers.formats import unpacked
from tensorepi.readers.layout import HeaderTest
from tensorepi.readers.table import Table, is_number
from tensorepi.unpacking import blocks, require_deflate

MAX_WORKBOOK_BYTES = 2**31
_MAX_PACKED_BYTES = 2**28
_MAX_ROWS, _MAX_CELLS = 2**20, 10**8
_MAX_TITLE_ROWS = 20
_MEND = "Save the sheet as CSV."


def read_sheet(path: Path, sheet: str | None, place: str, is_header: HeaderTest) -> Table:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and the like
            title, rows, notes = _rows(path, sheet, place)
    except ScenarioError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parts raise
        raise ScenarioError(
            f"{path}: cannot be read as a workbook ({error!s:.200}). {_MEND}"
        ) from None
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


def _rows(
    path: Path, sheet: str | None, place: str
) -> tuple[str, dict[int, dict[int, str]], list[str]]:
    """The sheet's name, the filled cells of each row by their numbers, and notes."""
    import openpyxl

    book = openpyxl.load_workbook(_checked(path), read_only=True, data_only=True, keep_links=False)
    sheets = {each.title: each for each in book.worksheets}
    shown = [name for name, each in sheets.items() if each.sheet_state == "visible"]
    title, notes = (shown or list(sheets))[0], []
    if sheet is not None:
        title = next((name for name in sheets if name.casefold() == sheet.casefold()), "")
        if not title:
            raise unknown(f"{place}, in {path}", "sheet", sheet, sheets)
    elif len(shown) > 1:
        notes.append(
            f'{path.name}: read the first sheet, {title!r}. For another, add sheet = "{shown[1]}".'
        )
    sheets[title].reset_dimensions()  # the size that a sheet states is often wrong
    rows, seen, comments = {}, 0, 0
    for number, row in enumerate(sheets[title].iter_rows(values_only=True), 1):
        if number > _MAX_ROWS:
            raise ScenarioError(f"{path}: has more than {_MAX_ROWS:,} rows. {_MEND}")
        seen += len(row)
        if number % 1024 == 0:
            _check_cells(path, seen)
        cells = {at: text for at, x in enumerate(row) if x is not None and (text := _text(x))}
        if len(cells) == 1 and cells.get(0, "").startswith(("# ", "% ")):
            comments += 1
        elif cells:
            rows[number] = cells
    if comments:
        notes.append(f"{path.name}: skipped {comments:,} row(s) of comment.")
    return title, rows, notes


def _checked(path: Path) -> io.BytesIO:
    """The workbook, out of any packing of its own, if it is not too large."""
    stream = io.BytesIO(unpacked(path, _MAX_PACKED_BYTES))
    if len(stream.getvalue()) == _MAX_PACKED_BYTES:
        raise ScenarioError(f"{path}: is larger than {_MAX_PACKED_BYTES // 2**20} MiB. {_MEND}")
    with zipfile.ZipFile(stream) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > MAX_WORKBOOK_BYTES:
            most = f"{MAX_WORKBOOK_BYTES / 2**30:g} GiB"
            raise ScenarioError(f"{path}: holds more than {most}. {_MEND}")
        require_memory(4 * size, f"{path}: reading it", _MEND)
        require_deflate(archive)
        for member in archive.infolist():
            with archive.open(member) as part:
                for _ in blocks(part, path):
                    pass
    return stream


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
