"""The `generate` table of a layer."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tensorepi.scenario.section import Scalar, Section, one_of, refuse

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
