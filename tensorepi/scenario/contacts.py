"""The `[people]` and `[[contacts]]` tables of a scenario."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    StrictBool,
    Tag,
    model_validator,
)

from tensorepi.scenario.distributions import KINDS
from tensorepi.scenario.generate import Generate
from tensorepi.scenario.section import (
    Lookup,
    Name,
    Number,
    Scalar,
    Section,
    one_of,
    refuse,
)
from tensorepi.scenario.tables import (
    MATRIX_KEYS,
    TABLE_OPTIONS,
    File,
    MatrixKeys,
    Names,
    TableOptions,
    TableSource,
    as_table,
)

ROLES = ("source", "target", "weight", "layer", "time")
"""What a column of a contact list can mean."""


def _by_layer(value: Any) -> str:
    by_name = isinstance(value, dict) and not Lookup.model_fields.keys() & value.keys()
    return "<by layer>" if by_name else "<all layers>"


LayerNumber = Annotated[
    Annotated[Number, Tag("<all layers>")] | Annotated[dict[str, Number], Tag("<by layer>")],
    Discriminator(_by_layer),
]


class Ages(TableOptions):
    """An age pyramid, from which each person gets the trait `age`, in whole years."""

    file: File | None = None
    """A table of age bands, such as 0-4, and the people in each. Bands may run down or across."""
    data: Any = Field(default=None, exclude=True, repr=False)
    """In Python, in place of `file`: a data frame."""
    age: Name | None = None
    """The column with the bands, where its heading does not show it."""
    count: Names | None = None
    """The column with the people, or several to add. Left out, the total, or else the sexes."""
    add_up: StrictBool = False
    """If true, rows of the same band, as for each sex or region, are added."""
    bands: list[Annotated[int, Field(strict=True, ge=0, le=150)]] | None = None
    """The age at which each band starts, rising. A file needs it only for numbered bands."""
    shares: list[Scalar] | None = None
    """How many people are in each band, as shares or counts: they are scaled to sum to 1."""
    oldest: Annotated[int, Field(strict=True, le=150)] | None = None
    """The highest age in the last band. Left out, the file's, or else 89."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.file_or_data is not None:
            one_of(self, "file", "data")
            refuse(self, ("shares",), "with a `file`")
        elif not self.bands or len(self.shares or ()) != len(self.bands):
            raise ValueError("give one or more `bands`, and one of `shares` for each; or a `file`")
        else:
            refuse(self, (*TABLE_OPTIONS, "age", "count", "add_up"), "without a `file`")
        if any(low >= high for low, high in pairwise(self.bands or ())):
            raise ValueError("`bands` must rise")
        return self


_Two = Annotated[list[Scalar], Field(min_length=2, max_length=2)]


class Trait(Section):
    """A trait that is drawn for each person."""

    uniform: _Two | None = None
    """From the first number to the second."""
    log_uniform: _Two | None = None
    """From the first to the second, evenly in the logarithm."""
    normal: _Two | None = None
    """By mean and standard deviation."""
    lognormal: _Two | None = None
    """By the mean and standard deviation of the logarithm."""
    beta: _Two | None = None
    """By its two shapes."""
    gamma: _Two | None = None
    """By shape and scale."""
    within: _Two | None = None
    """Beside one of those: the lowest and the highest value to allow."""
    shares: dict[str, Scalar] | None = None
    """Text: the share of people with each value."""

    @model_validator(mode="after")
    def _one(self) -> Self:
        one_of(self, *KINDS, "shares")
        if self.shares is not None:
            refuse(self, ("within",), "to `shares`")
        return self


class People(TableOptions):
    """Who is in the population. Without it, everyone whom the contacts name."""

    count: Scalar | None = None
    """The number of people, with those who have no contacts."""
    ages: Annotated[Ages, BeforeValidator(as_table, json_schema_input_type=Path | Ages)] | None = (
        None
    )
    """With `count`: the age pyramid from which ages are drawn."""
    traits: dict[Name, Trait] | None = None
    """With `count`: other traits to draw."""
    file: File | None = None
    """A table with a row for each person: an id, and any traits."""
    data: Any = Field(default=None, exclude=True, repr=False)
    """In Python, in place of `file`: a data frame, or a dict of arrays."""
    id: Names | None = None
    """The column that holds the ids, if it is not headed `id`; or several that make up an id."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        one_of(self, "count", "file", "data")
        if self.count is None:
            refuse(self, ("ages", "traits"), "to people from a table, whose traits are its columns")
        else:
            refuse(self, ("id", *TABLE_OPTIONS), "without a `file`")
        return self


_OF_FILES = ("format", *TABLE_OPTIONS, "unknown_ids", "weight", "layer", "layer_table")
_OF_PAIRS = ("source", "target", "time", "directed", "follow", "time_unit", "day_first", "weekdays")
_OF_GROUPS = ("person", "group", "divide")
_OF_MIXING = ("matrix", "by", *MATRIX_KEYS)
_OF_ACTIVITIES = ("person", "activity", "duration", "open_chance")
_OF_KINDS = {
    "pairs": _OF_PAIRS[:-1],
    "groups": _OF_GROUPS,
    "mixing": _OF_MIXING,
    "activities": _OF_ACTIVITIES,
}
WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


class Contacts(MatrixKeys, TableOptions):
    """A layer through which people meet, or a file of several."""

    name: Name | None = None
    """The layer's name. Left out, a `layer` column gives names, or else the file's name does."""
    kind: Literal["pairs", "groups", "mixing", "activities"] = "pairs"
    """`pairs` of people, `groups` in which all meet, `mixing` of everyone, or `activities`."""
    file: File | None = None
    """A table, a matrix or a graph. It may be gzipped or zipped."""
    data: Any = Field(default=None, exclude=True, repr=False)
    """In Python, in place of `file`: a data frame, arrays, a sparse matrix or a graph."""
    generate: Generate | None = None
    """In place of `file`: how to make up the pairs."""
    format: Literal["table", "matrix", "lines", "adjacency"] | None = None
    """Where it is not plain: a row for each pair, a matrix, a group to a line, or adjacency."""
    columns: list[Name] | None = None
    """For a file with no header, what each column is: source, target, weight, layer, time or _."""
    source: Names | None = None
    """The column with one person of each pair. Any id may be made of a list of columns."""
    target: Names | None = None
    """The column with the other person."""
    person: Names | None = None
    """Groups and activities: the column with each member."""
    group: Names | None = None
    """Groups: the column with their group."""
    activity: Names | None = None
    """Activities: the column with what they visit."""
    duration: LayerNumber | None = None
    """Activities: the mean days for which one stays infected, or 1/24. May be a table by kind."""
    open_chance: Scalar | dict[str, Scalar] | None = None
    """Activities: a factor on each one's chance of being open on a day. May be a table by kind."""
    weight: Names | None = None
    """The column with each row's weight, or several to multiply. Repeated rows add up."""
    unknown_ids: Literal["refuse", "add", "drop"] = "refuse"
    """What to do about ids that the table of people lacks."""
    layer: Name | None = None
    """The column that splits the file into layers."""
    layer_table: TableSource | None = None
    """A table with a row for each layer: its id in the `layer` column, its name, its weight."""
    time: Name | None = None
    """The column with each contact's time. Without `follow`, weights are summed over all times."""
    follow: Literal["days", "week"] | None = None
    """Replay the recorded days in turn; or, on each day of the week, the mean of such days."""
    time_unit: Literal["seconds", "minutes", "hours", "days"] | None = None
    """With `follow`: what a number in the time column counts."""
    day_first: StrictBool | None = None
    """With `follow`: whether 03/04/2020 is in April."""
    weekdays: list[Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]] | None = None
    """The days on which the layer is there. Day 0 is a Monday, unless there is a `start_date`."""
    divide: StrictBool = False
    """Groups: if true, a pair's weight is divided by the group's size - 1."""
    by: Name = "age"
    """Mixing: the trait that the matrix goes by."""
    directed: StrictBool = False
    """If true, the source can infect the target but not the other way round."""
    household: StrictBool | list[Name] | None = None
    """Whether it is a household layer, or which of a file's are. Left out, its name tells."""
    probability: LayerNumber | None = None
    """A pair's daily probability is this x its weight. May be a table by layer name."""
    rate: LayerNumber | None = None
    """A pair's daily probability is 1 - exp(-rate x weight). May be a table by layer name."""

    personal_factor: Number | None = None
    """Pairs: a pair's daily probability is also multiplied by this for each of its two people."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.kind != "pairs":
            refuse(self, ("personal_factor",), f'to kind = "{self.kind}"')
        own = _OF_KINDS[self.kind]
        others = tuple(key for keys in _OF_KINDS.values() for key in keys if key not in own)
        refuse(self, others, f'to kind = "{self.kind}"')
        if self.follow is None:
            refuse(self, ("time_unit", "day_first"), "without `follow`")
        else:
            refuse(self, ("weekdays",), "with `follow`")
        if self.kind == "mixing":
            if self.probability is not None:
                raise ValueError("a mixing layer has a `rate`, not a `probability`")
            refuse(self, ("file", "data", "generate", *_OF_FILES), "to a mixing layer")
            if self.matrix is None:
                refuse(self, ("by", *MATRIX_KEYS), "without a `matrix`")
            return self
        one_of(self, "file", "data", "generate")
        if self.kind == "activities":
            self._check_activities()
        elif self.generate is not None and self.generate.kind == "geography":
            raise ValueError('geography makes activities. Give the layer kind = "activities"')
        if self.probability is not None:
            one_of(self, "probability", "rate")
        if self.generate is not None:
            refuse(self, (*_OF_FILES, *_OF_PAIRS[:-1], "person", "group"), "to a generated layer")
            if self.kind == "groups" and self.generate.kind not in ("households", "groups"):
                raise ValueError(f'{self.generate.kind} makes pairs. Remove kind = "groups"')
        if self.kind == "groups":
            refuse(self, ("layer_table",), 'to kind = "groups"')
        if self.name is not None and (self.layer is not None or "layer" in (self.columns or ())):
            raise ValueError("give a `name` for one layer or a `layer` column, not both")
        return self

    def _check_activities(self) -> None:
        if self.probability is not None:
            raise ValueError("a layer of activities has a `rate`, not a `probability`")
        refuse(self, ("layer_table", "format"), 'to kind = "activities"')
        if self.generate is not None:
            if self.generate.kind != "geography":
                raise ValueError(f'{self.generate.kind} makes no activities. Use "geography"')
            refuse(self, ("name", "activity"), "to generated activities")
