"""Nested data with arrays, in one zip file: JSON and `.npy`, and never a pickle."""

import json
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from tensorepi.errors import ScenarioError
from tensorepi.files import atomic
from tensorepi.memory import require_memory
from tensorepi.unpacking import drain, require_deflate

_CONTENTS = "contents.json"
_MEND = "Save it again."


@dataclass(frozen=True)
class Archive:
    """A kind of file. It holds dicts, lists, tuples, numbers, text, dates and arrays."""

    kind: str
    version: int
    mend: str = _MEND
    """What to do about a damaged one."""

    def write(self, path: Path, content: Any) -> None:
        """It appears whole or not at all, and replaces only a file of the same kind."""
        if path.exists() and self._kind_of(path) != self.kind:
            raise ScenarioError(f"{path}: it is no saved {self.kind}, and was left alone.")
        head = {"program": "tensorepi", "kind": self.kind, "format": self.version}
        with (
            atomic(path) as raw,
            zipfile.ZipFile(raw, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file,
        ):
            file.writestr(_CONTENTS, json.dumps(head | {"content": _encode(content, file)}))

    def read(self, path: Path, *, arrays: bool = True) -> Any:
        if not path.is_file():
            raise ScenarioError(f"{path}: there is no such file.")
        if self._kind_of(path) != self.kind:
            raise ScenarioError(
                f"{path}: this is no {self.kind} that tensorepi saved, or it is damaged. "
                + self.mend
            )
        with damaged(path, self.mend), zipfile.ZipFile(path) as file:
            head = json.loads(file.read(_CONTENTS))
            if head["format"] > self.version:
                raise ScenarioError(
                    f"{path}: it is in format {head['format']}, and this tensorepi reads up to "
                    f"format {self.version}. To open it, upgrade tensorepi."
                )
            size = sum(each.file_size for each in file.infolist()) * arrays
            require_memory(size, f"{path}: its contents", "Use a larger machine.")
            return _decode(head["content"], file if arrays else None)

    def format_of(self, path: Path) -> int:
        """That of a file which has been read."""
        with damaged(path, self.mend), zipfile.ZipFile(path) as file:
            return int(json.loads(file.read(_CONTENTS))["format"])

    def _kind_of(self, path: Path) -> Any:
        try:
            with zipfile.ZipFile(path) as file:
                require_deflate(file)
                require_memory(20 * file.getinfo(_CONTENTS).file_size, f"{path}: its index", "")
                return json.loads(drain(file.open(_CONTENTS), path))["kind"]
        except _FAULTS:
            return None


_FAULTS = (
    *(OSError, EOFError, zipfile.BadZipFile, zlib.error, RuntimeError, struct.error),
    *(LookupError, TypeError, ValueError, AttributeError, AssertionError, MemoryError),
    *(ArithmeticError, SyntaxError, TokenError),
)


@contextmanager
def damaged(path: Path, mend: str = _MEND) -> Iterator[None]:
    """Whatever goes wrong in making sense of the file is the file's fault."""
    try:
        yield
    except ScenarioError:
        raise
    except _FAULTS as error:
        raise ScenarioError(f"{path}: the file is damaged ({error!s:.200}). {mend}") from None


def _encode(value: Any, file: zipfile.ZipFile) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind in "OUT":
        return {"text": value.tolist()}
    if isinstance(value, np.ndarray):
        with file.open(name := f"{len(file.infolist())}.npy", "w", force_zip64=True) as member:
            np.save(member, value, allow_pickle=False)
        return {"array": name}
    if isinstance(value, dict):
        return {"dict": [[_encode(key, file), _encode(each, file)] for key, each in value.items()]}
    if isinstance(value, list | tuple):
        return {"list" if isinstance(value, list) else "tuple": [_encode(v, file) for v in value]}
    if isinstance(value, date):
        return {"date": value.isoformat()}
    if isinstance(value, Path):
        return str(value)
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    raise ScenarioError(f"a {type(value).__name__} cannot be saved. Keep numbers, text and arrays.")


def _decode(value: Any, file: zipfile.ZipFile | None) -> Any:
    if not isinstance(value, dict):
        return value
    ((kind, inside),) = value.items()
    if kind == "array":
        return file and _array(file, inside)
    if kind == "text":
        return np.array(inside, object)
    if kind == "date":
        return date.fromisoformat(inside)
    if kind == "dict":
        return {_decode(key, file): _decode(each, file) for key, each in inside}
    return {"list": list, "tuple": tuple}[kind](_decode(each, file) for each in inside)


def _array(file: zipfile.ZipFile, name: str) -> Any:
    with file.open(name) as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        if member.read(1):  # The checksum is compared only at the end.
            raise ValueError(f"{name} is longer than its array")
    return array
