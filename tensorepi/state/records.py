"""What is recorded on request. It is made in the backend, and stays there until the run ends."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tensorepi.model.model import Model
from tensorepi_kernels.contract import EVENT_COLUMNS, NO_MOVE, SOURCE_COLUMNS, Replicas
from tensorepi_kernels.network import starts_of
from tensorepi_kernels.sets import PERSON, Members, Tallies

_HISTORY, _CASES = ("time", "old", "new"), ("time", "new", "infector", "layer")
_KINDS = {"keys": "int64"} | EVENT_COLUMNS | SOURCE_COLUMNS


class Records:
    """With `latest_infector`, each person's is kept for policies to ask about."""

    def __init__(
        self,
        model: Model,
        replicas: Replicas,
        point: NDArray[np.int32],
        replica: NDArray[np.int32],
        *,
        latest_infector: bool,
    ) -> None:
        self._model, self._replicas, self._point, self._replica = model, replicas, point, replica
        self._asked = asked = model.checked.file.record
        self.latest_infector = latest_infector
        self.layers, self.infectors = asked.layers, asked.infectors or latest_infector
        self._of_cases = self.infectors or asked.risk or bool(model.breakdowns)
        self.history: list[Members] = []
        self.cases: list[Members] = []
        self._tallies = Tallies()
        self.splits: list[tuple[int, NDArray[np.int32]]] = []
        """The tallies that have been collected. A column is a breakdown, a disease and a label."""
        self.columns = [
            name
            for split in model.breakdowns
            for machine in model.states.machines
            for name in split.columns(machine)
        ]
        sizes = [len(model.states.machines) * len(each.labels) for each in model.breakdowns]
        self._first_column = starts_of(np.array(sizes, int)).tolist()

    def states(self) -> NDArray[np.bool_]:
        """[state]: whether it must hear of those whom a step takes there."""
        states, rules = self._model.states, self._replicas.rules
        susceptible = rules.infected_to != NO_MOVE
        by_exit = [
            to for to in rules.exit_to[susceptible].flat if to != NO_MOVE and states.infected[to]
        ]
        targets = [*rules.infected_to[susceptible], *by_exit]
        return states.mask(targets if self._of_cases else ()) | self._asked.history

    def add(self, events: Members, first_day: int, days: int = 1) -> None:
        """`events` lie within these days. Day -1 places the initial cases."""
        sets, states = self._replicas.sets, self._model.states
        if self._asked.history:
            self.history.append(_with_only(events, _HISTORY))
        if not self._of_cases or not events.room:
            return
        is_case = (
            events["infection"] if first_day >= 0 else sets.take(states.infected, events["new"])
        )
        cases = sets.select(events, is_case)
        if self._asked.infectors:
            self.cases.append(_with_only(cases, _CASES))
        several = len(states.machines) > 1
        disease = sets.take(states.disease_of, cases["new"]) if several else 0
        if self.latest_infector:
            self._replicas.write("infector", cases, cases["infector"] + 1)
            if several:
                own = Members(cases.keys + disease * sets.shape[1])
                self._replicas.write("infector", own, cases["infector"] + 1, 1)
        if self._asked.risk:
            self._replicas.write("ever", Members(cases.keys + disease * sets.shape[1]), 1)
        if first_day < 0 or not self._model.breakdowns:
            return
        columns = self._first_column[-1]
        table = self._tallies.table(sets, first_day, days, columns)
        row = sets.integers(cases["day"] - first_day) * columns
        for split, first in zip(self._model.breakdowns, self._first_column, strict=False):
            by_layer = split.of_person is None
            label = cases["layer"] if by_layer else sets.take(split.of_person, sets.person(cases))  # type: ignore[arg-type]
            column = row + (first + disease * len(split.labels)) + label
            sets.tally(table, cases, sets.xp.where(label < 0, -1, column) if by_layer else column)

    def collect(self) -> None:
        self.splits += self._tallies.collect(self._replicas.sets)

    def series(self, days: int) -> dict[str, NDArray[Any]]:
        self.collect()
        counts = np.zeros((self._first_column[-1], len(self._replica), days + 1), np.int32)
        for first, table in self.splits:
            counts[:, :, first + 1 : first + 1 + table.shape[1]] += table.transpose(2, 0, 1)
        return dict(zip(self.columns, counts, strict=True))

    def on(self, day: int, column: str) -> NDArray[np.int64]:
        """[replica]: a breakdown's infections on a past day."""
        self.collect()
        found = np.zeros(len(self._replica), np.int64)
        for first, table in self.splits:
            if first <= day < first + table.shape[1]:
                found += table[:, day - first, self.columns.index(column)]
        return found

    def tables(self) -> dict[str, pd.DataFrame]:
        found, machines = {}, self._model.states.machines
        if self._asked.history:
            events = self._on_host(self.history, _HISTORY)
            codes, names = pd.factorize(np.array([s for each in machines for s in each.number]))
            ends = {"from": codes[events["old"]], "to": codes[events["new"]]}
            ends = {key: pd.Categorical.from_codes(each, names) for key, each in ends.items()}
            found["history"] = self._frame(events, ends)
        if self._asked.infectors:
            cases = self._on_host(self.cases, _CASES)
            layer = pd.Categorical.from_codes(cases["layer"], self._model.layers.names)
            found["infectors"] = self._frame(cases, {"infector": cases["infector"], "layer": layer})
        if self._asked.risk:
            ever = self._replicas.read_all("ever").reshape(len(self._replica), len(machines), -1)
            risks = (self._risk(ever, point) for point in np.unique(self._point))
            found["risk"] = pd.concat(risks, ignore_index=True)
        return found

    def _on_host(self, parts: list[Members], columns: tuple[str, ...]) -> dict[str, NDArray[Any]]:
        if parts:
            return self._replicas.sets.to_host(parts)
        return {name: np.zeros(0, _KINDS[name]) for name in ("keys", *columns)}

    def _risk(self, ever: NDArray[np.uint8], point: int) -> pd.DataFrame:
        infected = ever[self._point == point].sum(0, np.int32)
        disease, person = np.nonzero(infected)
        columns = {"person": person.astype(np.int32), "disease": self._diseases(disease)}
        return pd.DataFrame({"point": point, **columns, "infected": infected[disease, person]})

    def _frame(self, events: dict[str, NDArray[Any]], rest: dict[str, Any]) -> pd.DataFrame:
        replica = events["keys"] >> 32
        columns = {
            "point": self._point[replica],
            "replica": self._replica[replica],
            "time": events["time"],
            "person": (events["keys"] & PERSON).astype(np.int32),
            "disease": self._diseases(self._model.states.disease_of[events["new"]]),
        }
        return pd.DataFrame(columns | rest, copy=False)

    def _diseases(self, numbers: NDArray[Any]) -> pd.Categorical:
        return pd.Categorical.from_codes(
            numbers, [m.prefix[:-1] for m in self._model.states.machines]
        )


def _with_only(events: Members, columns: tuple[str, ...]) -> Members:
    return Members(events.keys, **{name: events[name] for name in columns})
