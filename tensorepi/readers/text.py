"""Any text file, packed or not and in any encoding, as UTF-8 with plain line ends."""

import codecs
import hashlib
import re
import unicodedata
from pathlib import Path

from tensorepi.errors import ScenarioError, warn
from tensorepi.unpacking import read_bytes

_BLOCK = 2**24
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


def file_hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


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
