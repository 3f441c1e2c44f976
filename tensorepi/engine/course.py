"""The course of a batch of replicas: the day loop."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorepi.engine.backends import Backend
from tensorepi.engine.breakdowns import disease_columns
from tensorepi.engine.ledger import Ledger
from tensorepi.engine.model import Model
from tensorepi.engine.records import Records
from tensorepi.results.batch import Batch
from tensorepi_kernels import luck
from tensorepi_kernels.contract import Events
from tensorepi_kernels.cpu.infectors import Snapshot


class Course:
    """A replica's luck follows from the seed and its number alone, in every arm and point."""

    def __init__(
        self, model: Model, backend: Backend, point: NDArray[np.int32], replica: NDArray[np.int32]
    ) -> None:
        self.model, self.point, self.replica, self.day = model, point, replica, 0
        keys = luck.replica_keys(model.blueprint.file.seed, replica)
        self.replicas = backend.replicas(keys, model.layers.network, model.rules(0), model.masks(0))
        self.ledger = Ledger(model.states, len(keys), model.population.count)
        self.records = Records(model, point, replica)
        for seeding in model.seedings:
            for placed in seeding.draw(keys):
                self._move(-1, *placed)

    def advance(self, days: int) -> None:
        """Days on which nothing changes are taken in one go, with no return to Python."""
        end = self.day + days
        while self.day < end:
            self.begin_day()
            until = self.day + 1 if self.records.need_events else self.model.next_change(self.day)
            self._take_days(min(until, end) - self.day)

    def begin_day(self) -> None:
        self.replicas.rules = self.model.rules(self.day)
        self.replicas.masks = self.model.masks(self.day)

    def counts(self) -> NDArray[np.int64]:
        """[replica, state]"""
        self._collect()
        return self.ledger.counts()

    def batch(self) -> Batch:
        """The results so far."""
        self._collect()
        series = self.ledger.series(self.day, disease_columns(self.model.states, ()))
        return Batch(
            arm=self.model.arm,
            point=self.point,
            replica=self.replica,
            series=series | self.records.series(self.day),
            tables=self.records.tables(),
        )

    def _take_days(self, days: int) -> None:
        steps = days * self.model.steps_per_day
        if self.records.need_infectors:
            for _ in range(steps):
                before = Snapshot(self.replicas)
                events = self.replicas.advance(1, log=True)
                assert events is not None
                cases = events.where(events.infection)
                infectors = before.infectors(cases, self.model.states.disease_of[cases.new])
                self.records.add(self.day, events, infectors)
        elif (events := self.replicas.advance(steps, log=self.records.need_events)) is not None:
            self.records.add(self.day, events)
        self.day += days

    def _move(self, day: int, replica: NDArray[Any], person: NDArray[Any], state: int) -> None:
        disease = self.model.states.disease_of[state]
        new = np.full(len(person), state, np.uint8)
        old = np.full_like(new, self.model.states.first[disease])
        self.replicas.write("state", replica, disease * self.model.population.count + person, new)
        moves = Events(replica, person, old, new, np.zeros(len(new), bool), np.zeros(len(new)))
        moves = moves.where(old != new)
        self.ledger.add_moves(day, moves)
        self.records.add(day, moves)

    def _collect(self) -> None:
        for first_day, tally in self.replicas.collect():
            self.ledger.add(first_day, tally)
