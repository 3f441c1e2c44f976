"""Contact tracing."""

from dataclasses import dataclass
from typing import Any, Literal

from tensorepi.model.arms import Needs
from tensorepi.policies.keys import (
    Confining,
    Names,
    Span,
    charge,
    lacking,
    living,
    nobody,
    priced,
    prompted,
)
from tensorepi.policies.today import Today
from tensorepi.scenario.contacts import LayerNumber
from tensorepi.scenario.disease import AnyStay
from tensorepi.scenario.section import Number, Scalar

_PRESETS = {
    "none": (0.0, 0.0, 0.0),
    "mild": (0.8, 0.2, 3.0),
    "medium": (0.9, 0.5, 2.0),
    "intense": (1.0, 0.8, 1.0),
}
"""The chance in a household, the chance elsewhere, and the delay. They come from no study."""

_CASE_DAYS = 14.0
"""For so long, a known case is not traced again, nor traced as somebody's contact."""


@dataclass(frozen=True, kw_only=True)
class Tracing(Confining):
    """Finds the contacts of known cases, who go into quarantine."""

    kind = "tracing"
    measures = ("traced", "quarantined")

    preset: Literal["none", "mild", "medium", "intense"] | None = None
    """Gives `chance` and `delay`, where they are left out."""
    chance: LayerNumber | None = None
    """The chance of finding a contact: for each layer named, or one for all."""
    delay: AnyStay | None = None
    """The days until a contact is reached."""
    days: Span = 14.0
    """The length of quarantine. A contact who has recovered and tests negative leaves early."""
    on: Names | None = None
    """Whose contacts are traced: left out, those who test `positive`; or who enter these states."""
    infector: Number | None = None
    """The chance of also finding the person who truly infected the case."""
    close: Scalar | None = None
    """The days for which a case's activities close, each with its layer's chance."""
    cost: Number | None = None
    """The money for one person traced."""

    def __post_init__(self) -> None:
        if self.preset is None and self.chance is None:
            raise ValueError('give the `chance` of finding a contact, or preset = "medium"')

    def needs(self, usual: Needs) -> Needs:
        return priced(usual, self.cost)._replace(infectors=self.infector is not None)

    def act(self, today: Today) -> None:
        if nobody(today, cases := prompted(today, self.on or ["positive"])):
            return
        delay = _PRESETS[self.preset or "none"][2] if self.delay is None else self.delay
        cases -= today.pending("case")
        today.postpone("case", cases, _CASE_DAYS)
        contacts = today.contacts(cases, self._chance(today), purpose="find")
        if self.infector is not None:
            contacts |= today.infectors(today.sample(cases, self.infector, purpose="infector"))
        today.postpone("reach", contacts, delay)
        if self.close is not None:
            today.postpone("close", cases, delay)

    def follow_up(self, today: Today) -> None:
        today.due("case")
        if self.close is not None:
            today.close_activities(today.due("close"), days=self.close, chance=self._chance(today))
        negative, reached = today.news("negative"), today.due("reach")
        if self.layers is None and nobody(today, negative, reached):
            return
        today.release(today.in_state(negative, *today.states("recovered")))
        reached = living(today, reached) - today.pending("case")
        self.confine(
            today, today.sample(reached, self.willing, purpose="willing"), self.days, "quarantined"
        )
        today.announce("traced", reached)
        today.record("traced", reached.counts())
        charge(today, self.cost, reached.counts())

    def _chance(self, today: Today) -> Any:
        if self.chance is not None:
            return self.chance
        at_home, elsewhere, _ = _PRESETS[self.preset or "none"]
        chance = dict.fromkeys(today.layers("traceable"), elsewhere)
        return chance | {name: at_home for name in today.layers("household") if name in chance}

    def why_idle(self, others: list[Any]) -> str:
        return lacking(self.on or ["positive"], others) or "no case had a contact that was found"
