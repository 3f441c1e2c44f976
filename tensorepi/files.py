"""Writing files so that a crash leaves either the whole file or none."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import pandas as pd
from filelock import FileLock, Timeout

from tensorepi.errors import ScenarioError

UNFINISHED = ".tensorepi-*.tmp"
"""Files still being written. Parquet readers pass over names that start with a dot."""

LOCK = ".tensorepi.lock"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


@contextmanager
def atomic(path: Path) -> Iterator[BinaryIO]:
    """A file to write, which takes the name `path` only once it is whole and on the disk."""
    unfinished = path.with_name(UNFINISHED.replace("*", uuid.uuid4().hex))
    try:
        path.parent.mkdir(exist_ok=True)
        with unfinished.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(path)
    except OSError as error:
        raise ScenarioError(
            f"{path}: cannot be written: {error.strerror or error}. Mend that, and do the same "
            "again. Work that was already saved is kept."
        ) from None
    finally:
        with suppress(OSError):
            unfinished.unlink()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    lock = FileLock(folder / LOCK, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise ScenarioError(
            f"{folder}: another process is writing to this folder. Wait for it, or choose another."
        ) from None
    except OSError as error:
        raise ScenarioError(f"{folder}: cannot be written: {error.strerror}.") from None
    try:
        yield
    finally:
        lock.release()


def write_bytes(path: Path, content: bytes) -> None:
    with atomic(path) as file:
        file.write(content)


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = frame.select_dtypes(exclude=["number", "datetime", "bool"]).columns
    safe = frame.assign(**{name: frame[name].astype(object).map(_as_text) for name in text})
    with atomic(path) as file:
        safe.rename(columns=_as_text).to_csv(
            file, index=False, float_format="%.15g", lineterminator="\r\n"
        )


def _as_text(value: object) -> object:
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return "'" + value
    return value
