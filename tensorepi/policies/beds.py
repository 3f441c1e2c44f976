"""Hospital beds."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tensorepi.engine.people import People
from tensorepi.engine.policy import BuiltIn
from tensorepi.engine.today import Today
from tensorepi.policies.keys import charge
from tensorepi.scenario.section import Name, Number


@dataclass(frozen=True, kw_only=True)
class Beds(BuiltIn):
    """Critical cases take a free bed, or wait. Each state's own exits say who then dies."""

    kind = "beds"
    measures = ("beds", "beds_in_use", "waiting_for_bed")

    count: Number
    """How many beds there are. Those of several policies add up. Nobody is put out of one."""
    critical: Name
    """The state of those who need a bed."""
    bed: Name
    """The state of those who have one."""
    waiting: Name | None = None
    """The state of those who found none. Left out, they stay `critical`."""
    cost: Number | None = None
    """The money for one bed for one day, in use or not."""

    def __post_init__(self) -> None:
        if self.bed in (self.critical, self.waiting):
            raise ValueError("`bed` must be a state of its own")

    def act(self, today: Today) -> None:
        beds = today.whole(self.count)
        today.record("beds", beds)
        charge(today, self.cost, beds)
        waiting, arrived = self._queue(today)
        left = []
        for people in (waiting, arrived):
            free = (today.recorded("beds") - today.count(self.bed)).clip(min=0)
            admitted = today.limit(people, free, "admit")
            today.move(admitted, self.bed, source=self._needy)
            left.append(people - admitted)
        today.move(left[1], self.waiting or self.critical, source=[self.critical])
        today.memory["queue"] = left[0] | left[1]
        today.record("beds_in_use", today.count(self.bed))
        today.record("waiting_for_bed", today.memory["queue"].counts())

    @property
    def _needy(self) -> list[str]:
        return [self.critical, self.waiting or self.critical]

    def _queue(self, today: Today) -> tuple[People, People]:
        """Those who were waiting yesterday, and those who need a bed since."""
        latest = today.memory.get("latest", -2)
        today.memory["latest"] = np.where(today.in_force, today.day, latest)
        arrived = today.entered(*self._needy)
        waiting = today.memory.get("queue", arrived - arrived)
        after_a_gap = today.in_force & (latest != today.day - 1)
        if after_a_gap.any():
            everyone = today.people(*self._needy)
            arrived |= everyone[after_a_gap[everyone.replica]]
        waiting = today.in_state(
            waiting[(today.in_force & ~after_a_gap)[waiting.replica]], *self._needy
        )
        return waiting, today.in_state(arrived, *self._needy) - waiting

    def why_idle(self, others: list[Any]) -> str:
        return "it had no beds, and nobody needed one"
