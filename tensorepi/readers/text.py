"""Any text file, packed or not and in any encoding, as UTF-8 with plain line ends."""

import codecs
import gzip
import hashlib
import io
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from tensorepi.errors import ScenarioError, unknown, warn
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
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949"]
_SAVE_AS_CSV = "Save it as CSV, in UTF-8."


def read_text(path: Path) -> str:
    """The text of a file. Warns where the encoding had to be guessed."""
    data, notes = read_utf8(path)
    for note in notes:
        warn(note)
    return data.decode()


def read_utf8(path: Path) -> tuple[bytes, list[str]]:
    """The text of a file as UTF-8 with `\\n` line ends, and notes on what was guessed."""
    data = read_bytes(path)
    encoding, notes = _marked_encoding(data), []
    if encoding is None and b"\0" in data:
        raise ScenarioError(f"{path}: this is not a text file. {_SAVE_AS_CSV}")
    if encoding is None and not _is_utf8(data):
        _refuse_stray_bytes(data, path)
        encoding = _code_page(data)
        notes.append(
            f"{path.name}: not UTF-8, so read as {encoding}, giving {_example(data, encoding)!r}. "
            "If names look wrong, save the file as UTF-8."
        )
    if encoding is not None:
        try:
            data = data.decode(encoding).encode()
        except UnicodeError:
            raise ScenarioError(
                f"{path}: cannot be read as UTF-8 or as {encoding}. {_SAVE_AS_CSV}"
            ) from None
    if not data.isascii():  # an accent may be a letter of its own, or be part of one
        data = unicodedata.normalize("NFC", data.decode()).encode()
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a"), notes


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


def file_hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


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
            raise ScenarioError(f"{path}: this is a spreadsheet, not a text file. {_SAVE_AS_CSV}")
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


def _marked_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte-order mark or the zero bytes of plain letters show it."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) / 8, 10 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), _BLOCK):
            decoder.decode(data[start : start + _BLOCK], final=start + _BLOCK >= len(data))
    except UnicodeDecodeError:
        return False
    return True


def _refuse_stray_bytes(data: bytes, path: Path) -> None:
    """Refuse text that is mostly UTF-8, which any code page would garble."""
    text = data.decode(errors="replace")
    stray = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", errors="ignore")) > 3 * stray or text[0] == "\ufeff":
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise ScenarioError(
            f"{path}, line {line}: a character here is not UTF-8, as the rest of the file is. "
            "Type it again, and save the file as UTF-8."
        )


def _code_page(data: bytes) -> str:
    """The likeliest Windows code page. A few accents prove little, so Western wins ties."""
    from charset_normalizer import from_bytes

    first = re.search(rb"[\x80-\xff]", data)
    start = data.rfind(b"\n", 0, first.start() if first else 0) + 1
    lines = data[start : start + 2**16].splitlines()
    sample = b"\n".join(line for line in lines[:1000] if not line.isascii())
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample) and len(sample) < 1000:
        return "cp1252"
    matches = list(from_bytes(sample, cp_isolation=_CODE_PAGES))
    if not matches or "cp1252" in matches[0].could_be_from_charset:
        return "cp1252"
    if matches[0].encoding in ("gbk", "cp949"):
        return _chinese_or_korean(sample) or matches[0].encoding
    return matches[0].encoding


def _chinese_or_korean(sample: bytes) -> str | None:
    """The two share their bytes, but Korean keeps to the rows that hold its common syllables."""
    pairs = re.findall(rb"[\x81-\xfe].", sample)
    letters = [pair for pair in pairs if not 0xA1 <= pair[0] <= 0xA9 or pair[1] < 0xA1]
    hangul = sum(0xB0 <= lead <= 0xC8 and trail >= 0xA1 for lead, trail in letters)
    encoding = "cp949" if hangul >= 0.9 * len(letters) else "gbk"
    return None if "\ufffd" in sample.decode(encoding, errors="replace") else encoding


def _example(data: bytes, encoding: str) -> str:
    """The first word that depends on the code page, by which a user can judge the guess."""
    first = re.search(rb"[\x80-\xff]", data)
    at = first.start() if first else 0
    text = data[max(0, at - 12) : at + 40].decode(encoding, errors="ignore")
    return next((word for word in re.split(r'[\s,;|"]', text) if not word.isascii()), "")
