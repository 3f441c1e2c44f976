"""What a dose or a past infection protects against, and how that wanes."""

from typing import Annotated, Self

from pydantic import Field, StrictBool, model_validator

from tensorepi.scenario.contacts import LayerNumber
from tensorepi.scenario.section import Name, Number, Scalar, Section, given
from tensorepi.scenario.tables import Text

ByDisease = LayerNumber
"""One number, or a table of them by the diseases' names."""
Waning = Annotated[dict[Text, Scalar], Field(min_length=1)]
BEYOND_EFFICACY = (
    "against_illness",
    "against_transmission",
    "half_life",
    "waning",
    "all_or_nothing",
)


class Protection(Section):
    """Each number may differ by person. A variant that a table leaves out takes its parent's."""

    efficacy: ByDisease = 1.0
    """Against infection: susceptibility is multiplied by 1 - this. May be a table by disease."""
    against_illness: dict[Name, Number] | None = None
    """For some states, such as H: the share of the exits to it is multiplied by 1 - this."""
    against_transmission: ByDisease | None = None
    """Infectiousness is multiplied by 1 - this. May be a table by disease."""
    half_life: Scalar | None = None
    """All this protection halves in so many days."""
    waning: Waning | None = None
    """The share of it left after so many days, as in { 90 = 1, 180 = 0.4 }, interpolated."""
    all_or_nothing: StrictBool | None = None
    """If true, `efficacy` is the share of people who are fully protected from infection."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(given(self, "half_life", "waning")) > 1:
            raise ValueError("give `half_life` or `waning`, not both")
        if not all(day.isdecimal() and int(day) <= 10**5 for day in self.waning or ()):
            raise ValueError("`waning` goes by whole days, as in { 90 = 1, 180 = 0.4 }")
        return self

    @property
    def is_plain(self) -> bool:
        """Whether it is one lasting factor on susceptibility."""
        return not given(self, *BEYOND_EFFICACY) and not isinstance(self.efficacy, dict)


class LaterDose(Protection):
    """A second dose or a booster. It replaces the dose before, and keeps the keys left out here."""

    after: Scalar
    """The days from the dose before until this one is due."""
    willing: Number = 1.0
    """The chance that a person comes back for it."""
