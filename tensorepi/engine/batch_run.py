"""The run of a batch of replicas: the day loop."""

import copy
from typing import Self

import numpy as np
from numpy.typing import NDArray

from tensorepi.engine.backends import Backend
from tensorepi.engine.dry_run import Activity
from tensorepi.engine.schedule import Schedule, Watchers
from tensorepi.model.breakdowns import disease_columns
from tensorepi.model.model import Model
from tensorepi.model.seeding import Placed
from tensorepi.results.batch import Batch
from tensorepi.state.batch import EVENTS, BatchState
from tensorepi.state.messages import in_order
from tensorepi.state.people import from_keys, key
from tensorepi_kernels import random_numbers
from tensorepi_kernels.contract import FIELDS, Events
from tensorepi_kernels.cpu.infectors import Snapshot


class BatchRun:
    """Replica k uses the same random numbers in every arm and sweep point.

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
        keys = random_numbers.replica_keys(model.checked.file.seed, replica)
        replicas = backend.replicas(keys, model.network(0), model.rules(0), model.masks(0))
        self.batch = batch = BatchState(model, replicas, point, replica)
        self.schedule = Schedule(batch, model.checked.arms[model.arm].policies)
        placed: list[Placed] = []
        for disease, seeding in enumerate(model.seedings):
            excluding = [each for each in placed if model.states.protects(each[2], disease)]
            for each in seeding.draw(keys, excluding):
                people = from_keys([key(*each[:2])], len(keys))
                batch.move(people, disease, np.full(len(people), each[2]), infection=False)
                placed.append(each)
        batch.day = 0

    def advance(self, days: int) -> None:
        """The order of a day. Days on which nothing can change are taken in one go."""
        batch, end = self.batch, self.batch.day + days
        while batch.day < end:
            self.begin_day()
            batch.replicas.logged = self._logged()
            log = bool(batch.replicas.logged.any())
            until = min(end, self.model.next_change(batch.day), self.schedule.asleep_until())
            days = 1 if log else max(until - batch.day, 1)
            events = self._take_steps(days * self.model.steps_per_day, log)
            if events is not None:
                batch.messages.forget(batch.day)
                batch.messages.post(batch.day, EVENTS, events)
            batch.day += days

    def begin_day(self) -> None:
        """Numbers take today's values, and the policies act."""
        batch = self.batch
        if self.schedule.asleep_until() <= batch.day:
            self.schedule.take()
        else:
            batch.replicas.masks = self.model.masks(batch.day)
        batch.replicas.network = batch.masks.network(batch.day)
        batch.replicas.rules = batch.rules()

    def measures(self) -> tuple[str, ...]:
        own = (
            name
            for scheduled in self.schedule.policies.values()
            for name in scheduled.listed.measures
        )
        return in_order([*self.model.checked.measures, *own])

    def results(self) -> Batch:
        """The results so far."""
        batch = self.batch
        batch.collect()
        series = batch.counts.series(batch.day, disease_columns(self.model.states, (), ()))
        series |= batch.records.series(batch.day) | batch.messages.series(
            self.measures(), batch.day
        )
        return Batch(
            arm=self.model.arm,
            point=batch.point,
            replica=batch.replica,
            series=series,
            tables=batch.records.tables(),
        )

    def activity(self) -> Activity:
        policies = self.schedule.policies.values()
        return Activity(
            frozenset(scheduled.listed.place for scheduled in policies if scheduled.was_in_force),
            frozenset(scheduled.listed.place for scheduled in policies if scheduled.acted),
        )

    def fork(self) -> Self:
        """A copy that goes on by itself."""
        self.batch.collect()
        old = self.batch.replicas
        new = self._backend.replicas(old.keys, old.network, old.rules, old.masks)
        new.restore(old.step, {field: old.read_all(field) for field in FIELDS})
        shared = [self.model, *(scheduled.listed for scheduled in self.schedule.policies.values())]
        return copy.deepcopy(self, {id(old): new} | {id(each): each for each in shared})

    def _logged(self) -> NDArray[np.bool_]:
        if self._watchers is None or self.batch.records.need_events:
            return np.ones(len(self.model.states), np.bool_)
        return self.model.states.mask(self.schedule.watched(self._watchers))

    def _take_steps(self, steps: int, log: bool) -> Events | None:
        batch = self.batch
        if self.model.continuous or not batch.records.need_infectors:
            with self.model.refusing_certainty():
                events = batch.replicas.advance(steps, log=log)
            if events is not None and batch.records.need_events:
                batch.records.add(batch.day, events, getattr(batch.replicas, "infectors", None))
            return events
        parts = []
        for _ in range(steps):
            before = Snapshot(batch.replicas)
            events = batch.replicas.advance(1, log=True)
            assert events is not None
            cases = events.where(events.infection)
            infectors = before.infectors(cases, self.model.states.disease_of[cases.new])
            batch.records.add(batch.day, events, infectors)
            parts.append(events)
        return Events.join(parts)
