"""The bytes of a file, packed or not, within bounds on what they unpack to."""

import gzip
import io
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
_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
_BLOCK = 2**24
_WORKING_COPIES = 4


def read_bytes(path: Path) -> bytes:
    """The bytes of a file, unpacked if it is gzipped or zipped, whatever its name."""
    try:
        with path.open("rb") as file:
            if file.peek(4).startswith((_GZIP, _ZIP)):
                return _unpack(file, path)
        _check_size(path, path.stat().st_size)
        return path.read_bytes()
    except FileNotFoundError:
        if beside := sorted(each.name for each in path.parent.glob("*")):
            raise unknown(str(path), "file", path.name, beside) from None
        raise ScenarioError(f"{path}: there is no such file. Check the path.") from None
    except OSError as error:
        raise ScenarioError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None


def _check_size(path: Path, size: int) -> None:
    mend = "Keep only the rows and columns that are needed."
    if size > MAX_UNPACKED_BYTES:
        raise ScenarioError(f"{path}: holds more than {MAX_UNPACKED_BYTES / 2**30:g} GiB. {mend}")
    require_memory(_WORKING_COPIES * size, f"{path}: reading it", mend)


def _unpack(file: IO[bytes], path: Path) -> bytes:
    for _ in range(MAX_NESTING):
        gzipped = file.read(2) == _GZIP
        file.seek(0)
        try:
            data = _gunzip(file, path) if gzipped else _unzip(file, path)
        except ScenarioError:
            raise
        except (OSError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as why:
            raise ScenarioError(
                f"{path}: cannot be unpacked ({why}). Fetch it again, or unpack it yourself."
            ) from None
        if not data.startswith((_GZIP, _ZIP)):
            return data
        file = io.BytesIO(data)
    raise ScenarioError(
        f"{path}: holds archives within archives, more than {MAX_NESTING} deep. Unpack it yourself."
    )


def drain(stream: IO[bytes] | gzip.GzipFile, path: Path) -> bytes:
    """All of a stream, whose size is checked as it comes, since an archive may misstate it."""
    whole = io.BytesIO()
    for block in blocks(stream, path):
        _check_size(path, whole.tell() + len(block))
        whole.write(block)
    return whole.getvalue()


def blocks(stream: IO[bytes] | gzip.GzipFile, path: Path) -> Iterator[bytes]:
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
    if head.startswith((_GZIP, _ZIP, b"PAR1")):
        return (b"",)
    first = head.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1]
    return b"\n", b"\r", {b"<": b"<", b"{": b","}.get(first, b"\n")  # XML and JSON need no lines


def require_deflate(archive: zipfile.ZipFile) -> None:
    """zipfile unpacks other kinds of compression without any bound on their size."""
    usual = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    if any(member.compress_type not in usual for member in archive.infolist()):
        raise zipfile.BadZipFile("its compression is not the usual one, deflate")


def _gunzip(file: IO[bytes], path: Path) -> bytes:
    with gzip.GzipFile(fileobj=file, mode="rb") as stream:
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
