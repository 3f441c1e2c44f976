"""All that a batch of replicas holds on a day, and the changes that are made to it by hand."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorepi.disease.immunity import MOST_EVENTS, with_event
from tensorepi.errors import ScenarioError
from tensorepi.model.model import Model
from tensorepi.scenario.values import Floats
from tensorepi.state.confinements import Confinement, Confinements
from tensorepi.state.counts import Counts
from tensorepi.state.masks import LayerMasks
from tensorepi.state.messages import Messages
from tensorepi.state.people import People
from tensorepi.state.records import Records
from tensorepi_kernels.contract import Events, Replicas, Rules

EVENTS = "events"


class BatchState:
    def __init__(
        self, model: Model, replicas: Replicas, point: NDArray[np.int32], replica: NDArray[np.int32]
    ) -> None:
        self.model, self.replicas, self.point, self.replica = model, replicas, point, replica
        self.size = len(replica)
        self.day = -1
        self.counts = Counts(model.states, self.size, model.population.count)
        self.records = Records(model, point, replica)
        self.messages = Messages(self.size)
        self.confinements = Confinements()
        self.closures = Confinement("", "", 0, np.ones(0, np.float32), field="closed")
        """Its people are activities."""
        self.masks = LayerMasks(model)
        self.open_yesterday = self.masks.open_share()
        self.vaccines: dict[str, Floats] = {}
        """[replica, disease]: each one's factor on susceptibility, in the order of their bits."""
        self._rules: tuple[Rules, list[Floats], Rules] | None = None

    def state_counts(self) -> NDArray[np.int64]:
        """[replica, state]"""
        self.collect()
        return self.counts.counts()

    def collect(self) -> None:
        for first_day, tally in self.replicas.collect():
            self.counts.add(first_day, tally)

    def states_of(self, people: People, disease: int) -> NDArray[np.uint8]:
        if not len(people):
            return np.zeros(0, np.uint8)
        index = disease * self.model.population.count + people.person
        return self.replicas.read("state", people.replica, index)

    def move(self, people: People, disease: int, new: NDArray[Any], *, infection: bool) -> None:
        """Put people in new states of one disease. The dead stay dead."""
        states, old = self.model.states, self.states_of(people, disease)
        moves = (old != new) & ~states.dead[old]
        people, old, new = people[moves], old[moves], new[moves].astype(np.uint8)
        if not len(people):
            return
        replica, index = people.replica, disease * self.model.population.count + people.person
        self.replicas.write("state", replica, index, new)
        if self.day > 0 and self.replicas.rules.timed.any():
            self.replicas.write("since", replica, index, np.full(len(new), self.replicas.step))
        time = np.full(len(new), float(max(self.day, 0)))
        events = Events(replica, people.person, old, new, np.full(len(new), infection), time)
        self.counts.add_moves(self.day, events)
        self.records.add(self.day, events)
        self.messages.post(self.day, EVENTS, events)
        if states.has_history:
            self.add_history(people[states.past_infection[new]], disease)
        for other, removed in enumerate(states.removed_to):
            if other != disease and (dies := states.dead[new]).any():
                self.move(people[dies], other, np.full(dies.sum(), removed), infection=False)

    def add_history(self, people: People, bit: int) -> None:
        if len(people):
            history = self.replicas.read("history", people.replica, people.person)
            self.replicas.write("history", people.replica, people.person, history | 1 << bit)

    def vaccine_bit(self, name: str, factors: Floats, place: str) -> int:
        if name not in self.vaccines or not np.array_equal(self.vaccines[name], factors):
            self.vaccines[name] = factors
        bit = len(self.model.states.machines) + list(self.vaccines).index(name)
        if bit >= MOST_EVENTS:
            raise ScenarioError(
                f"{place}: an arm can have {MOST_EVENTS} diseases and vaccines in all."
            )
        return bit

    def rules(self) -> Rules:
        """Today's, with the vaccines that have been given."""
        base, vaccines = self.model.rules(self.day), list(self.vaccines.values())
        if not vaccines:
            return base
        kept = self._rules
        if kept is None or list(map(id, [kept[0], *kept[1]])) != list(map(id, [base, *vaccines])):
            diseases = len(base.first_state)
            table = np.broadcast_to(base.immunity, (len(base.immunity), 2**diseases, diseases))
            for factors in vaccines:
                table = with_event(table, factors)
            kept = self._rules = base, vaccines, base._replace(immunity=table)
        return kept[2]
