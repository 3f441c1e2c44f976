"""What a file holds, told from its first bytes and never from its name."""

import gzip
import io
import re
import zipfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Literal

from tensorepi.unpacking import MAX_NESTING, drain, require_deflate

Format = Literal["text", "Parquet", "xlsx", "XML", "Matrix Market", "Pajek"]

_HEAD = 2**16


def file_format(path: Path) -> Format:
    """A file that cannot be opened counts as text, whose reader says what is wrong."""
    try:
        head = unpacked(path, _HEAD)
    except Exception:  # the archive modules raise errors of a dozen kinds
        return "text"
    if head.startswith(b"PAR1") and b"\0" in head:
        return "Parquet"
    if head.startswith(b"PK\x03\x04"):
        return "xlsx"
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").lower()
    if re.match(rb"%%?matrixmarket", text):
        return "Matrix Market"
    if re.match(rb"<(\?xml|!--|!doctype|graphml|gexf)", text):
        return "XML"
    lines = (line.strip() for line in text.splitlines())
    first = next((line for line in lines if line and not line.startswith((b"%", b"#"))), b"")
    return "Pajek" if first.startswith((b"*vertices", b"*network")) else "text"


def unpacked(path: Path, limit: int) -> bytes:
    """The first `limit` bytes inside any packing. A workbook is a zip, but is left as it is."""
    with ExitStack() as stack:
        file: Any = stack.enter_context(path.open("rb"))
        for depth in range(MAX_NESTING):
            magic = file.read(4)
            file.seek(0)
            if not magic.startswith((b"\x1f\x8b", b"PK\x03\x04")):
                break
            if depth:  # a zip is read from its end, and a gzip may be padded without end
                file = io.BytesIO(drain(file, path))
            if magic.startswith(b"\x1f\x8b"):
                file = stack.enter_context(gzip.open(file))
                continue
            archive = stack.enter_context(zipfile.ZipFile(file))
            if "xl/workbook.xml" in archive.namelist():
                file.seek(0)
                break
            [name] = [x for x in archive.namelist() if x[-1] != "/" and Path(x).name[0] != "."]
            require_deflate(archive)
            file = stack.enter_context(archive.open(name))
        return bytes(file.read(limit))
