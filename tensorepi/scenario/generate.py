"""The `generate` table of a layer."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, StrictFloat, model_validator

from tensorepi.scenario.section import Scalar, Section, one_of, refuse

_KEYS = {
    "households": (("sizes",), ()),
    "groups": (("size", "sizes"), ("same_age",)),
    "cliques": (("cliques",), ("cap",)),
    "random": (("degree",), ("directed",)),
    "age_matrix": (("matrix",), ("bands",)),
    "watts_strogatz": (("degree",), ("rewire",)),
    "barabasi_albert": (("degree",), ()),
    "configuration": (("degrees", "degree"), ()),
    "lattice": ((), ()),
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


class Generate(Section):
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
    ]
    """Which generator."""
    ages: Annotated[list[Scalar], Field(min_length=2, max_length=2)] | None = None
    """The first age that takes part, and the first that no longer does."""
    share: Scalar | None = None
    """The share of those people who take part; all if left out."""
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
    matrix: Path | list[list[StrictFloat]] | None = None
    """Age matrix: the contacts that a person of each band (row) has with each band (column)."""
    bands: list[StrictFloat] | None = None
    """Age matrix: the age at which each band starts."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        needed, optional = _KEYS[self.kind]
        own = "kind", "ages", "share", *needed, *optional
        refuse(self, tuple(set(type(self).model_fields) - set(own)), f'to kind = "{self.kind}"')
        if needed:
            one_of(self, *needed)
        if self.matrix is not None:
            one_of(self, "bands")
        return self
