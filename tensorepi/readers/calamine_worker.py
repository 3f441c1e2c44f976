"""The script that calamine.py runs. It reads a workbook from its input, and answers in JSON.

Its arguments are a limit on memory in bytes, and a sheet's name in JSON, or null to list them.
It imports nothing of tensorepi, so that it starts quickly.
"""

import io
import json
import sys
from typing import Any


def _limit_memory(size: int) -> None:
    if sys.platform == "linux":
        import resource

        _, hard = resource.getrlimit(resource.RLIMIT_DATA)
        size = size if hard == resource.RLIM_INFINITY else min(size, hard)
        resource.setrlimit(resource.RLIMIT_DATA, (size, hard))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _read(data: bytes, title: str | None) -> Any:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    if title is None:
        return {
            each.name: each.visible == SheetVisibleEnum.Visible
            for each in book.sheets_metadata
            if each.typ == SheetTypeEnum.WorkSheet
        }
    sheet = book.get_sheet_by_name(title)
    if sheet.start is None:
        return []
    left = sheet.start[1]
    rows = enumerate(sheet.iter_rows(), 1)  # from the first row, but the first filled column
    return [(number, left, row) for number, row in rows if row.count("") < len(row)]


def _time_text(value: object) -> str:
    return str(value).removesuffix(" 00:00:00")


def main() -> None:
    _limit_memory(int(sys.argv[1]))
    try:
        reply = {"result": _read(sys.stdin.buffer.read(), json.loads(sys.argv[2]))}
    except MemoryError:
        raise
    except BaseException as error:  # a panic in Rust is not an Exception
        reply = {"error": str(error)}
    sys.stdout.write(json.dumps(reply, default=_time_text))


if __name__ == "__main__":
    main()
