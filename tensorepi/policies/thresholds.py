"""Thresholds on a measure. They give a lockdown its level, and a trigger a level of 0 or 1."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorepi.policies.today import Today
from tensorepi.scenario.section import Scalar
from tensorepi.scenario.trigger import Trigger
from tensorepi.scenario.values import Floats
from tensorepi.state.people import Integers


class Level(NamedTuple):
    """For each replica."""

    level: Integers
    held_until: Integers


class Thresholds:
    """Level k begins when the measure reaches `enter[k - 1]`, and ends below `leave[k - 1]`."""

    def __init__(
        self,
        today: Today,
        enter: list[Scalar],
        leave: list[Scalar] | None,
        hold: Integers,
        key: str = "",
    ) -> None:
        """`key` comes before the names of the settings in messages."""
        self._enter = by_level(today, enter, -np.inf)
        self._leave = self._enter if leave is None else by_level(today, leave, -np.inf)
        if (np.diff([self._enter, self._leave], axis=1) <= 0).any():
            raise today.error(f"{key}enter: the thresholds are out of order. Each list must rise.")
        if (self._leave > self._enter).any():
            raise today.error(f"{key}leave: is above `enter`, so it would flicker. Lower it.")
        self._held_until = today.day + hold

    def review(self, before: Level, value: Floats, due: NDArray[np.bool_]) -> Level:
        """The level that the measure gives, and until when the hold on that level lasts."""
        called_for, allowed = (value >= self._enter).sum(0), (~(value < self._leave)).sum(0)
        level = np.where(due, np.clip(before.level, called_for, allowed), before.level)
        renewed = due & (called_for >= np.maximum(before.level, 1))
        # `hold` may have been shortened.
        until = np.where(renewed, self._held_until, np.minimum(before.held_until, self._held_until))
        return Level(level, until)


def by_level(today: Today, numbers: list[Scalar], low: float = 0) -> Floats:
    """[number, replica]"""
    return np.stack([today.value(each, low=low) for each in numbers])


def holds(trigger: Trigger, today: Today, start: Integers) -> NDArray[np.bool_]:
    """[replica]: whether a trigger holds today. Its hold runs out between reviews too."""
    value, none = (
        today.measure(trigger.measure, window=trigger.window),
        np.zeros(today.shape[0], int),
    )
    hold = none if trigger.hold is None else today.whole(trigger.hold, low=1)
    leave = None if trigger.leave is None else [trigger.leave]
    thresholds = Thresholds(today, [trigger.enter], leave, hold, "when.")
    due = today.in_force & ((today.day - start) % today.whole(trigger.review, low=1) == 0)
    level, until = thresholds.review(Level(*today.memory.get("trigger", (none, none))), value, due)
    high = (level > 0) & (trigger.hold is None or trigger.leave is not None)
    today.memory["trigger"] = high, until
    return np.asarray(high | (today.day < until))
