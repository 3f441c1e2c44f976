"""Testing."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tensorepi.model.arms import Needs
from tensorepi.policies.keys import (
    Choosing,
    Names,
    charge,
    lacking,
    living,
    nobody,
    priced,
    prompted,
)
from tensorepi.policies.today import Today
from tensorepi.scenario.disease import AnyStay
from tensorepi.scenario.section import Number
from tensorepi.state.messages import RESULTS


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
        if not self.on and (self.willing, self.wait) != (1, 0):
            raise ValueError("`willing` and `wait` apply to those who ask. Add `on`")

    def needs(self, usual: Needs) -> Needs:
        return priced(super().needs(usual), self.cost)

    def act(self, today: Today) -> None:
        asking = prompted(today, self.own(today, self.on))
        today.postpone("test", today.sample(asking, self.willing, purpose="ask"), self.wait)
        tested = today.due("test")
        if self.count is None and nobody(today, tested):
            return
        tested = living(today, tested)
        room = np.full(today.shape[0], today.shape[1])
        if self.capacity is not None:
            room = today.whole(self.capacity)
            tested = today.limit(tested, room, purpose="queue")
        if self.count is not None:
            count = np.minimum(today.whole(self.count), room - tested.counts())
            tested |= self.choose(today, count, today.states("living"), excluding=tested)
        states = today.states("infected", self.disease) if self.positive is None else self.positive
        ill = today.in_state(tested, *self.own(today, states))
        well = tested - ill
        positive = today.sample(ill, self.sensitivity, purpose="true") | (
            well - today.sample(well, self.specificity, purpose="false")
        )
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
        today.record("positives", positive.counts())
        today.record(RESULTS, positive.counts() + negative.counts())

    def why_idle(self, others: list[Any]) -> str:
        return lacking(self.on, others) or "nobody asked for a test or was drawn for one"
