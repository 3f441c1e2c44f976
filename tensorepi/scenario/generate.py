"""The `generate` table of a layer."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, StrictFloat, model_validator

from tensorepi.scenario.section import Name, Scalar, Section, one_of, refuse
from tensorepi.scenario.tables import MATRIX_KEYS, MatrixKeys

_KEYS = {
    "households": (("sizes",), ()),
    "groups": (("size", "sizes"), ("same_age",)),
    "cliques": (("cliques",), ("cap",)),
    "random": (("degree",), ("directed",)),
    "age_matrix": (("matrix",), MATRIX_KEYS),
    "watts_strogatz": (("degree",), ("rewire",)),
    "barabasi_albert": (("degree",), ()),
    "configuration": (("degrees", "degree"), ()),
    "lattice": ((), ()),
    "geography": ((), ("activities", "grid", "power", "kinds", "social_types")),
}
"""For each generator, the keys of which it needs one, and those that it may also have."""


class Cliques(Section):
    """Groups of one size, in which every two members are a pair."""

    size: Scalar
    """The people in each."""
    weight: Scalar = 1.0
    """What it adds to the weight of each of its pairs."""
    count: Scalar | None = None
    """How many, each drawn by itself. Left out, everyone is in just one."""


class ActivityKind(Section):
    """A kind of activity. A default kind keeps its own value for any key that is left out."""

    share: Scalar | None = None
    """Its share of the activities; the shares are scaled to sum to 1."""
    capacity: Scalar | None = None
    """The most people that one takes."""
    wanted: Scalar | list[Scalar] = 1.0
    """How many a person wants, on average; with `bands`, a number for each."""
    bands: list[StrictFloat] | None = None
    """The age at which each band starts. Those younger than the first want none."""
    social: StrictBool = False
    """If true, the factor of a person's social type multiplies `wanted`."""
    weight: Scalar = 1.0
    """The weight of a visit."""
    incoming: Scalar = 1.0
    """A factor on the rate at which visitors infect it."""
    outgoing: Scalar = 1.0
    """A factor on the rate at which it infects visitors."""
    open_chance: Scalar = 1.0
    """Its chance of being open on a day."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        listed = len(self.wanted) if isinstance(self.wanted, list) else None
        if listed == 0 or listed != (None if self.bands is None else len(self.bands)):
            raise ValueError("give `bands` of age, with a list `wanted` that has a number for each")
        if any(low >= high for low, high in pairwise(self.bands or ())):
            raise ValueError("`bands` must rise")
        return self


class Generate(MatrixKeys):
    """How to make up a layer."""

    kind: Literal[
        "households",
        "groups",
        "cliques",
        "random",
        "age_matrix",
        "watts_strogatz",
        "barabasi_albert",
        "configuration",
        "lattice",
        "geography",
    ]
    """Which generator."""
    ages: Annotated[list[Scalar], Field(min_length=2, max_length=2)] | None = None
    """The first age that takes part, and the first that no longer does."""
    share: Scalar | None = None
    """The share of those people who take part; all if left out."""
    redraw: Scalar | None = None
    """The pairs among those people are drawn afresh every so many days."""
    sizes: list[Scalar] | None = None
    """Households and groups: the share of them with 1, 2, 3, ... members, scaled to sum to 1."""
    size: Scalar | None = None
    """Groups: the most members that a group has."""
    same_age: StrictBool = False
    """Groups: if true, members are as near in age as can be, as in school classes."""
    cliques: Annotated[list[Cliques], Field(min_length=1)] | None = None
    """Cliques: the kinds of clique. Their weights add up."""
    cap: Scalar | None = None
    """Cliques: the most that a pair can weigh."""
    degree: Scalar | None = None
    """Random graphs: the mean number of contacts of those who take part."""
    directed: StrictBool = False
    """Random: if true, each person can be infected by just `degree` others, one way."""
    rewire: Scalar = 0.1
    """Watts-Strogatz: the share of the ring's pairs that get a random new end."""
    degrees: list[Scalar] | None = None
    """Configuration: the share of people with 0, 1, 2, ... contacts, scaled to sum to 1."""
    activities: Scalar | None = None
    """Geography: the number of activities of all kinds. Left out, the number of people."""
    grid: Scalar = 100.0
    """Geography: the side of the square."""
    power: Scalar = 3.0
    """Geography: the chance of choosing an activity goes as (1 + distance) ** -power."""
    kinds: dict[Name, ActivityKind] | None = None
    """Geography: changes to the default kinds of activity, and new kinds."""
    social_types: dict[str, Scalar] | None = None
    """Geography: the factor on social activities for each value of the trait `social_type`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.kind == "geography":
            refuse(self, ("ages", "share", "redraw"), 'to kind = "geography"')
        if home := (self.kinds or {}).get("household"):
            refuse(home, ("wanted", "bands", "social"), "to households, of which everyone has one")
        needed, optional = _KEYS[self.kind]
        own = "kind", "ages", "share", "redraw", *needed, *optional
        refuse(self, tuple(set(type(self).model_fields) - set(own)), f'to kind = "{self.kind}"')
        if needed:
            one_of(self, *needed)
        return self
