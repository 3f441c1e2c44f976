"""How far people heed the masks on layers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tensorepi.model.arms import Needs
from tensorepi.policies.policy import BuiltIn
from tensorepi.policies.today import Today
from tensorepi.scenario.section import Number, Scalar


@dataclass(frozen=True, kw_only=True)
class Obedience(BuiltIn):
    """A person of obedience o feels a layer's mask a as 1 - o (1 - a)."""

    kind = "obedience"
    measures = ()

    baseline: Number = 1.0
    """Obedience before any wear, from 0 to 1. It may differ by person."""
    defiant: Number = 0.0
    """The share of people who have none. They are the same people in every replica."""
    fatigue: Number = 0.0
    """The share of obedience that a long and total lockdown wears away."""
    memory: Scalar = 30.0
    """The days over which lockdown wears on people, and over which they forget it."""

    def needs(self, usual: Needs) -> Needs:
        return usual._replace(network_seed=True)

    def act(self, today: Today) -> None:
        recent = today.memory.get("recent", np.zeros(today.shape[0]))
        lost = np.nan_to_num(today.measure("days_lost"))
        change = (lost - recent) / today.value(self.memory, low=1)
        recent = today.memory["recent"] = recent + change * today.in_force
        worn = (1 - today.value(self.fatigue, high=1) * recent).clip(0, 1)
        today.set_obedience(self.baseline, times=worn, defiant=self.defiant)

    def why_idle(self, others: list[Any]) -> str:
        return "everyone obeyed, or no layer was ever scaled down"
