"""What is recorded on request. It is made in the backend, and stays there until the run ends."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tensorepi.model.breakdowns import split_series
from tensorepi.model.model import Model
from tensorepi.state.splits import StatesByTrait, splits_of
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
        self.layers = asked.layers or asked.households
        self.infectors = asked.infectors or latest_infector
        self._splits = splits_of(model)
        self._of_cases = self.infectors or asked.risk or bool(self._splits)
        self._series = split_series(asked, model.states)
        self.history: list[Members] = []
        self.cases: list[Members] = []
        self._tallies = Tallies()
        self.splits: list[tuple[int, NDArray[np.int32]]] = []
        """The tallies that have been collected."""
        self.columns = {name: split for split in self._splits for name in split.names}
        starts = starts_of(np.array([each.width for each in self._splits], int)).tolist()
        self._own = dict(zip(self._splits, map(slice, starts, starts[1:]), strict=True))
        self._width = starts[-1]

    def states(self) -> NDArray[np.bool_]:
        """[state]: whether it must hear of those whom a step takes there."""
        states, rules = self._model.states, self._replicas.rules
        susceptible = rules.infected_to != NO_MOVE
        by_exit = [
            to for to in rules.exit_to[susceptible].flat if to != NO_MOVE and states.infected[to]
        ]
        targets = [*rules.infected_to[susceptible], *by_exit]
        targets += [each.machine.number[each.state] for each in self._series]
        exits = any(
            not each.entries and each.state not in each.machine.disease.dead
            for each in self._series
        )
        return states.mask(targets if self._of_cases else ()) | (self._asked.history or exits)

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
        for split, columns in self._own.items():
            days_held = range(first_day, first_day + days)
            for people, day, column in split.count(self._replicas, events, cases, days_held):
                table = self._tallies.table(sets, first_day, days, self._width)
                row = sets.integers(day - first_day) * (self._width * (days > 1)) + columns.start
                sets.tally(table, people, sets.xp.where(column < 0, -1, row + column))
        if self._asked.risk:
            self._replicas.write("ever", Members(cases.keys + disease * sets.shape[1]), 1)

    def collect(self) -> None:
        self.splits += self._tallies.collect(self._replicas.sets)

    def series(self, days: int) -> dict[str, NDArray[Any]]:
        self.collect()
        counts = np.zeros((self._width, len(self._replica), days + 1), np.int32)
        for first, table in self.splits:
            counts[:, :, first + 1 : first + 1 + table.shape[1]] += table.transpose(2, 0, 1)
        found = (each for split, own in self._own.items() for each in split.series(counts[own]))
        return dict(zip(self.columns, found, strict=True))

    def on(self, day: int, column: str) -> NDArray[np.int64]:
        """[replica]: one of `columns`, as the results give it after a past day."""
        self.collect()
        split = self.columns[column]
        counts = np.zeros((len(self._replica), 2, split.width), np.int32)
        for first, table in self.splits:
            own, row = table[:, :, self._own[split]], day - first
            if isinstance(split, StatesByTrait) and (row > 0 or first < 0):
                counts[:, 0] += own[:, : max(row, 1)].sum(1)
            if day >= 0 and 0 <= row < own.shape[1]:
                counts[:, 1] += own[:, row]
        found = split.series(counts.transpose(2, 0, 1))[split.names.index(column), :, 1]
        return np.asarray(found, np.int64)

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
