"""All that a batch of replicas holds on a day, and what is read or changed between steps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorepi.model.model import Model
from tensorepi.scenario.values import Floats
from tensorepi.state.clocks import follow_infections
from tensorepi.state.confinements import Confinement, Confinements
from tensorepi.state.counts import Counts
from tensorepi.state.masks import LayerMasks
from tensorepi.state.measures import Measures
from tensorepi.state.messages import Messages
from tensorepi.state.people import People, known_empty, members_of, union, where
from tensorepi.state.records import Records
from tensorepi.state.timers import Timers
from tensorepi.state.vaccines import Vaccines
from tensorepi_kernels.contract import NO_MOVE, Replicas, Rules
from tensorepi_kernels.random_numbers import Keys, fold, purpose
from tensorepi_kernels.sets import Members

EVENTS = "events"
"""The topic of changes of state, whose `Members` have the column `new`."""


class BatchState:
    def __init__(
        self,
        model: Model,
        replicas: Replicas,
        point: NDArray[np.int32],
        replica: NDArray[np.int32],
        *,
        latest_infector: bool = False,
    ) -> None:
        self.model, self.replicas, self.point, self.replica = model, replicas, point, replica
        self.sets, self.size = replicas.sets, len(replica)
        self.day = -1
        self.counts = Counts(model.states, self.size, model.population.count)
        self.records = Records(model, replicas, point, replica, latest_infector=latest_infector)
        self.messages = Messages()
        self.measures = Measures(self.size)
        self.confinements = Confinements(replicas)
        self.closures = Confinement(Timers(self.sets, repeats=False), field="closed")
        """Its people are activities."""
        self.masks = LayerMasks(model)
        self.open_on: dict[int, Floats] = {}
        """For each past day on which the layers were masked, how much of each was left."""
        self.vaccines = Vaccines(len(model.states.machines))
        self._streams: dict[str, Keys] = {}
        self.founder = np.arange(self.size)
        """[replica]: that from which it was copied, in the end; or else itself."""

    def stream(self, name: str) -> Keys:
        """[replica]: the keys of a named stream of draws."""
        if name not in self._streams:
            if len(self._streams) > 1000:  # A user's policy may name a new one on each day.
                self._streams.clear()
            self._streams[name] = fold(self.replicas.keys, purpose(name))
        return self._streams[name]

    def lasting_stream(self, name: str) -> Keys:
        """For draws that hold for a whole run, which a copy of a replica must share."""
        return self.stream(name)[self.founder]

    def state_counts(self) -> NDArray[np.int64]:
        """[replica, state]"""
        self.collect()
        return self.counts.counts()

    def collect(self) -> None:
        for first_day, tally in self.replicas.collect():
            self.counts.add(first_day, tally)

    def in_states(self, people: People, wanted: NDArray[np.bool_]) -> People:
        """Those who are in a wanted state, in any disease."""
        if known_empty(people) or not np.count_nonzero(wanted):
            return People(self.sets)
        found: Any = False
        for disease in set(self.model.states.disease_of[wanted].tolist()):
            state = self.replicas.read("state", members_of(people), disease)
            found = self.sets.take(wanted, state) | found
        return where(people, found)

    def entered(self, events: list[Members], wanted: NDArray[np.bool_]) -> People:
        """Those among some changes of state who entered a wanted one."""
        sets = self.sets
        parts = [sets.select(Members(each.keys), sets.take(wanted, each["new"])) for each in events]
        return union(sets, parts)

    def infectors(self, people: People, disease: int | None) -> People:
        """Those who last infected them, with one disease or with any."""
        if known_empty(people):
            return people
        members = members_of(people)
        plane = 0 if disease is None or len(self.model.states.machines) == 1 else 1 + disease
        source = self.replicas.read("infector", members, plane) - 1
        keys = members.keys >> 32 << 32 | source.clip(min=0)
        return union(self.sets, [self.sets.select(Members(keys), source >= 0)])

    def move(self, people: People, disease: int, to: NDArray[Any], *, infection: bool) -> None:
        """Move people in one disease as `to[state]` says. The dead stay dead."""
        if known_empty(people):
            return
        states, events = self.model.states, self._move(people, disease, to, infection)
        if states.has_history:
            self.add_history(self.entered([events], states.past_infection), disease)
        if len(states.machines) > 1 and states.dead[to[to != NO_MOVE]].any():
            dead = self.entered([events], states.dead)
            for other, removed in enumerate(states.removed_to):
                if other != disease:
                    self._move(dead, other, np.full(len(states), removed), False)

    def _move(self, people: People, disease: int, to: NDArray[Any], infection: bool) -> Members:
        stays = (to == np.arange(len(to))) | self.model.states.dead
        to = np.where(stays, NO_MOVE, to).astype(np.uint8)
        events = self.replicas.move(members_of(people), disease, to, self.day, infection=infection)
        follow_infections(self.model, self.replicas, events)
        self.records.add(events, self.day)
        self.post_events(events)
        return events

    def post_events(self, events: Members) -> None:
        if events.room:
            self.messages.post(self.day, EVENTS, Members(events.keys, new=events["new"]))

    def add_history(self, people: People, bit: int) -> None:
        if not known_empty(people):
            history = self.replicas.read("history", members_of(people))
            self.replicas.write("history", members_of(people), history | 1 << bit)

    def apply_masks(self) -> None:
        """After the policies' turns: release those whose time is up, and mask the rest."""
        if not self.masks.is_idle:
            self.open_on[self.day] = self.masks.open_share()
        self.closures.expire(self.replicas, self.day)
        for each in self.confinements.all.values():
            each.timers.end_early(self.in_states(each.timers.people(), self.model.states.dead))
            each.expire(self.replicas, self.day)
        self.measures.record(self.day, "days_lost", self.masks.days_lost(self.day))
        for measure, counts in self.confinements.counts().items():
            self.measures.record(self.day, measure, counts)
        by_flags = self.confinements.by_flags(len(self.model.layers.all))
        self.replicas.masks = self.masks.masks(self.day, by_flags, self.replicas.masks)

    def open_share(self, day: int) -> Floats:
        """[replica, layer]: how much of each layer the masks left on a past day."""
        return self.open_on.get(day, np.ones((1, len(self.model.layers.all))))

    def vaccinate(self, people: People, name: str, factors: Floats, place: str) -> None:
        if known_empty(people) and self.vaccines.knows(name):
            return
        dose = self.vaccines.dose(name, factors, place)
        if not known_empty(people):
            history = self.replicas.read("history", members_of(people))
            after = self.sets.take(self.vaccines.after(dose), history)
            self.replicas.write("history", members_of(people), after)

    def rules(self) -> Rules:
        """Today's, with the vaccines that have been given."""
        return self.vaccines.in_rules(self.model.rules(self.day))
