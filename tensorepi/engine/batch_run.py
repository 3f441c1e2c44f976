"""The day loop of a batch of replicas."""

import copy
from collections.abc import Callable, Collection
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tensorepi.engine.backends import Backend
from tensorepi.engine.dry_run import Activity
from tensorepi.engine.schedule import Schedule, Watchers
from tensorepi.model.breakdowns import disease_columns
from tensorepi.model.model import Model
from tensorepi.model.seeding import Placed
from tensorepi.results.batch import Batch
from tensorepi.scenario.schema import Record
from tensorepi.state.batch import BatchState
from tensorepi.state.clocks import follow_infections
from tensorepi.state.measures import in_order
from tensorepi.state.people import People
from tensorepi_kernels import random_numbers
from tensorepi_kernels.contract import FIELDS, Log
from tensorepi_kernels.sets import Members


class BatchRun:
    """Replica k uses the same random numbers in every arm and sweep point.

    Without `watchers`, policies may still be added, and so all events are kept for a day. A run
    into which a checkpoint is restored needs no `initial_cases`.
    """

    def __init__(
        self,
        model: Model,
        backend: Backend,
        point: NDArray[np.int32],
        replica: NDArray[np.int32],
        watchers: Watchers | None,
        *,
        initial_cases: bool = True,
    ) -> None:
        backend = backend.continuous() if model.continuous else backend
        self.model, self._backend, self._watchers = model, backend, watchers
        self._columns = disease_columns(model.states, Record(), (), ())
        keys = random_numbers.replica_keys(model.checked.file.seed, replica)
        replicas = backend.replicas(keys, model.network(0), model.rules(0), model.masks(0))
        policies = model.checked.arms[model.arm].policies
        may_ask = watchers is None or not all(each.built_in for each in policies)
        asks = any(each.needs.infectors for each in policies)
        kept = asks or (may_ask and model.checked.file.record.infectors)
        self.batch = batch = BatchState(model, replicas, point, replica, latest_infector=kept)
        self.schedule = Schedule(batch, policies)
        placed: list[Placed] = []
        for disease, seeding in enumerate(model.seedings if initial_cases else ()):
            excluding = [each for each in placed if model.states.protects(each[2], disease)]
            for each in seeding.draw(keys, excluding):
                people = People(batch.sets, batch.sets.from_host(np.sort(each[0] << 32 | each[1])))
                batch.move(people, disease, np.full(len(model.states), each[2]), infection=False)
                placed.append(each)
        batch.day = 0

    def advance(self, days: int, *, all_events: bool = False) -> None:
        """The order of a day. Days on which nothing can change are taken in one go.

        With `all_events`, a policy that is added afterwards can hear of these days' events.
        """
        batch, end, watchers = self.batch, self.batch.day + days, self._watchers
        self._watchers = None if all_events else watchers
        while batch.day < end:
            self.begin_day()
            until = min(end, self.model.next_change(batch.day), self.schedule.asleep_until())
            daily = self._watchers is None or self.model.clocks.follow_infections
            days = 1 if daily else max(until - batch.day, 1)
            batch.messages.forget(batch.day)
            with self.model.refusing_certainty():
                self._take_days(days)
            batch.day += days
        self._watchers = watchers

    def change_values(self, model: Model) -> None:
        """From today on, use a model that differs only in the values of some parameters."""
        self.model = self.batch.model = model

    def recent(self, names: Collection[str], since: int) -> dict[str, NDArray[Any]]:
        """These series as [replica, day], from the row `since`, whose events may be left out."""
        batch = self.batch
        batch.collect()
        found = batch.counts.series(batch.day, self._columns, since)
        if not batch.records.columns.keys().isdisjoint(names):
            found |= {
                name: each[:, since:] for name, each in batch.records.series(batch.day).items()
            }
        return found | batch.measures.series(set(names) - found.keys(), batch.day, since)

    def _take_days(self, days: int) -> None:
        """Where clocks follow infections, they are set after each step."""
        replicas, log, steps = self.batch.replicas, self._log(days), days * self.model.steps_per_day
        if not self.model.clocks.follow_infections:
            replicas.advance(steps, log)
            return
        for _ in range(steps):
            parts: list[Members] = []
            everything = np.ones(len(self.model.states), np.bool_)
            replicas.advance(1, Log(parts.append, everything, *(log[2:] if log else ())))
            for events in parts:
                follow_infections(self.model, replicas, events)
                if log is not None:
                    log.keep(
                        replicas.sets.select(events, replicas.sets.take(log.states, events["new"]))
                    )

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
            for name in scheduled.listed.needs.measures
        )
        return in_order([*self.model.checked.measures, *own])

    def results(self) -> Batch:
        """The results so far."""
        return self.collected()()

    def collected(self) -> Callable[[], Batch]:
        """Takes the results from the backend. The function that sums them up needs it no more."""
        batch = self.batch
        batch.collect()
        counts, day, point, replica = batch.counts, batch.day, batch.point, batch.replica
        arm, columns = self.model.arm, self._columns
        others = batch.records.series(day) | batch.measures.series(self.measures(), day)
        tables = batch.records.tables()

        def summarise() -> Batch:
            series = counts.series(day, columns) | others
            return Batch(arm=arm, point=point, replica=replica, series=series, tables=tables)

        return summarise

    def activity(self) -> Activity:
        policies = self.schedule.policies.values()
        return Activity(
            frozenset(scheduled.listed.place for scheduled in policies if scheduled.was_in_force),
            frozenset(scheduled.listed.place for scheduled in policies if scheduled.acted),
            frozenset(self.schedule.doubts()),
        )

    def fork(self) -> Self:
        """A copy that goes on by itself."""
        self.batch.collect()
        self.batch.records.collect()
        old = self.batch.replicas
        new = self._backend.replicas(old.keys, old.network, old.rules, old.masks)
        new.restore(old.step, {field: old.read_all(field) for field in FIELDS})
        shared = [self.model, *(scheduled.listed for scheduled in self.schedule.policies.values())]
        return copy.deepcopy(
            self, {id(old): new, id(old.sets): new.sets} | {id(each): each for each in shared}
        )

    def _log(self, days: int) -> Log | None:
        """The changes of state that the policies will ask about, and that the records need."""
        batch, states, records = self.batch, self.model.states, self.batch.records
        watched = states.mask(
            range(len(states)) if self._watchers is None else self.schedule.watched(self._watchers)
        )

        def keep(events: Members) -> None:
            records.add(events, batch.day, days)
            if watched.any():
                batch.post_events(events)

        logged = watched | records.states()
        return Log(keep, logged, records.layers, records.infectors) if logged.any() else None
