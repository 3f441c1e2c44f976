"""A table from a file or from Python, whose errors say which row is at fault."""

import re
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Self, TypeAlias, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError, unknown
from tensorepi.readers.threads import limit_threads

Ids: TypeAlias = NDArray[np.int64] | pa.ChunkedArray
"""A column of ids: numbers where all are plain integers, since that is faster; else text."""

_Number = TypeVar("_Number", np.int64, np.float64)
_MISSING = ["", "na", "n/a", "#n/a", "nan", "null", "none"]
_NUMBER = r"^[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?$"
_THOUSANDS = ",. '\xa0\u202f\u2009\u2019"
_ANY_NUMBER = rf"{_NUMBER}|^[+-]?\d[\d{_THOUSANDS}]*%?$"


def is_number(text: str) -> bool:
    return re.match(_NUMBER, text) is not None


def plain_name(name: str) -> str:
    """A column's name without the letter case, spaces and marks that differ between files."""
    return re.sub(r"[\s_.\-]+", "", name.casefold())


@dataclass(frozen=True, kw_only=True, eq=False)
class Table:
    """Columns by position. Those of a file are trimmed text until they are asked for."""

    origin: str
    """The file or the key that it came from, for messages."""
    header: tuple[str, ...] | None
    cells: pa.Table
    locate: Callable[[int], str]
    """Where a row stands in the origin: `line 12`."""
    decimal_comma: bool = False
    """Whether `1,234` is known to be a fraction, as it is between semicolons."""
    day_first: bool | None = None
    """Whether 03/04/2020 is in April, if the user has said."""
    notes: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    """The user's own marks for a missing value."""
    used: frozenset[str] = frozenset()
    """The labels of the columns that have served to choose rows, or to make up ids."""
    rows_read: int | None = None
    """How many rows it had, if some have been left out."""

    def __len__(self) -> int:
        return int(self.cells.num_rows)

    @property
    def width(self) -> int:
        return int(self.cells.num_columns)

    @property
    def sheet(self) -> str | None:
        """Which sheet or object of the file it is, as its origin says."""
        found = re.search(r", sheet (['\"])(.*)\1$", self.origin)
        return found and found[2]

    def label(self, column: int) -> str:
        return (self.header[column] if self.header else "") or f"column {column + 1}"

    def row(self, row: int) -> tuple[str, ...]:
        return tuple(str(column[row].as_py()) for column in self.cells.columns)

    def error(self, row: int, message: str) -> ScenarioError:
        return ScenarioError(f"{self.origin}, {self.locate(row)}: {message}")

    def find(self, *names: str) -> int | None:
        """The column headed by the first of `names` that heads one."""
        header = [plain_name(name) for name in self.header or ()]
        for name in names:
            if header.count(plain_name(name)) > 1:
                raise ScenarioError(f"{self.origin}: two columns are headed {name!r}. Rename one.")
            if plain_name(name) in header:
                return header.index(plain_name(name))
        return None

    def require(self, name: str, place: str) -> int:
        """The column that the key at `place` names."""
        if self.header is None:
            raise ScenarioError(
                f"{place}: {self.origin} has no header in which to find {name!r}. "
                "Name its columns in order, with `columns = [...]`."
            )
        if (column := self.find(name)) is None:
            raise unknown(f"{place}, in {self.origin}", "column", name, self.header)
        return column

    def keep(self, rows: NDArray[np.bool_]) -> Self:
        """The table with only some rows, which still know their lines."""
        locate = self.locate
        return replace(
            self,
            cells=self.cells.filter(rows),
            rows_read=self.rows_read or len(self),
            locate=lambda row: locate(int(np.flatnonzero(rows)[row])),
        )

    def others(self, *columns: int | None) -> list[int]:
        """The columns that are not among these, and have not been used."""
        return [
            at for at in range(self.width) if at not in columns and self.label(at) not in self.used
        ]

    def only(self, columns: Sequence[int]) -> Self:
        header = self.header and tuple(self.header[at] for at in columns)
        return replace(self, header=header, cells=self.cells.select(list(columns)))

    def with_values(self, column: int, values: pa.ChunkedArray) -> Self:
        name = self.cells.column_names[column]
        return replace(self, cells=self.cells.set_column(column, name, values))

    def with_column(self, heading: str, values: pa.ChunkedArray) -> Self:
        """The table with one more column, at the end."""
        cells = self.cells.append_column(f"added {self.width}", values)
        return replace(self, header=(*(self.header or ()), heading), cells=cells)

    def without_percent_signs(self, column: int) -> Self:
        return self.with_values(column, pc.utf8_rtrim(self.text(column), "% \xa0"))

    def with_header(self) -> Self:
        """The table with its first row as the header."""
        locate = self.locate
        return replace(
            self, header=self.row(0), cells=self.cells.slice(1), locate=lambda row: locate(row + 1)
        )

    def without_header(self) -> Self:
        """The table with what was taken for a header as its first row again."""
        locate = self.locate
        first = pa.table([[name] for name in self.header or ()], self.cells.column_names)
        cells = pa.concat_tables([first, self.cells])
        return replace(self, header=None, cells=cells, locate=lambda row: locate(row - 1))

    def without_row_numbers(self) -> Self:
        """The table without a first column that has no heading, as pandas and R write one."""
        if not self.header or self.header[0] not in ("", "Unnamed: 0") or self.width < 2:
            return self
        if not pc.all(pc.utf8_is_decimal(self.text(0))).as_py():
            return self
        rest = replace(self, header=self.header[1:], cells=self.cells.remove_column(0))
        return rest.with_note(f"{self.origin}: took the first column for the numbers of its rows.")

    def with_columns(self, names: Sequence[str], place: str) -> Self:
        """The table with the header that the key at `place` gives."""
        if len(names) != self.width:
            raise ScenarioError(
                f"{place}: {len(names)} names, but {self.origin} has {self.width} columns. "
                'Give one for each, with "_" for a column to skip.'
            )
        return replace(self, header=tuple(names))

    def headings(self, columns: Sequence[int]) -> Self:
        """Some of the header, as a table of one column."""
        cells = pa.table({"0": [self.label(column) for column in columns]})
        return replace(self, header=("a heading",), cells=cells, locate=lambda _: "the header")

    def with_note(self, note: str) -> Self:
        return replace(self, notes=(*self.notes, note))

    def text(self, column: int) -> pa.ChunkedArray:
        """A column as text, empty where it has no value."""
        values = self.cells.column(column)
        try:
            if (
                pa.types.is_floating(values.type)
                and pc.all(
                    pc.and_(pc.equal(pc.floor(values), values), pc.less(pc.abs(values), 2.0**53))
                ).as_py()
            ):
                values = values.cast(pa.int64())
            values = values.cast(pa.string())
        except pa.ArrowException:
            raise ScenarioError(
                f"{self.origin}: {self.label(column)} holds {values.type}. Give numbers or text."
            ) from None
        return values.fill_null("") if values.null_count else values

    def names(self, column: int) -> pa.ChunkedArray:
        """A column of text in which every row has a value. `NA` is a name like any other."""
        values = self.text(column)
        if len(values) and pc.min(pc.binary_length(values)).as_py() == 0:
            raise self.error(
                pc.index(values, "").as_py(),
                f"{self.label(column)} is empty. Fill it in, or remove the row.",
            )
        return values

    def ids(self, column: int) -> Ids:
        values = self.cells.column(column)
        whole = pa.types.is_signed_integer(values.type) and not values.null_count
        if whole and len(values) and pc.min(values).as_py() >= 0:
            return np.asarray(values.cast(pa.int64()))
        numbers = _by_chunk(self.text(column), _plain_integers, np.int64)
        return self.names(column) if numbers is None else numbers

    def is_numeric(self, column: int) -> NDArray[np.bool_]:
        """For each row, whether it holds a number."""
        return np.asarray(pc.match_substring_regex(self.text(column), _NUMBER))

    def has_numbers(self, column: int) -> bool:
        """Whether any row holds a number, even one with thousands marks or a percent sign."""
        return bool(self.is_any_number(column).any())

    def is_any_number(self, column: int) -> NDArray[np.bool_]:
        """For each row, whether it holds such a number."""
        return np.asarray(pc.match_substring_regex(self.text(column), _ANY_NUMBER), bool)

    def is_missing(self, column: int) -> NDArray[np.bool_]:
        """For each row, whether it is empty, says `NA`, or has one of the user's marks."""
        usual = pc.is_in(pc.ascii_lower(self.text(column)), pa.array(_MISSING))
        return np.asarray(np.asarray(usual) | self.is_marked_missing(column))

    def is_marked_missing(self, column: int) -> NDArray[np.bool_]:
        if not self.missing:
            return np.zeros(len(self), bool)
        marks = [mark.lower() + end for mark in self.missing for end in ("", ".0")]
        return np.asarray(pc.is_in(pc.utf8_lower(self.text(column)), pa.array(marks)))

    def numbers(
        self, column: int, *, allow_missing: bool = False, counts: bool = False
    ) -> NDArray[np.float64]:
        """A column of finite numbers. If allowed, missing ones are NaN.

        In a column of `counts`, 1,234 is more than a thousand, unless decimals take a comma.
        """
        values = self.cells.column(column)
        if pa.types.is_duration(values.type):
            raise ScenarioError(
                f"{self.origin}: {self.label(column)} holds durations, which have no one unit. "
                "Give numbers, as from .dt.total_seconds()."
            )
        try:
            numbers = None if self.decimal_comma else _by_chunk(values, _floats, np.float64)
        except pa.ArrowException:
            numbers = None
        if numbers is None:
            numbers = self._written_numbers(column, counts)
        if self.missing:
            numbers = np.where(self.is_marked_missing(column), np.nan, numbers)
        bad = ~np.isfinite(numbers)
        if allow_missing and bad.any():
            bad &= ~self.is_missing(column)
        if bad.any():
            row = int(bad.argmax())
            value = self.text(column)[row].as_py()
            cause = f"is {value!r}, which is not a finite number" if value else "is missing"
            mend = "Write a plain number, or remove the row."
            if allow_missing:
                mend += f' If it marks a missing value, add: missing = "{value}"'
            raise self.error(row, f"{self.label(column)} {cause}. {mend}")
        return numbers

    def _written_numbers(self, column: int, counts: bool) -> NDArray[np.float64]:
        """Numbers that may have decimal commas or thousands marks; NaN for anything else."""
        values = self.text(column)
        if mark := self._thousands_mark(column, counts):
            values = pc.if_else(
                pc.match_substring_regex(values, _grouped(mark)),
                pc.replace_substring(values, mark, ""),
                values,
            )
        values = pc.replace_substring(values, ",", ".")
        numeric = pc.match_substring_regex(values, _NUMBER)
        return np.asarray(pc.if_else(numeric, values, None).cast(pa.float64()))

    def _thousands_mark(self, column: int, counts: bool) -> str | None:
        """The mark, if there is one. One that could as well mark decimals is refused."""
        values = self.text(column)
        values = values.filter(pc.match_substring_regex(values, _ANY_NUMBER))
        for mark in _THOUSANDS:
            marked = values.filter(pc.match_substring(values, mark))
            if not pc.all(pc.match_substring_regex(marked, _grouped(mark))).as_py():
                continue
            if not pc.all(pc.match_substring_regex(marked, _NUMBER)).as_py():
                return mark
            if mark == ("," if self.decimal_comma else "."):
                continue
            if counts and (mark == "," or len(marked) == len(values)):
                return mark
            value = marked[0].as_py()
            raise self.error(
                pc.index(self.text(column), value).as_py(),
                f"{self.label(column)} is {value!r}, where {mark!r} may mark thousands or "
                f"decimals. Write {value.replace(mark, '')} or {value}0.",
            )
        return None


def _grouped(mark: str) -> str:
    """The pattern of a number with this mark between its thousands."""
    return rf"^[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([{'.,'.replace(mark, '')}]\d+)?$"


def _by_chunk(
    values: pa.ChunkedArray, convert: Callable[[pa.Array], pa.Array | None], dtype: type[_Number]
) -> NDArray[_Number] | None:
    """A column converted on pyarrow's number of threads, or None if any part cannot be."""
    chunks = [chunk for chunk in values.chunks if len(chunk)]
    ends = np.cumsum([len(chunk) for chunk in chunks])
    result = np.empty(len(values), dtype)

    def fill(chunk: pa.Array, end: int) -> bool:
        if (part := convert(chunk)) is not None:
            result[end - len(chunk) : end] = part.to_numpy(zero_copy_only=False)
        return part is not None

    if len(chunks) < 3:
        return result if all(map(fill, chunks, ends)) else None
    with ThreadPoolExecutor(limit_threads()) as pool:
        return result if all(pool.map(fill, chunks, ends)) else None


def _floats(values: pa.Array) -> pa.Array:
    return values.cast(pa.float64(), safe=False)


def _plain_integers(texts: pa.Array) -> pa.Array | None:
    """The numbers, if each text is the only way to write its own: `7`, but not `007` or `+7`."""
    _, offsets, data = texts.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(texts) + 1, 4 * texts.offset)
    lengths = np.diff(bounds)
    if lengths.min() == 0 or lengths.max() > 18:
        return None
    characters = np.frombuffer(data, np.uint8)
    used = characters[bounds[0] : bounds[-1]]
    if used.min() < ord("0") or used.max() > ord("9"):
        return None
    padded = (characters.take(bounds[:-1]) == ord("0")) & (lengths > 1)
    return None if padded.any() else texts.cast(pa.int64())
