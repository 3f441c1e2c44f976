"""What is recorded on request, from the events of each day."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tensorepi.model.model import Model
from tensorepi_kernels.contract import Events
from tensorepi_kernels.cpu.infectors import Infectors

_KEPT = ("history", "cases", "splits", "ever", "infector")


class Records:
    def __init__(self, model: Model, point: NDArray[np.int32], replica: NDArray[np.int32]) -> None:
        self._model, self._point, self._replica = model, point, replica
        self._asked = asked = model.checked.file.record
        policies = model.checked.arms[model.arm].policies
        traced = any(getattr(each.policy, "infector", None) is not None for each in policies)
        self.need_infectors = asked.layers or asked.infectors or traced
        kept = len(replica) * (asked.infectors or traced), model.population.count
        self.infector = np.zeros(kept, np.int32)
        """[replica, person]: 1 + the source of their latest infection, if that is kept."""
        self.need_events = (
            traced or asked.history or asked.risk or asked.infectors or bool(model.breakdowns)
        )
        self._history: list[Events] = []
        self._cases: list[tuple[Events, Infectors]] = []
        self._splits: dict[tuple[int, int], NDArray[np.int32]] = {}
        shape = len(replica) * asked.risk, len(model.states.machines), model.population.count
        self._ever = np.zeros(shape, np.bool_)

    def add(self, day: int, events: Events, infectors: Infectors | None = None) -> None:
        """`infectors` go with the infections among `events`. Day -1 places the initial cases."""
        if not self.need_events:
            return
        states = self._model.states
        cases = events.where(events.infection if day >= 0 else states.infected[events.new])
        disease = states.disease_of[cases.new]
        infectors = infectors or Infectors(*np.full((3, len(disease)), -1))
        if len(self.infector):
            self.infector[cases.replica, cases.person] = infectors.person + 1
        if self._asked.history:
            self._history.append(events)
        if self._asked.infectors:
            self._cases.append((cases, infectors))
        if self._asked.risk:
            self._ever[cases.replica, disease, cases.person] = True
        for number, split in enumerate(self._model.breakdowns if day >= 0 else ()):
            label = infectors.layer if split.of_person is None else split.of_person[cases.person]
            shape = len(states.machines), len(split.labels), len(self._replica)
            places = (disease * shape[1] + label) * shape[2] + cases.replica
            counts = np.bincount(places[label >= 0], minlength=np.prod(shape)).reshape(shape)
            self._splits[number, day] = self._splits.get((number, day), 0) + counts.astype(np.int32)

    def series(self, days: int) -> dict[str, NDArray[Any]]:
        found: dict[str, NDArray[Any]] = {}
        machines = self._model.states.machines
        for number, split in enumerate(self._model.breakdowns):
            shape = len(machines), len(split.labels), len(self._replica), days + 1
            counts = np.zeros(shape, np.int32)
            for day in range(days):
                counts[..., day + 1] = self._splits.get((number, day), 0)
            for machine, of_disease in zip(machines, counts, strict=True):
                found.update(zip(split.columns(machine), of_disease, strict=True))
        return found

    def tables(self) -> dict[str, pd.DataFrame]:
        found, machines = {}, self._model.states.machines
        if self._asked.history:
            events = Events.join(self._history)
            codes, names = pd.factorize(np.array([s for each in machines for s in each.number]))
            ends = {"from": codes[events.old], "to": codes[events.new]}
            ends = {key: pd.Categorical.from_codes(each, names) for key, each in ends.items()}
            found["history"] = self._frame(events, ends)
        if self._asked.infectors:
            none = [np.zeros(0, np.int64)]
            infector = np.concatenate(none + [each.person for _, each in self._cases])
            layer = np.concatenate(none + [each.layer for _, each in self._cases])
            sources = {
                "infector": infector.astype(np.int32),
                "layer": pd.Categorical.from_codes(layer, self._model.layers.names),
            }
            found["infectors"] = self._frame(Events.join([c for c, _ in self._cases]), sources)
        if self._asked.risk:
            found["risk"] = pd.concat(map(self._risk, np.unique(self._point)), ignore_index=True)
        return found

    def contents(self) -> dict[str, Any]:
        kept = self._history, self._cases, self._splits, self._ever, self.infector
        return dict(zip(_KEPT, kept, strict=True))

    def restore(self, contents: dict[str, Any]) -> None:
        self._history, self._cases, self._splits, self._ever, self.infector = map(
            contents.__getitem__, _KEPT
        )

    def _risk(self, point: int) -> pd.DataFrame:
        infected = self._ever[self._point == point].sum(0, np.int32)
        disease, person = np.nonzero(infected)
        columns = {"person": person.astype(np.int32), "disease": self._diseases(disease)}
        return pd.DataFrame({"point": point, **columns, "infected": infected[disease, person]})

    def _frame(self, events: Events, rest: dict[str, Any]) -> pd.DataFrame:
        columns = {
            "point": self._point[events.replica],
            "replica": self._replica[events.replica],
            "time": events.time,
            "person": events.person.astype(np.int32),
            "disease": self._diseases(self._model.states.disease_of[events.new]),
        }
        return pd.DataFrame(columns | rest)

    def _diseases(self, numbers: NDArray[Any]) -> pd.Categorical:
        return pd.Categorical.from_codes(
            numbers, [m.prefix[:-1] for m in self._model.states.machines]
        )
