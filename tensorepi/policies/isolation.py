"""Isolation, and any other mask of a person's own."""

from dataclasses import dataclass, field
from typing import Any

from pydantic import StrictInt

from tensorepi.policies.keys import Confining, Names, Span, lacking, nobody, prompted
from tensorepi.policies.today import Today
from tensorepi.policies.willingness import willing
from tensorepi.scenario.disease import AnyStay
from tensorepi.scenario.section import Name, Scalar


@dataclass(frozen=True, kw_only=True)
class Isolation(Confining):
    """People withdraw when they fall ill or test positive; or some do for as long as it lasts."""

    kind = "isolation"
    measures = ("isolated",)

    on: Names = field(default_factory=list)
    """People isolate on entering these states, or on testing `positive`."""
    days: Span | None = None
    """For how long: days, a distribution of them, or "forever". Left out, 10."""
    delay: AnyStay = 0.0
    """The days until they begin."""
    where: Scalar | None = None
    """In place of `on`: a condition on traits. Those who meet it withdraw while it is in force."""
    ids: list[StrictInt | Name] | None = None
    """In place of `on`: these people withdraw while it is in force."""
    among: Names | None = None
    """Only people in these states: when they are due to begin, or without `on`, on each day."""

    def __post_init__(self) -> None:
        named = self.where is not None or self.ids is not None
        if self.among == []:
            raise ValueError("`among` is empty. Name some states, or leave it out")
        if (self.on and named) or not (self.on or named or self.among):
            raise ValueError(
                "give either `on`, or the people who withdraw as `where`, `ids` or `among`"
            )
        if not self.on and (self.days is not None or self.delay != 0):
            raise ValueError("`days` and `delay` need `on`. Without it, use `start` and `end`")
        if not self.on and self.persistent is False:
            raise ValueError(
                "without `on`, the same people are always willing. Remove `persistent`"
            )

    def act(self, today: Today) -> None:
        if self.on:
            if not nobody(today, asked := prompted(today, self.on)):
                agreed = willing(today, asked, self.willing, self.persistent, "willing")
                today.postpone("isolate", agreed, self.delay)
        else:
            people = today.people(*self.among or (), where=self.where, ids=self.ids)
            agreed = today.sample(people, self.willing, persistent=True)
            self.confine(today, agreed, 1.0, "isolated")

    def follow_up(self, today: Today) -> None:
        # Masks that change by day must reach those who are already held.
        people = today.due("isolate")
        if self.on and (self.layers is not None or not nobody(today, people)):
            people = people if self.among is None else today.in_state(people, *self.among)
            self.confine(today, people, 10.0 if self.days is None else self.days, "isolated")

    def why_idle(self, others: list[Any]) -> str:
        return lacking(self.on, others) or "nobody was called on to isolate, and willing"
