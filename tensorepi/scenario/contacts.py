"""The `[people]` and `[[contacts]]` tables of a scenario."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, StrictBool, Tag, model_validator

from tensorepi.scenario.section import Lookup, Name, Number, Scalar, Section, one_of, refuse

ROLES = ("source", "target", "weight", "layer", "time")
"""What a column of a contact list can mean."""


def _by_layer(value: Any) -> str:
    by_name = isinstance(value, dict) and not Lookup.model_fields.keys() & value.keys()
    return "<by layer>" if by_name else "<all layers>"


def _file(path: Path) -> Path:
    if path == Path():
        raise ValueError("is empty. Give a file's name")
    if any(each < " " for each in str(path)):
        raise ValueError(f"a \\ in {str(path)!r} was read as an escape. Write the path with /")
    return path


_File = Annotated[Path, AfterValidator(_file)]
LayerNumber = Annotated[
    Annotated[Number, Tag("<all layers>")] | Annotated[dict[str, Number], Tag("<by layer>")],
    Discriminator(_by_layer),
]


class Ages(Section):
    """An age pyramid, from which each person gets the trait `age`, in whole years."""

    bands: list[Annotated[int, Field(strict=True, ge=0, le=150)]]
    """The age at which each band starts, in rising order."""
    shares: list[Scalar]
    """How many people are in each band, as shares or counts: they are scaled to sum to 1."""
    oldest: Annotated[int, Field(strict=True, le=150)] = 89
    """The highest age in the last band."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.bands or len(self.shares) != len(self.bands):
            raise ValueError("give one or more `bands`, and one of `shares` for each")
        if any(low >= high for low, high in pairwise(self.bands)):
            raise ValueError("`bands` must rise")
        if self.oldest < self.bands[-1]:
            raise ValueError(f"set `oldest` to {self.bands[-1]} or more, to end the last band")
        return self


class People(Section):
    """Who is in the population. Without it, everyone whom the contacts name."""

    count: Scalar | None = None
    """The number of people, with those who have no contacts."""
    ages: Ages | None = None
    """With `count`: the age pyramid from which ages are drawn."""
    file: _File | None = None
    """A table with a row for each person: an id, and any traits."""
    data: Any = Field(default=None, exclude=True, repr=False)
    """In Python, in place of `file`: a data frame, or a dict of arrays."""
    id: Name | None = None
    """The column that holds the ids, if it is not headed `id`."""
    columns: list[Name] | None = None
    """A name for each column of a file with no header; "_" skips a column."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        one_of(self, "count", "file", "data")
        if self.count is None:
            refuse(self, ("ages",), "to people from a table, whose traits are its columns")
        else:
            refuse(self, ("id", "columns"), "without a `file`")
        return self


_GENERATOR_KEYS = {
    "households": ("sizes",),
    "groups": ("size", "ages", "share"),
    "random": ("degree", "ages", "share"),
}
"""The keys that each generator takes. It needs the first."""


class Generate(Section):
    """How to make up a layer's pairs."""

    kind: Literal["households", "groups", "random"]
    """Everyone in a household; groups such as classes or workplaces; or random pairs."""
    sizes: list[Scalar] | None = None
    """Households: the share of households with 1, 2, 3, ... members, scaled to sum to 1."""
    size: Scalar | None = None
    """Groups: the most members that a group has. Every two members are a pair."""
    degree: Scalar | None = None
    """Random: the mean number of contacts of those who take part."""
    ages: Annotated[list[Scalar], Field(min_length=2, max_length=2)] | None = None
    """Groups and random: the first age that takes part, and the first that no longer does."""
    share: Scalar | None = None
    """Groups and random: the share of those people who take part; all if left out."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        keys = _GENERATOR_KEYS[self.kind]
        others = tuple(key for key in type(self).model_fields if key not in ("kind", *keys))
        refuse(self, others, f'to kind = "{self.kind}"')
        one_of(self, keys[0])
        return self


class Contacts(Section):
    """A layer through which people meet, or a file of several."""

    name: Name | None = None
    """The layer's name. Left out, a `layer` column gives names, or else the file's name does."""
    kind: Literal["pairs", "mixing"] = "pairs"
    """`pairs` of people, or `mixing`, where everyone meets everyone."""
    file: _File | None = None
    """A table with a row for each contact. It may be gzipped or zipped."""
    data: Any = Field(default=None, exclude=True, repr=False)
    """In Python, in place of `file`: a data frame, a dict of arrays, or an array of rows."""
    generate: Generate | None = None
    """In place of `file`: how to make up the pairs."""
    columns: list[Name] | None = None
    """For a file with no header, what each column is: source, target, weight, layer, time or _."""
    source: Name | None = None
    """The column with one person of each pair."""
    target: Name | None = None
    """The column with the other person."""
    weight: Name | None = None
    """The column with each row's weight. Without one, a row weighs 1. Repeated rows add up."""
    layer: Name | None = None
    """The column that splits the file into layers."""
    time: Name | None = None
    """The column with each contact's time. Weights are summed over all times."""
    directed: StrictBool = False
    """If true, the source can infect the target but not the other way round."""
    household: StrictBool | list[Name] | None = None
    """Whether it is a household layer, or which of a file's are. Left out, its name tells."""
    probability: LayerNumber | None = None
    """A pair's daily probability is this x its weight. May be a table by layer name."""
    rate: LayerNumber | None = None
    """A pair's daily probability is 1 - exp(-rate x weight). May be a table by layer name."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        of_tables = ("columns", *ROLES, "directed")
        if self.kind == "mixing":
            if self.probability is not None:
                raise ValueError("a mixing layer has a `rate`, not a `probability`")
            refuse(self, ("file", "data", "generate", *of_tables), "to a mixing layer")
            return self
        one_of(self, "file", "data", "generate")
        if self.probability is not None:
            one_of(self, "probability", "rate")
        if self.generate is not None:
            refuse(self, of_tables, "to a generated layer")
        if self.name is not None and (self.layer is not None or "layer" in (self.columns or ())):
            raise ValueError("give a `name` for one layer or a `layer` column, not both")
        return self
