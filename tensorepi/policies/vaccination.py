"""Vaccination."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pydantic import StrictBool

from tensorepi.model.arms import Needs
from tensorepi.policies.keys import Choosing, Names, charge, living, priced
from tensorepi.policies.today import Today, turn_of
from tensorepi.policies.turn import ScheduledPolicy
from tensorepi.scenario.disease import AnyStay
from tensorepi.scenario.section import Name, Number
from tensorepi.state.people import People, known_empty


@dataclass(frozen=True, kw_only=True)
class Vaccination(Choosing):
    """A campaign that gives each person at most one dose. Left out, `among` is the susceptible."""

    kind = "vaccination"
    measures = ("doses",)

    doses: Number
    """How many are given each time it acts. A fraction is rounded at random; none is kept."""
    efficacy: Number = 1.0
    """Susceptibility is multiplied by 1 - this. With `to`, it is the chance that a dose takes."""
    to: Name | None = None
    """The state to which a dose takes a susceptible person."""
    takes_in: Names | None = None
    """With `to`: the states from which a dose moves people. Left out, the susceptible."""
    vaccine: Name | None = None
    """In place of `efficacy`: its row of `susceptibility_after`."""
    delay: AnyStay = 0.0
    """The days until a dose protects."""
    skip_vaccinated: StrictBool | None = None
    """If true, it skips those whom another campaign against the same disease has vaccinated."""
    cost: Number | None = None
    """The money for one dose."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.vaccine is not None and (self.efficacy, self.to) != (1, None):
            raise ValueError("a `vaccine` has its effect in the matrix. Remove `efficacy` and `to`")
        if self.takes_in is not None and (self.to is None or not self.takes_in):
            raise ValueError("`takes_in` needs some states, and `to`, the state that they move to")

    def needs(self, usual: Needs) -> Needs:
        leaky = self.to is None and (self.efficacy not in (0, 1) or self.vaccine is not None)
        return priced(super().needs(usual), self.cost)._replace(vaccine=self.vaccine, leaky=leaky)

    def act(self, today: Today) -> None:
        if dead := set(self.own(today, self.among or [])) & set(today.states("dead")):
            raise today.error(f"among: {min(dead)!r} is a state of the dead. Remove it.")
        vaccinated = excluded = today.memory.get("vaccinated", today.entered())
        for other in self._others(today) if self.skip_vaccinated else ():
            excluded |= other.memory.get("vaccinated", today.entered())
        susceptible = today.states("susceptible", self.disease)
        given = living(today, self.choose(today, self.doses, susceptible, excluding=excluded))
        today.memory["vaccinated"] = vaccinated | given
        model = turn_of(today).model
        changes = model.values.changes([self.efficacy, model.states.matrix.get(self.vaccine or "")])
        if (changes.days or changes.daily) and not known_empty(given):
            waiting, day = today.memory.setdefault("by day of dose", {}), changes.latest(today.day)
            waiting[day] = waiting.get(day, given) | given
        today.postpone("protect", given, self.delay)
        today.record("doses", given.counts())
        charge(today, self.cost, given.counts())

    def follow_up(self, today: Today) -> None:
        """A dose has the efficacy of the day on which it was given."""
        people, waiting = today.due("protect"), today.memory.get("by day of dose", {})
        for day in [] if known_empty(people) else list(waiting):
            then = copy.copy(turn_of(today))
            then.settings_day = day
            self._protect(Today(then), own := people & waiting[day])
            people, waiting[day] = people - own, waiting[day] - own
            if known_empty(waiting[day]):
                del waiting[day]
        self._protect(today, people)

    def _protect(self, today: Today, people: People) -> None:
        if self.to is None:
            today.protect(
                people, efficacy=self.efficacy, disease=self.disease, vaccine=self.vaccine
            )
            return
        (to,), source = self.own(today, [self.to]), self._source(today)
        if to in today.states("living") and to not in today.states("living", self.disease):
            raise today.error(f"to: {to!r} is no state of {self.disease}.")
        people = today.in_state(people, *source)
        today.move(today.sample(people, self.efficacy, purpose="takes"), to, source=source)

    def _source(self, today: Today) -> list[str]:
        return self.own(today, self.takes_in or today.states("susceptible", self.disease))

    def _others(self, today: Today) -> list[ScheduledPolicy]:
        """The other campaigns against the same disease."""
        own = turn_of(today).scheduled
        return [
            each
            for each in own.arm
            if each is not own
            and isinstance(policy := each.listed.policy, Vaccination)
            and (policy.disease == self.disease or None in (policy.disease, self.disease))
        ]

    def doubts(self, today: Today) -> Iterator[str]:
        turn, vaccinated = turn_of(today), today.memory.get("vaccinated", today.entered())
        for other in self._others(today):
            policy, theirs = other.listed.policy, other.memory.get("vaccinated", today.entered())
            alike = (policy.vaccine, policy.to) == (self.vaccine, self.to) and not self.vaccine
            unsaid = (policy.skip_vaccinated, self.skip_vaccinated) == (None, None)
            if (
                alike
                and unsaid
                and other.position < turn.scheduled.position
                and len(vaccinated & theirs)
            ):
                yield (
                    f"doses: some went to people whom {other.listed.place} also vaccinated. To "
                    "leave them out, add: skip_vaccinated = true. If both doses are meant: "
                    "skip_vaccinated = false"
                )
        if self.to is not None and self.takes_in is None and self.among and len(vaccinated):
            among, takes = (
                turn.states(self.own(today, self.among)),
                turn.states(self._source(today)),
            )
            # Doses for those who have had it unawares are wasted on purpose, if others can take.
            wasted = among & ~takes & ~(turn.model.states.past_infection & (among & takes).any())
            if wasted.any():
                yield (
                    f"among: a dose cannot take in {turn.model.states.columns[wasted.argmax()]}, "
                    "since `to` moves only the susceptible. Name the states that it should move, "
                    f"as in: takes_in = {list(self.among)}"
                )

    def why_idle(self, others: list[Any]) -> str:
        return "it had no doses, or nobody was eligible"
