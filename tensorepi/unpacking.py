"""The bytes of a file, packed or not, within bounds on what they unpack to."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from tensorepi.errors import ScenarioError, unknown
from tensorepi.memory import require_memory

MAX_UNPACKED_BYTES = 16 * 2**30
MAX_NESTING = 3
"""How many archives may stand one within another."""
MAX_FILLER_BYTES = 2**26
"""How much of what is unpacked may hold no rows. A spreadsheet can end in a million empty ones."""
_FILLER = b'\0 \t\n\v\f\r,;|"#%'
MAGIC_BYTES = 10
"""How many bytes show whether a file is packed."""
_GZIP, _XZ, ZIP = b"\x1f\x8b", b"\xfd7zXZ\0", b"PK\x03\x04"
_BZIP2 = re.compile(rb"BZh[1-9]1AY&SY")
OLE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
"""How an xls workbook starts."""
NPY = b"\x93NUMPY"
R_BINARY = re.compile(rb"(RDX[23]\n)?X\n\0\0\0[\2\3]")
_BLOCK = 2**24
_WORKING_COPIES = 4
_FAILURES = (
    OSError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    MemoryError,
    RuntimeError,
    ValueError,
)


def read_bytes(path: Path) -> bytes:
    """The bytes of a file, unpacked if it is compressed or zipped, whatever its name."""
    try:
        with path.open("rb") as file:
            if is_packed(file.peek(MAGIC_BYTES)):
                return _unpack(file, path)
        _check_size(path, path.stat().st_size)
        return path.read_bytes()
    except FileNotFoundError:
        if beside := sorted(each.name for each in path.parent.glob("*")):
            raise unknown(str(path), "file", path.name, beside) from None
        raise ScenarioError(f"{path}: there is no such file. Check the path.") from None
    except OSError as error:
        raise ScenarioError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None


def is_packed(head: bytes) -> bool:
    return head.startswith((_GZIP, _XZ, ZIP)) or _BZIP2.match(head) is not None


def decompressed(file: IO[bytes], head: bytes) -> io.BufferedIOBase:
    """The stream inside a gzip, xz or bzip2 file that starts with `head`."""
    if head.startswith(_GZIP):
        return gzip.GzipFile(fileobj=file, mode="rb")
    return lzma.LZMAFile(file) if head.startswith(_XZ) else bz2.BZ2File(file)


def _check_size(path: Path, size: int) -> None:
    mend = "Keep only the rows and columns that are needed."
    if size > MAX_UNPACKED_BYTES:
        raise ScenarioError(f"{path}: holds more than {MAX_UNPACKED_BYTES / 2**30:g} GiB. {mend}")
    require_memory(_WORKING_COPIES * size, f"{path}: reading it", mend)


def _unpack(file: IO[bytes], path: Path) -> bytes:
    for _ in range(MAX_NESTING):
        head = file.read(MAGIC_BYTES)
        file.seek(0)
        try:
            data = _unzip(file, path) if head.startswith(ZIP) else _decompress(file, head, path)
        except ScenarioError:
            raise
        except _FAILURES as why:
            raise ScenarioError(
                f"{path}: cannot be unpacked ({why}). Fetch it again, or unpack it yourself."
            ) from None
        if not is_packed(data):
            return data
        file = io.BytesIO(data)
    raise ScenarioError(
        f"{path}: holds archives within archives, more than {MAX_NESTING} deep. Unpack it yourself."
    )


def drain(stream: IO[bytes] | io.BufferedIOBase, path: Path) -> bytes:
    """All of a stream, whose size is checked as it comes, since an archive may misstate it."""
    whole = io.BytesIO()
    for block in blocks(stream, path):
        _check_size(path, whole.tell() + len(block))
        whole.write(block)
    return whole.getvalue()


def blocks(stream: IO[bytes] | io.BufferedIOBase, path: Path) -> Iterator[bytes]:
    """A stream that is being unpacked, until it proves to be blank or one endless line.

    How well it is packed proves nothing: a real matrix that is mostly 0 packs as well as any.
    """
    ends, filler = None, 0
    while block := stream.read(_BLOCK):
        ends = ends or _record_ends(block[:4096])
        blank = not block.lstrip(_FILLER)
        if blank or not any(end in block for end in ends):
            filler += len(block)
        if filler > MAX_FILLER_BYTES:
            what = "zero bytes or blank lines" if blank else "one endless line"
            raise ScenarioError(
                f"{path}: unpacks to more than {MAX_FILLER_BYTES // 2**20} MiB of {what}. "
                "Check that it is the right file, and fetch or save it again."
            )
        yield block


def _record_ends(head: bytes) -> tuple[bytes, ...]:
    """What shows that a file which starts so goes on from one record to the next."""
    if is_packed(head) or head.startswith((b"PAR1", OLE, NPY)) or R_BINARY.match(head):
        return (b"",)
    first = head.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1]
    return b"\n", b"\r", {b"<": b"<", b"{": b","}.get(first, b"\n")  # XML and JSON need no lines


def require_deflate(archive: zipfile.ZipFile) -> None:
    """zipfile unpacks other kinds of compression without any bound on their size."""
    usual = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    if any(member.compress_type not in usual for member in archive.infolist()):
        raise zipfile.BadZipFile("its compression is not the usual one, deflate")


def check_members(archive: zipfile.ZipFile, path: Path) -> None:
    """Refuse an archive that another library is to unpack, if it is too large or only filler."""
    _check_size(path, sum(member.file_size for member in archive.infolist()))
    require_deflate(archive)
    for member in archive.infolist():
        with archive.open(member) as part:
            for _ in blocks(part, path):
                pass


def _decompress(file: IO[bytes], head: bytes, path: Path) -> bytes:
    with decompressed(file, head) as stream:
        return drain(stream, path)


def _unzip(file: IO[bytes], path: Path) -> bytes:
    with zipfile.ZipFile(file) as archive:
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            raise ScenarioError(
                f"{path}: this is a spreadsheet, not a text file. Save it as CSV, in UTF-8."
            )
        members = [
            member
            for member in archive.infolist()
            if not member.filename.endswith("/") and not Path(member.filename).name.startswith(".")
        ]
        if len(members) != 1:
            raise ScenarioError(
                f"{path}: holds {len(members)} files. Unpack it, and name the one that is meant."
            )
        _check_size(path, members[0].file_size)
        require_deflate(archive)
        with archive.open(members[0]) as stream:
            return drain(stream, path)
