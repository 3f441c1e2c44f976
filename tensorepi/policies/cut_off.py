"""Removing weak or strong contacts."""

from dataclasses import dataclass
from typing import Any

from tensorepi.policies.keys import Names
from tensorepi.policies.policy import BuiltIn
from tensorepi.policies.today import Today
from tensorepi.scenario.section import Number


@dataclass(frozen=True, kw_only=True)
class CutOff(BuiltIn):
    """Removes the pairs whose weight is strictly below, or strictly above, a value."""

    kind = "cut_off"
    measures = ("days_lost",)

    below: Number | None = None
    """Pairs that weigh less are removed."""
    above: Number | None = None
    """Pairs that weigh more are removed."""
    layers: Names | None = None
    """Left out, all layers of pairs or groups."""

    def __post_init__(self) -> None:
        if self.below is None and self.above is None:
            raise ValueError("give `below` or `above`")

    def act(self, today: Today) -> None:
        today.cut_off(below=self.below, above=self.above, layers=self.layers)

    def why_idle(self, others: list[Any]) -> str:
        return "no pair's weight lies beyond its cut-off. `check` shows the weights"
