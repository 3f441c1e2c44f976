"""R's rds and rda files as a tree of plain values. Nothing in them is ever run.

Only rdata's parser is used. Its converter turns every object of a file into pandas or xarray,
and so fails on a file that holds any object that it does not know.
"""

import unicodedata
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from tensorepi.errors import ScenarioError
from tensorepi.memory import require_memory
from tensorepi.unpacking import R_BINARY, read_bytes

_MEND = "Save only the table that is needed, with saveRDS or write.csv."
_CHECK_EVERY, _HEADROOM_BYTES = 2**17, 2**28
_BYTES_PER_NUMBER, _BYTES_PER_STRING = 64, 600
_LATIN1 = 1 << 2


@dataclass(frozen=True)
class RValue:
    """A view of one object of rdata's parser."""

    raw: Any

    @property
    def kind(self) -> str:
        """R's type, such as REAL, INT, LGL, STR, or VEC for a list."""
        return str(self.raw.info.type.name)

    @cached_property
    def attributes(self) -> dict[str, "RValue"]:
        return dict(_pairs(self.raw.attributes))

    def attribute_text(self, name: str) -> list[str | None]:
        return self.attributes[name].strings() if name in self.attributes else []

    def items(self) -> list["RValue"]:
        return [RValue(each) for each in self.raw.value]

    def strings(self) -> list[str | None]:
        """The values of a character vector, with None for NA. Any other object has none."""
        return [_string(each) for each in self.raw.value] if self.kind == "STR" else []


def read_r_objects(path: Path) -> dict[str, RValue]:
    """The objects of a file by name. The one object of an rds file has an empty name."""
    data = read_bytes(path)
    if (start := R_BINARY.match(data)) is None:
        raise ScenarioError(f"{path}: is not in R's usual form. Save it with ascii = FALSE.")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="rdata")
        top = _parser(memoryview(data)[data.index(b"X\n") + 2 :], path).parse_all().object
    return dict(_pairs(top)) if start[1] else {"": RValue(top)}


def _parser(data: memoryview, path: Path) -> Any:
    """rdata's parser, made to check the sizes that a file states before it makes room for them."""
    from rdata.parser import DEFAULT_ALTREP_MAP as USUAL
    from rdata.parser import RObjectInfo, RObjectType
    from rdata.parser._xdr import ParserXDR

    def require(size: float) -> None:
        require_memory(size, f"{path}: reading it", _MEND)

    class Bounded(ParserXDR):
        integers = 0

        def parse_int(self) -> int:
            self.integers += 1  # every object starts with one, and takes far more room than it
            if self.integers % _CHECK_EVERY == 0:
                require(_HEADROOM_BYTES)
            return super().parse_int()

        def _parse_bytecode(self, reference_list: Any, bytecode_rep_list: Any = None) -> Any:
            at = self.file.tell()
            if bytecode_rep_list is None and int.from_bytes(data[at : at + 4]) > len(data):
                raise ValueError("a function in it is damaged")
            return super()._parse_bytecode(reference_list, bytecode_rep_list)

    def sequence(state: Any, kind: RObjectType, dtype: type) -> Any:
        """rdata's own leaves off the end of a falling sequence, such as 5:1."""
        count, first, step = state.value
        require(_BYTES_PER_NUMBER * count)
        info = RObjectInfo(kind, object=False, attributes=False, tag=False, gp=0, reference=0)
        return info, (first + step * np.arange(int(count))).astype(dtype)

    def numbers_as_text(state: Any) -> Any:
        """rdata's own does not keep NA."""
        numbers = state.value[0].value
        require(_BYTES_PER_STRING * len(numbers))
        missing = np.ma.getmaskarray(numbers) | np.isnan(np.ma.getdata(numbers))
        state.value[0].value = np.ma.getdata(numbers)
        info, strings = USUAL[b"deferred_string"](state)
        for at in np.flatnonzero(missing):
            strings[at].value = None
        return info, strings

    compact_forms = {
        **USUAL,
        b"compact_intseq": lambda state: sequence(state, RObjectType.INT, np.int32),
        b"compact_realseq": lambda state: sequence(state, RObjectType.REAL, np.float64),
        b"deferred_string": numbers_as_text,
        b"wrap_list": USUAL[b"wrap_real"],
    }
    return Bounded(data, expand_altrep=True, altrep_constructor_dict=compact_forms)


def _pairs(link: Any) -> Iterator[tuple[str, RValue]]:
    """The names and values of a pairlist."""
    while link is not None and link.info.type.name == "LIST":
        symbol = link.tag.referenced_object or link.tag
        value, link = link.value
        yield _string(symbol.value) or "", RValue(value)


def _string(raw: Any) -> str | None:
    if raw.value is None:
        return None
    try:
        text = raw.value.decode("cp1252" if raw.info.gp & _LATIN1 else "utf-8")
    except UnicodeDecodeError:  # R on Windows saved unmarked text in its code page
        text = raw.value.decode("cp1252", errors="replace")
    return unicodedata.normalize("NFC", text.strip())
