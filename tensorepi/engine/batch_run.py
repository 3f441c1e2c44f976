"""The course of a batch of replicas: the day loop."""

import copy
from typing import Self

import numpy as np
from numpy.typing import NDArray

from tensorepi.engine.backends import Backend
from tensorepi.engine.dry_run import Activity
from tensorepi.engine.schedule import Turns, Watchers
from tensorepi.model.breakdowns import disease_columns
from tensorepi.model.model import Model
from tensorepi.model.seeding import Placed
from tensorepi.results.batch import Batch
from tensorepi.state.batch import EVENTS, Scene
from tensorepi.state.messages import in_order
from tensorepi.state.people import from_keys, key
from tensorepi_kernels import random_numbers
from tensorepi_kernels.contract import FIELDS, Events
from tensorepi_kernels.cpu.infectors import Snapshot


class Course:
    """A replica's luck follows from the seed and its number alone, in every arm and point.

    Without `watchers`, policies may still be added, and so all events are kept for a day.
    """

    def __init__(
        self,
        model: Model,
        backend: Backend,
        point: NDArray[np.int32],
        replica: NDArray[np.int32],
        watchers: Watchers | None,
    ) -> None:
        backend = backend.continuous() if model.continuous else backend
        self.model, self._backend, self._watchers = model, backend, watchers
        keys = random_numbers.replica_keys(model.blueprint.file.seed, replica)
        replicas = backend.replicas(keys, model.network(0), model.rules(0), model.masks(0))
        self.scene = scene = Scene(model, replicas, point, replica)
        self.turns = Turns(scene, model.blueprint.arms[model.arm].policies)
        placed: list[Placed] = []
        for disease, seeding in enumerate(model.seedings):
            excluding = [each for each in placed if model.states.protects(each[2], disease)]
            for each in seeding.draw(keys, excluding):
                people = from_keys([key(*each[:2])], len(keys))
                scene.move(people, disease, np.full(len(people), each[2]), infection=False)
                placed.append(each)
        scene.day = 0

    def advance(self, days: int) -> None:
        """The order of a day. Days on which nothing can change are taken in one go."""
        scene, end = self.scene, self.scene.day + days
        while scene.day < end:
            self.begin_day()
            scene.replicas.logged = self._logged()
            log = bool(scene.replicas.logged.any())
            until = min(end, self.model.next_change(scene.day), self.turns.asleep_until())
            days = 1 if log else max(until - scene.day, 1)
            events = self._take_steps(days * self.model.steps_per_day, log)
            if events is not None:
                scene.bulletin.forget(scene.day)
                scene.bulletin.post(scene.day, EVENTS, events)
            scene.day += days

    def begin_day(self) -> None:
        """Numbers take today's values, and the policies act."""
        scene = self.scene
        if self.turns.asleep_until() <= scene.day:
            self.turns.take()
        else:
            scene.replicas.masks = self.model.masks(scene.day)
        scene.replicas.network = scene.masking.network(scene.day)
        scene.replicas.rules = scene.rules()

    def measures(self) -> tuple[str, ...]:
        own = (name for seat in self.turns.seats.values() for name in seat.listed.measures)
        return in_order([*self.model.blueprint.measures, *own])

    def batch(self) -> Batch:
        """The results so far."""
        scene = self.scene
        scene.collect()
        series = scene.ledger.series(scene.day, disease_columns(self.model.states, (), ()))
        series |= scene.records.series(scene.day) | scene.bulletin.series(
            self.measures(), scene.day
        )
        return Batch(
            arm=self.model.arm,
            point=scene.point,
            replica=scene.replica,
            series=series,
            tables=scene.records.tables(),
        )

    def activity(self) -> Activity:
        seats = self.turns.seats.values()
        return Activity(
            frozenset(seat.listed.place for seat in seats if seat.was_in_force),
            frozenset(seat.listed.place for seat in seats if seat.acted),
        )

    def fork(self) -> Self:
        """A copy that goes on by itself."""
        self.scene.collect()
        old = self.scene.replicas
        new = self._backend.replicas(old.keys, old.network, old.rules, old.masks)
        new.restore(old.step, {field: old.read_all(field) for field in FIELDS})
        shared = [self.model, *(seat.listed for seat in self.turns.seats.values())]
        return copy.deepcopy(self, {id(old): new} | {id(each): each for each in shared})

    def _logged(self) -> NDArray[np.bool_]:
        if self._watchers is None or self.scene.records.need_events:
            return np.ones(len(self.model.states), np.bool_)
        return self.model.states.mask(self.turns.watched(self._watchers))

    def _take_steps(self, steps: int, log: bool) -> Events | None:
        scene = self.scene
        if self.model.continuous or not scene.records.need_infectors:
            with self.model.refusing_certainty():
                events = scene.replicas.advance(steps, log=log)
            if events is not None and scene.records.need_events:
                scene.records.add(scene.day, events, getattr(scene.replicas, "infectors", None))
            return events
        parts = []
        for _ in range(steps):
            before = Snapshot(scene.replicas)
            events = scene.replicas.advance(1, log=True)
            assert events is not None
            cases = events.where(events.infection)
            infectors = before.infectors(cases, self.model.states.disease_of[cases.new])
            scene.records.add(scene.day, events, infectors)
            parts.append(events)
        return Events.join(parts)
