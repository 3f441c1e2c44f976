"""Cases from outside."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tensorepi.model.arms import Needs
from tensorepi.policies.keys import Choosing
from tensorepi.policies.today import Today
from tensorepi.scenario.section import Day, Name, Number


@dataclass(frozen=True, kw_only=True)
class Imports(Choosing):
    """Infects so many susceptible people."""

    kind = "imports"
    measures = ("imported",)

    count: Number
    """How many, each time it acts. A fraction is rounded at random."""
    on_days: list[Day] | None = None
    """The days on which they arrive. Left out, every day in force."""
    to: Name | None = None
    """The state that they start in. Left out, where infection leads."""

    def needs(self, usual: Needs) -> Needs:
        return super().needs(usual)._replace(infects=True)

    def act(self, today: Today) -> None:
        susceptible = today.states("susceptible", self.disease)
        count = today.whole(self.count, purpose="count")
        if self.on_days is not None:
            count = count * sum((today.is_day(day) for day in self.on_days), np.zeros_like(count))
        chosen = self.choose(today, count, susceptible, unless_immune=self.disease or True)
        people = today.in_state(chosen, *susceptible)
        today.infect(people, disease=self.disease, state=self.to)
        today.record("imported", people.counts())

    def why_idle(self, others: list[Any]) -> str:
        return "none of its days came, or nobody whom it may choose was susceptible"
