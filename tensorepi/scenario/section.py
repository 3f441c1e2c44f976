"""What all tables of a scenario file have in common, and the forms that a number may take."""

from datetime import date
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Discriminator, Field, Tag, model_validator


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


_Plain = Annotated[float, Field(strict=True), Tag("<number>")]
_Arithmetic = Annotated[str, Tag("<text>")]

Scalar = Annotated[_Plain | _Arithmetic, Discriminator(_form)]
"""A number, a parameter's name, or arithmetic on parameters."""

Number = Annotated[
    _Plain | _Arithmetic | Annotated["Lookup", Tag("<table>")], Discriminator(_form)
]
"""A `Scalar` that may also differ by person, or change on given days."""

Day = Annotated[
    Annotated[date, Tag("<date>")] | _Plain | _Arithmetic,
    Discriminator(lambda value: "<date>" if isinstance(value, date) else _form(value)),
]
"""A day's number as a `Scalar`, or its date."""


class Lookup(Section):
    """A number that depends on a trait, or on the day."""

    by: str
    """A trait of the people, `degree`, or `day`."""
    bands: list[Annotated[float, Field(strict=True)] | date] | None = None
    """Where each band starts, in rising order. The last band has no end."""
    values: list[Number] | dict[str, Number]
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
