"""What a file holds, told from its first bytes and never from its name."""

import io
import re
import zipfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Literal

from tensorepi.unpacking import (
    MAGIC_BYTES,
    MAX_NESTING,
    NPY,
    OLE,
    R_BINARY,
    ZIP,
    decompressed,
    drain,
    is_packed,
    require_deflate,
)

Format = Literal[
    "text", "Parquet", "workbook", "R", "NumPy", "XML", "GML", "Matrix Market", "Pajek"
]

SELF_DESCRIBING: tuple[Format, ...] = ("Parquet", "R", "NumPy")
"""The formats that state whether a table has a header, so that it need not be guessed."""

_HEAD = 2**16
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_R_OTHER = rb"RD[AB][23]\r?\n[AB]\r?\n|A\r?\n(2\s+\d{6}\s+131840|3\s+\d{6}\s+197888)\s"
_GML = rb'(\s*+(#[^\r\n]*+|[a-z]\w*+\s++("[^"]*+"|[-+.\d]++)))*\s*+graph\s*+\['


def file_format(path: Path) -> Format:
    """A file that cannot be opened counts as text, whose reader says what is wrong."""
    try:
        head = unpacked(path, _HEAD)
    except Exception:  # the archive modules raise errors of a dozen kinds
        return "text"
    if head.startswith(b"PAR1") and b"\0" in head:
        return "Parquet"
    if head.startswith(ZIP):
        return "NumPy" if _first_member(head).endswith(b".npy") else "workbook"
    if head.startswith(OLE):
        return "workbook"
    if head.startswith(NPY):
        return "NumPy"
    if R_BINARY.match(head) or re.match(_R_OTHER, head):
        return "R"
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").lower()
    if re.match(rb"%%?matrixmarket", text):
        return "Matrix Market"
    if re.match(rb"<(\?xml|!--|!doctype|graphml|gexf)", text):
        return "XML"
    if re.match(_GML, text):
        return "GML"
    lines = (line.strip() for line in text.splitlines())
    first = next((line for line in lines if line and not line.startswith((b"%", b"#"))), b"")
    return "Pajek" if first.startswith((b"*vertices", b"*network")) else "text"


def unpacked(path: Path, limit: int | None) -> bytes:
    """The first `limit` bytes, or all, inside any packing. A workbook or an npz stays a zip."""
    with ExitStack() as stack:
        file: Any = stack.enter_context(path.open("rb"))
        for depth in range(MAX_NESTING):
            magic = file.read(MAGIC_BYTES)
            file.seek(0)
            if not is_packed(magic):
                break
            if depth:  # a zip is read from its end, and a gzip may be padded without end
                file = io.BytesIO(drain(file, path))
            if not magic.startswith(ZIP):
                file = stack.enter_context(decompressed(file, magic))
                continue
            archive = stack.enter_context(zipfile.ZipFile(file))
            if _is_document(archive.namelist()):
                file.seek(0)
                break
            [name] = [x for x in archive.namelist() if x[-1] != "/" and Path(x).name[0] != "."]
            require_deflate(archive)
            file = stack.enter_context(archive.open(name))
        return drain(file, path) if limit is None else bytes(file.read(limit))


def _is_document(names: list[str]) -> bool:
    """Whether the members of a zip are the parts of one workbook or npz."""
    if len(names) > 1 and _WORKBOOK_PARTS.intersection(names):
        return True
    return all(name.endswith(".npy") for name in names)


def _first_member(head: bytes) -> bytes:
    """The name in a zip's first header."""
    return head[30 : 30 + int.from_bytes(head[26:28], "little")]
