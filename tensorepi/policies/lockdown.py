"""Lockdown by levels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import StrictBool

from tensorepi.model.arms import Needs
from tensorepi.policies.policy import BuiltIn
from tensorepi.policies.thresholds import Level, Thresholds, by_level
from tensorepi.policies.today import Today
from tensorepi.scenario.section import Number, Scalar
from tensorepi.state.measures import unrecorded


@dataclass(frozen=True, kw_only=True)
class Lockdown(BuiltIn):
    """Thresholds on a measure give a level, and a table gives each layer's factor at each level."""

    kind = "lockdown"
    measures = ("lockdown_level", "days_lost")

    layers: dict[str, list[Scalar]]
    """For each layer named, its factor at level 0, 1, 2, ..."""
    measure: Scalar | None = None
    """What is looked at: states, recorded measures, or arithmetic on them."""
    enter: list[Scalar] | None = None
    """The measure at which level 1, 2, ... begins."""
    leave: list[Scalar] | None = None
    """The measure below which level 1, 2, ... ends. Left out, `enter`."""
    hold: Scalar = 0.0
    """A level is not lowered for so many days after the measure last called for it."""
    review: Scalar = 1.0
    """The measure is looked at every so many days."""
    window: Scalar = 1.0
    """The measure is averaged over so many days."""
    level: Number | None = None
    """In place of `measure` and `enter`: the level, whatever happens."""
    soft: StrictBool = False
    """If true, the factors scale the probabilities themselves, and not the time."""

    def __post_init__(self) -> None:
        watching = (self.measure, self.enter, self.leave, self.hold, self.review, self.window)
        if self.level is not None and watching != (None, None, None, 0, 1, 1):
            raise ValueError("a fixed `level` looks at no measure. Remove it, or the other keys")
        if self.level is None and (self.measure is None or not self.enter):
            raise ValueError(
                "give a `measure` and the thresholds to `enter` each level; or a `level`"
            )
        if self.every != 1:
            raise ValueError("a lockdown holds on every day. For `every`, write `review`")
        if not self.layers:
            raise ValueError(
                "`layers` is empty. Give each layer its factors, as in work = [1, 0.5]"
            )
        levels = len(self.enter) + 1 if self.enter else max(map(len, self.layers.values()))
        for name, factors in self.layers.items():
            if len(factors) != levels:
                raise ValueError(
                    f"layers.{name} has {len(factors)} factor(s), and needs {levels}: "
                    f"one for each level from 0 to {levels - 1}"
                )
        if self.leave is not None and len(self.leave) != levels - 1:
            raise ValueError(f"`leave` needs {levels - 1} threshold(s), as `enter` has")

    def act(self, today: Today) -> None:
        level = self._reviewed(today) if self.level is None else today.whole(self.level)
        factors = {}
        for name, listed in self.layers.items():
            if level.max() >= len(listed):
                raise today.error(f"level: is {level.max()}, and the highest is {len(listed) - 1}.")
            factors[name] = by_level(today, listed)[level, np.arange(len(level))]
        today.scale_layers(factors, soft=self.soft)
        today.record("lockdown_level", level)

    def _reviewed(self, today: Today) -> NDArray[np.int64]:
        """A level falls only at a review, and not while it is held."""
        thresholds = Thresholds(today, self.enter or [], self.leave, today.whole(self.hold))
        value, none = today.measure(self.measure, window=self.window), np.zeros(today.shape[0], int)
        before, held_until, next_review = today.memory.get("level", (none, none, none))
        due = today.in_force & (today.day >= next_review) & ~np.isnan(value)
        level, until = thresholds.review(Level(before, held_until), value, due)
        level = np.where(today.day < until, np.maximum(level, before), level)
        next_review = np.where(due, today.day + today.whole(self.review, low=1), next_review)
        today.memory["level"] = level, until, next_review
        return np.asarray(level)

    def needs(self, usual: Needs) -> Needs:
        return usual._replace(by_replica=usual.by_replica or self.level is None)

    def why_idle(self, others: list[Any]) -> str:
        if self.level is not None:
            return "its level was 0, with factors of 1"
        missing = unrecorded(self.measure, {name for each in others for name in each.measures})
        cause = f". No policy in its arm records {min(missing)}" if missing else ""
        return f"{self.measure} never reached its first threshold{cause}"
