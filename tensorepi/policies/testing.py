"""Testing."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pydantic import StrictBool

from tensorepi.model.arms import Needs
from tensorepi.policies.keys import (
    Choosing,
    Names,
    charge,
    diseases,
    lacking,
    living,
    nobody,
    of_disease,
    priced,
    prompted,
)
from tensorepi.policies.periods import others_like, period
from tensorepi.policies.today import Today, turn_of
from tensorepi.policies.willingness import changed_minds, willing
from tensorepi.scenario.disease import AnyStay
from tensorepi.scenario.section import Number
from tensorepi.state.measures import RESULTS
from tensorepi.state.people import People


@dataclass(frozen=True, kw_only=True)
class Testing(Choosing):
    """Tests people who ask for it, and a number drawn from the population."""

    kind = "testing"
    measures = ("tests", "positives", "share_positive")

    count: Number | None = None
    """How many are drawn, without replacement. Left out, `among` is all the living."""
    on: Names = field(default_factory=list)
    """People ask for a test on entering these states, or on being `traced`."""
    willing: Number = 1.0
    """The chance that such a person asks."""
    persistent: StrictBool | None = None
    """If true, the same people are willing at every request. Otherwise each is a new draw."""
    wait: AnyStay = 0.0
    """The days until they are tested."""
    capacity: Number | None = None
    """The most tests in a day. Those who ask come first, and the rest are turned away."""
    positive: Names | None = None
    """The states that a perfect test finds. Left out, those of the infected."""
    sensitivity: Number = 1.0
    """The chance that someone in those states tests positive."""
    specificity: Number = 1.0
    """The chance that anyone else tests negative."""
    delay: AnyStay = 0.0
    """The days from a test to its result."""
    cost: Number | None = None
    """The money for one test."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.count is None and not self.on:
            raise ValueError("give a `count` to draw, or the states `on` which people are tested")
        if self.count is None and (self.among, self.where, self.by) != (None, None, None):
            raise ValueError("`among`, `where` and `by` need a `count` of people to draw")
        if not self.on and (self.willing, self.wait, self.persistent) != (1, 0, None):
            raise ValueError("`willing`, `persistent` and `wait` apply to those who ask. Add `on`")

    def needs(self, usual: Needs) -> Needs:
        relays = "positive" if "positive" in self.on else None
        return priced(super().needs(usual), self.cost)._replace(relays=relays)

    def act(self, today: Today) -> None:
        asking = prompted(today, self.own(today, self.on))
        today.postpone(
            "test", willing(today, asking, self.willing, self.persistent, "ask"), self.wait
        )
        tested = today.due("test")
        for other in others_like(today, self) if self.on else ():
            if other.policy.end is not None and self._serves_as(other.policy):
                taken_over = period(today, other.policy).end == period(today, self).start
                tested |= other.today(taken_over).due("test")
        if self.count is None and nobody(today, tested):
            return
        tested = living(today, tested)
        room = np.full(today.shape[0], today.shape[1])
        if self.capacity is not None:
            room = today.whole(self.capacity, purpose="capacity")
            tested = today.limit(tested, room, purpose="queue")
        if self.count is not None:
            count = np.minimum(today.whole(self.count, purpose="count"), room - tested.counts())
            tested |= self.choose(today, count, today.states("living"), excluding=tested)
        ill = today.in_state(tested, *self._found_in(today))
        well = tested - ill
        positive = today.sample(ill, self.sensitivity, purpose="true") | (
            well - today.sample(well, self.specificity, purpose="false")
        )
        by_disease = self._by_disease(today)
        for name, states in by_disease.items() if len(by_disease) > 1 else ():
            earlier = today.memory.get(f"found {name}", today.entered()) & today.pending("positive")
            today.memory[f"found {name}"] = earlier | today.in_state(positive, *states)
        today.postpone("positive", positive, self.delay)
        today.postpone("negative", tested - positive, self.delay)
        today.record("tests", tested.counts())
        charge(today, self.cost, tested.counts())

    def follow_up(self, today: Today) -> None:
        positive, negative = today.due("positive"), today.due("negative")
        if nobody(today, positive, negative):
            return
        today.announce("positive", positive)
        today.announce("negative", negative)
        for name in self._by_disease(today):
            today.announce(
                f"positive {name}", positive & today.memory.get(f"found {name}", positive)
            )
            today.announce(f"negative {name}", negative)
        today.record("positives", positive.counts())
        today.record(RESULTS, positive.counts() + negative.counts())
        if turn_of(today).model.checked.file.record.diagnoses:
            self._record_first(today, positive)

    def _record_first(self, today: Today, positive: People) -> None:
        first = positive - today.memory.get("diagnosed", today.entered())
        today.memory["diagnosed"] = today.memory.get("diagnosed", first) | first
        for other in others_like(today, self):
            if other.policy.disease == self.disease:
                first -= other.turn.scheduled.memory.get("diagnosed", today.entered())
        today.record("first_diagnoses", first.counts())

    def _serves_as(self, other: "Testing") -> bool:
        return (set(other.on), other.disease) == (set(self.on), self.disease)

    def _found_in(self, today: Today) -> list[str]:
        states = today.states("infected", self.disease) if self.positive is None else self.positive
        return self.own(today, states)

    def _by_disease(self, today: Today) -> dict[str, list[str]]:
        """With several diseases: those that it tests for, each with the states that it finds."""
        found = {name: of_disease(today, self._found_in(today), name) for name in diseases(today)}
        return {name: states for name, states in found.items() if states}

    def doubts(self, today: Today) -> Iterator[str]:
        return changed_minds(today)

    def why_idle(self, others: list[Any]) -> str:
        return lacking(self.on, others) or "nobody asked for a test or was drawn for one"
