"""Vaccination."""

from dataclasses import dataclass
from typing import Any

from tensorepi.model.arms import Needs
from tensorepi.policies.keys import Choosing, charge, living, priced
from tensorepi.policies.today import Today
from tensorepi.scenario.disease import AnyStay
from tensorepi.scenario.section import Name, Number


@dataclass(frozen=True, kw_only=True)
class Vaccination(Choosing):
    """A campaign that gives each person at most one dose. Left out, `among` is the susceptible."""

    kind = "vaccination"
    measures = ("doses",)

    doses: Number
    """How many are given each time it acts. Those that find nobody are not kept."""
    efficacy: Number = 1.0
    """Susceptibility is multiplied by 1 - this. With `to`, it is the chance that a dose takes."""
    to: Name | None = None
    """The state to which a dose takes a susceptible person."""
    vaccine: Name | None = None
    """In place of `efficacy`: its row of `susceptibility_after`."""
    delay: AnyStay = 0.0
    """The days until a dose protects."""
    cost: Number | None = None
    """The money for one dose."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.vaccine is not None and (self.efficacy, self.to) != (1, None):
            raise ValueError("a `vaccine` has its effect in the matrix. Remove `efficacy` and `to`")

    def needs(self, usual: Needs) -> Needs:
        return priced(super().needs(usual), self.cost)._replace(vaccine=self.vaccine)

    def act(self, today: Today) -> None:
        if dead := set(self.own(today, self.among or [])) & set(today.states("dead")):
            raise today.error(f"among: {min(dead)!r} is a state of the dead. Remove it.")
        vaccinated = today.memory.get("vaccinated", today.entered())
        susceptible = today.states("susceptible", self.disease)
        given = self.choose(today, self.doses, susceptible, excluding=vaccinated)
        given = living(today, given)
        today.memory["vaccinated"] = vaccinated | given
        today.postpone("protect", given, self.delay)
        today.record("doses", given.counts())
        charge(today, self.cost, given.counts())

    def follow_up(self, today: Today) -> None:
        people = today.due("protect")
        if self.to is None:
            today.protect(
                people, efficacy=self.efficacy, disease=self.disease, vaccine=self.vaccine
            )
        else:
            susceptible = today.states("susceptible", self.disease)
            (to,) = self.own(today, [self.to])
            if to in today.states("living") and to not in today.states("living", self.disease):
                raise today.error(f"to: {to!r} is no state of {self.disease}.")
            people = today.in_state(people, *susceptible)
            today.move(today.sample(people, self.efficacy, purpose="takes"), to, source=susceptible)

    def why_idle(self, others: list[Any]) -> str:
        return "it had no doses, or nobody was eligible"
