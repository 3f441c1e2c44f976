"""How a scenario names a table. Every key that takes one takes the same options."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    StrictBool,
    StrictFloat,
    Tag,
    model_validator,
)

from tensorepi.scenario.arithmetic import RESERVED
from tensorepi.scenario.section import Name, Scalar, Section, is_frame, one_of

TABLE_OPTIONS = ("sheet", "where", "columns", "missing")
_WORD = rf"(?!(?:{'|'.join(RESERVED)})\b)"
_QUOTED_OR_LONG_NAME = re.compile(
    rf"""(["'`])(?:\\.|[^\\])*?\1|(?<![\w.])({_WORD}[^\W\d]\w*(?:(?:\.+| +{_WORD})\w+)+)"""
)


def _with_backticks(where: Any) -> Any:
    """A column's name may have spaces and dots. Other marks need backticks from the user."""
    if not isinstance(where, str):
        return where
    return _QUOTED_OR_LONG_NAME.sub(lambda found: f"`{found[2]}`" if found[2] else found[0], where)


def _text(value: Any) -> Any:
    """A sheet, a level or a code for a missing value may be written as a number."""
    return f"{value:.15g}" if type(value) in (int, float) else value


def _file(path: Path) -> Path:
    if path == Path():
        raise ValueError("is empty. Give a file's name")
    if any(each < " " for each in str(path)):
        raise ValueError(f"a \\ in {str(path)!r} was read as an escape. Write the path with /")
    return path


def listed(names: str | list[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else names or []


def names_file(value: Any) -> bool:
    """Whether this is `{ file = ..., ... }`, and not a dict of columns."""
    return isinstance(value, Mapping) and isinstance(value.get("file"), str | os.PathLike)


def as_table(value: Any) -> Any:
    """A file's name, or a data frame, is short for a table with no options."""
    if isinstance(value, str | os.PathLike):
        return {"file": value}
    if is_frame(value) and not isinstance(value, Section):
        return {"data": value}
    if not isinstance(value, dict | Section):
        raise ValueError("must be a file's name, in quotes, or in Python a data frame")
    return value


File = Annotated[Path, AfterValidator(_file)]
Condition = Annotated[Scalar, BeforeValidator(_with_backticks)]
Text = Annotated[Name, BeforeValidator(_text)]
Names = Annotated[
    Annotated[Text, Tag("<one>")] | Annotated[list[Text], Field(min_length=1), Tag("<list>")],
    Discriminator(lambda value: "<list>" if isinstance(value, list) else "<one>"),
]
"""One name, or a list of them."""


class TableOptions(Section):
    sheet: Text | None = None
    """Which sheet of a workbook, or which object of an R file."""
    where: Condition | None = None
    """A condition on the columns, which the rows to keep meet: "region == 'Lima'"."""
    columns: list[Name] | None = None
    """A name for each column of a file with no header; "_" skips a column."""
    missing: Names | None = None
    """What marks a missing value, beside an empty cell and `NA`: "X", or [-99, "."]."""

    @model_validator(mode="before")
    @classmethod
    def _options_beside_the_file(cls, keys: Any) -> Any:
        """`file = { file = ..., sheet = ... }` means the same as those keys themselves."""
        own = "file" if "file" in cls.model_fields else "data"
        if not isinstance(keys, dict) or not names_file(keys.get(own)):
            return keys
        inner = {own if key == "file" else key: value for key, value in keys[own].items()}
        if twice := sorted(inner.keys() & keys.keys() - {own}):
            raise ValueError(f"`{twice[0]}` stands both inside `{own}` and beside it. Remove one")
        return keys | inner

    @property
    def file_or_data(self) -> Path | Any:
        """The file's path, or the Python object."""
        file, data = getattr(self, "file", None), getattr(self, "data", None)
        return file or (Path(data) if isinstance(data, str | os.PathLike) else data)


class TableFile(TableOptions):
    """A table, with its options. Where there are none, the file's name alone will do."""

    file: File | None = None
    """The file."""
    data: Any = Field(default=None, exclude=True, repr=False)
    """In Python, in place of `file`: a data frame."""

    @model_validator(mode="after")
    def _has_source(self) -> Self:
        one_of(self, "file", "data")
        return self


class DateKeys(Section):
    date: Names | None = None
    """The column with the date or day; or its columns, as ["year", "month", "day"]."""
    weeks: Literal["iso", "mmwr"] | None = None
    """For dates given as year and week: ISO weeks end on Sunday, and MMWR weeks on Saturday."""


class CalendarFile(DateKeys, TableFile):
    """A table of factors by day and layer."""

    layer: Name | None = None
    """In a long table, the column with the layers' names."""
    value: Names | None = None
    """The column with the values; in a wide table, the columns to use. Left out, all."""
    unit: Literal["factor", "percent", "percent_change"] | None = None
    """Whether a quarter less is written 0.75, 75 or -25. Left out, 0.75, unless a heading says."""
    factors: (
        Annotated[dict[Text, Annotated[StrictFloat, Field(ge=0)]], Field(min_length=1)] | None
    ) = None
    """For levels or an index: the factor of each. A number between two is interpolated."""

    @model_validator(mode="after")
    def _one_meaning(self) -> Self:
        if self.unit is not None:
            one_of(self, "unit", "factors")
        return self


class MatrixFile(TableFile):
    """A contact matrix: square, or long with a row for each two bands."""

    participant: Name | None = None
    """In a long table, the column with the band of those who report the contacts."""
    contact: Name | None = None
    """In a long table, the column with the band of their contacts."""
    value: Name | None = None
    """In a long table, the column with the daily contacts."""


TableSource = Annotated[
    TableFile, BeforeValidator(as_table, json_schema_input_type=Path | TableFile)
]
CalendarSource = Annotated[
    CalendarFile, BeforeValidator(as_table, json_schema_input_type=Path | CalendarFile)
]
_MatrixSource = Annotated[
    MatrixFile, BeforeValidator(as_table, json_schema_input_type=Path | MatrixFile)
]
_Matrix = Annotated[
    Annotated[_MatrixSource, Tag("<table>")] | Annotated[list[list[StrictFloat]], Tag("<list>")],
    Discriminator(lambda value: "<list>" if isinstance(value, list | tuple) else "<table>"),
]
MATRIX_KEYS = ("bands", "regroup", "reciprocal")


class MatrixKeys(Section):
    matrix: _Matrix | None = None
    """The daily contacts that a person of each band (row) has with each band (column)."""
    bands: list[StrictFloat] | None = None
    """Where each band of the matrix starts. Left out, its labels say."""
    regroup: Annotated[list[StrictFloat], Field(min_length=1)] | None = None
    """Where each of some coarser bands starts. Rows are averaged over the people at hand."""
    reciprocal: StrictBool = False
    """If true, two bands' total contacts with each other are made equal, for the people at hand."""
