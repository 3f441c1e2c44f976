"""Hospital beds."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tensorepi.model.arms import Needs
from tensorepi.policies.keys import charge, priced
from tensorepi.policies.policy import BuiltIn
from tensorepi.policies.today import Today, turn_of
from tensorepi.scenario.section import Name, Number
from tensorepi.state.people import People


@dataclass(frozen=True, kw_only=True)
class Beds(BuiltIn):
    """Critical cases take a free bed, or wait. Each state's own exits say who then dies."""

    kind = "beds"
    measures = ("beds", "beds_in_use", "waiting_for_bed")

    count: Number
    """How many there are. Those of policies with the same `bed` add up. Nobody is put out."""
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

    def needs(self, usual: Needs) -> Needs:
        return priced(usual, self.cost)

    def act(self, today: Today) -> None:
        beds = today.whole(self.count)
        today.record("beds", beds)
        today.record(f"beds {self.bed}", beds)
        charge(today, self.cost, beds)
        waiting, arrived, in_bed = self._patients(today)
        left = []
        for people in (waiting, arrived):
            free = (today.recorded(f"beds {self.bed}") - in_bed.counts()).clip(min=0)
            # A bed belongs to the person, and serves for all their diseases.
            admitted = today.limit(people - in_bed, free, purpose="admit") | (people & in_bed)
            today.move(admitted, self.bed, source=self._needy)
            left.append(people - admitted)
            in_bed |= admitted
        today.move(left[1], self.waiting or self.critical, source=[self.critical])
        today.memory["waiting"], today.memory["in bed"] = left[0] | left[1], in_bed
        _record_once(today, "beds_in_use", self.bed, in_bed)
        _record_once(today, "waiting_for_bed", self.critical, today.memory["waiting"])

    @property
    def _needy(self) -> list[str]:
        return [self.critical, self.waiting or self.critical]

    def _patients(self, today: Today) -> tuple[People, People, People]:
        """Those who were waiting yesterday, those who need a bed since, and those in one."""
        latest = today.memory.get("latest", -2)
        today.memory["latest"] = np.where(today.in_force, today.day, latest)
        after_a_gap = today.in_force & (latest != today.day - 1)

        def known_and_new(name: str, states: list[str]) -> tuple[People, People]:
            new = today.entered(*states)
            known = today.memory.get(name, today.entered())
            if after_a_gap.any():
                new |= today.people(*states).in_replicas(after_a_gap)
            known = today.in_state(known.in_replicas(today.in_force & ~after_a_gap), *states)
            return known, today.in_state(new, *states) - known

        in_bed = known_and_new("in bed", [self.bed])
        return *known_and_new("waiting", self._needy), in_bed[0] | in_bed[1]

    def why_idle(self, others: list[Any]) -> str:
        return "it had no beds, and nobody needed one"


def _record_once(today: Today, measure: str, state: str, people: People) -> None:
    """Of the policies for one state, the last count stands. Those for other states add theirs."""
    change = (people.counts() - today.recorded(f"{measure} {state}")) * today.in_force
    total = today.recorded(measure) + change
    today.record(f"{measure} {state}", change)
    today.record(measure, total)
    turn_of(today).batch.measures.lower(today.day, measure, total)
