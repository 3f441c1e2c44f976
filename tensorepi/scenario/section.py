"""What all tables of a scenario file have in common, and the forms that a number may take."""

import re
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from datetime import date, datetime, time
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    model_validator,
)

from tensorepi.scenario.arithmetic import DATE, Arithmetic


class Section(BaseModel):
    """A table of the scenario file. Unknown keys and values of the wrong type are refused."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )


def _form(value: Any) -> str:
    if isinstance(value, dict | Lookup):
        return "<table>"
    return "<text>" if isinstance(value, str) else "<number>"


def _date(value: Any) -> date:
    """Left to itself, pydantic would take a number for the seconds since 1970."""
    if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value.strip()):
        value = date.fromisoformat(value.strip())
    if not isinstance(value, date) or (isinstance(value, datetime) and value.time() != time()):
        raise ValueError(f"is {value!s:.60}, but must be a date, year first, as in 2020-03-01")
    if not 1000 <= value.year <= 5000:
        raise ValueError(f"is {value}, but must be in the years 1000 to 5000")
    return value


def is_frame(value: Any) -> bool:
    return hasattr(value, "columns")


def _band(value: Any) -> str:
    dated = isinstance(value, date) or (isinstance(value, str) and re.match(r"\d+[-/]", value))
    return "<date>" if dated else "<number>"


def _day(value: Any) -> str:
    dated = isinstance(value, date) or (isinstance(value, str) and DATE.fullmatch(value.strip()))
    return "<date>" if dated else _form(value)


_Plain = Annotated[float, Field(strict=True), Tag("<number>")]
_Arithmetic = Annotated[str, AfterValidator(Arithmetic.parse), Tag("<text>")]

Name = Annotated[str, Field(min_length=1)]

Scalar = Annotated[
    _Plain | _Arithmetic,
    Discriminator(
        _form, custom_error_type="form", custom_error_message="must be one number, not a table"
    ),
]
"""A number, a parameter's name, or arithmetic on parameters."""

Date = Annotated[date, BeforeValidator(_date)]

Day = Annotated[Annotated[Date, Tag("<date>")] | _Plain | _Arithmetic, Discriminator(_day)]
"""A day's number as a `Scalar`, or its date."""


class Lookup(Section):
    """A number that depends on a trait, or on the day."""

    by: str
    """A trait of the people, `degree`, or `day`."""
    bands: list[Annotated[_Plain | Annotated[Date, Tag("<date>")], Discriminator(_band)]] | None = (
        None
    )
    """Where each band starts, in rising order. The last band has no end."""
    values: "_Values"
    """A list with a value for each band, or a table with a value for each value of the trait."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.bands is None:
            if isinstance(self.values, list):
                raise ValueError("a list of `values` needs `bands`, the start of each band")
        elif isinstance(self.values, dict) or len(self.values) != len(self.bands) or not self.bands:
            raise ValueError(f"`values` must be a list of {len(self.bands)}, one for each band")
        elif any(
            type(low) is type(high) and low >= high  # type: ignore[operator]
            for low, high in pairwise(self.bands)
        ):
            raise ValueError("`bands` must rise")
        return self


Number = Annotated[_Plain | _Arithmetic | Annotated[Lookup, Tag("<table>")], Discriminator(_form)]
"""A `Scalar` that may also differ by person, or change on given days."""

_Values = Annotated[
    Annotated[list[Number], Tag("<list>")] | Annotated[dict[str, Number], Tag("<table>")],
    Discriminator(lambda value: "<table>" if isinstance(value, dict) else "<list>"),
]


def one_of(section: Section, *keys: str) -> None:
    """Require just one of `keys`."""
    present = given(section, *keys)
    if len(present) > 1:
        raise ValueError(f"give `{present[0]}` or `{present[1]}`, not both")
    if not present:
        raise ValueError("give " + " or ".join(f"`{key}`" for key in keys if key != "data"))


def refuse(section: Section, keys: tuple[str, ...], where: str) -> None:
    if present := given(section, *keys):
        raise ValueError(f"`{present[0]}` does not apply {where}. Remove it")


def given(section: Section, *keys: str) -> list[str]:
    known = type(section).model_fields
    return [key for key in keys if getattr(section, key) is not known[key].default]


def variables(part: Any) -> Iterator["Arithmetic | Lookup"]:
    """All the arithmetic and lookups in any part of a scenario."""
    if isinstance(part, Arithmetic | Lookup):
        yield part
    if isinstance(part, Section):
        part = [value for key, value in part if key != "data"]
    elif is_dataclass(part):
        part = [getattr(part, field.name) for field in fields(part)]
    if isinstance(part, dict | list | tuple):
        for each in part.values() if isinstance(part, dict) else part:
            yield from variables(each)
