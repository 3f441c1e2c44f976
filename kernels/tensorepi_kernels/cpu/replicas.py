"""A batch of replicas in host memory, each in one piece: [replica, index]."""

import math
import mmap
from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from tensorepi_kernels.contract import (
    EVENT_COLUMNS,
    FIELDS,
    SOURCE_COLUMNS,
    Eligible,
    Field,
    Log,
    Masks,
    Ranking,
    Replicas,
    Rules,
)
from tensorepi_kernels.cpu.choosing import Conditions, choose
from tensorepi_kernels.cpu.kept_product import Kept
from tensorepi_kernels.cpu.layout import (
    Batch,
    Bounds,
    Extremes,
    bounds_of,
    extremes_of,
    graph_of,
    scratch_for,
)
from tensorepi_kernels.cpu.moves import Room, empty_room, set_states
from tensorepi_kernels.cpu.references import by_reference
from tensorepi_kernels.cpu.sets import CpuSets, gather, scatter
from tensorepi_kernels.cpu.steps import take_steps
from tensorepi_kernels.network import Network
from tensorepi_kernels.random_numbers import Keys
from tensorepi_kernels.sets import Members

_NO_CHANCES = np.zeros((0, 0, 0))
_LONG_ROW = 2**13
"""Rows of so many bytes are copied one by one, which needs no copy in between."""


def _zeros(rows: int, columns: int, dtype: str, *, lazy: bool) -> NDArray[Any]:
    """Lazy pages take no memory or time until they are written, so an unused field is free."""
    size = rows * columns * np.dtype(dtype).itemsize
    if not lazy or size < 2**20:
        return np.zeros((rows, columns), dtype)
    return np.frombuffer(mmap.mmap(-1, size, access=mmap.ACCESS_COPY), dtype).reshape(rows, columns)


class CpuReplicas(Replicas):
    def __init__(self, keys: Keys, network: Network, rules: Rules, masks: Masks) -> None:
        super().__init__(keys, network, rules, masks)
        self.sets = CpuSets(len(keys), network.people)
        self._kept: dict[int, Kept] = {}
        self._cursors: dict[Ranking, tuple[Eligible, NDArray[np.int64]]] = {}
        self._written = np.zeros(256, np.bool_)
        """[state]: whether anybody has been put there between steps."""
        self._used: set[Field] = {"state", "began", "infected_by"}
        """The fields that may hold anything but 0."""
        self._rooms: dict[bool, Room] = {}
        self._derived: dict[str, tuple[object, Any]] = {}
        self._fields = {
            field: _zeros(len(keys), self._length(field), dtype, lazy=field != "state")
            for field, dtype in FIELDS.items()
        }
        shape = len(keys), len(rules.first_state), network.people
        everyone = np.zeros(-(-network.people // 512) * 512, np.bool_)
        everyone[: network.people] = True
        words = np.packbits(everyone, bitorder="little").view(np.uint64)
        state, since, *others, began = (self._fields[field] for field in Batch._fields[1:-1])  # type: ignore[index]
        sets = np.zeros((*shape[:2], 4, len(words)), np.uint64)
        began = began.reshape(len(keys), len(rules.all_or_nothing), network.people)
        fields = state.reshape(shape), since.reshape(shape), *others, began
        self._batch = by_reference(Batch._make((keys, *fields, sets)))
        for disease, first in enumerate(rules.first_state):
            if first:
                self._batch.state[:, disease] = first
            for number in range(4):
                if self._bounds.sets[first] >> number & 1:
                    sets[:, disease, number] = words
        self._work = scratch_for(network, rules)

    def _from(self, name: str, derive: Callable[[Any], Any], source: object) -> Any:
        """What follows from a source, such as `rules`. It is kept until that is replaced."""
        if name not in self._derived or self._derived[name][0] is not source:
            self._derived[name] = source, derive(source)
        return self._derived[name][1]

    @property
    def _bounds(self) -> Bounds:
        return cast(Bounds, self._from("bounds", bounds_of, self.rules))

    def _kept_for(self, steps: int) -> Kept:
        """A replica that takes many steps in a row can pass its memory on to the next."""
        slots = len(self.keys) if steps < 8 * self.rules.steps_per_day else 1
        if slots not in self._kept:
            shape, words = (slots, len(self.rules.first_state)), self._batch.sets.shape[-1]
            sizes = (64 * words, "i4"), (64 * words, "u1"), *[(words, "u8")] * 2
            sizes += (len(self.network.forms), "f4"), (5, "i8")
            parts = (_zeros(math.prod(shape), *each, lazy=True) for each in sizes)
            self._kept[slots] = by_reference(Kept._make(each.reshape(*shape, -1) for each in parts))
        return self._kept[slots]

    def _extremes_of(self, masks: Masks) -> Extremes:
        by_class = self._from("by_class", extremes_of, masks.by_class)
        by_flags = self._from("by_flags", extremes_of, masks.by_flags)
        return by_reference(Extremes(by_class[0], by_flags[0], by_class[1] or by_flags[1]))

    def _launch(
        self,
        reached: NDArray[Any],
        end: int,
        tally: NDArray[Any],
        chances: NDArray[Any],
        sourced: bool,
        room: Room,
    ) -> bool:
        if len(self._work.pressure) != len(self.rules.force_disease):
            self._work = scratch_for(self.network, self.rules)
        bounds, graph = self._bounds, self._from("graph", graph_of, self.network)
        blocks = self.network.steady, self.network.today
        directed = any(pairs.directed for block in blocks for pairs in block.layers)
        if directed and (sourced or (bounds.keeps >= 0).any()):
            inward = self._from("inward", partial(graph_of, outward=False), self.network)
        else:
            inward = graph
        return take_steps(
            graph,
            inward,
            self._from("rules", by_reference, self.rules),
            self._from("masks", by_reference, self.masks),
            bounds,
            self._from("extremes", self._extremes_of, self.masks),
            self._batch,
            self._kept_for(end - self.step),
            self._work,
            reached,
            end,
            self.step // self.rules.steps_per_day,
            tally,
            room,
            sourced,
            chances,
        )

    def advance(self, steps: int, log: Log | None = None) -> None:
        first, days, columns = self._tally_shape(steps)
        tally = self._tallies.table(self.sets, first, days, columns)
        reached, end = np.full(len(self.keys), self.step), self.step + steps
        sourced = log is not None and (log.layers or log.infectors)
        self._logging(partial(self._launch, reached, end, tally, _NO_CHANCES, sourced), log)
        self.step = end

    def _logging(self, launch: Callable[[Room], bool], log: Log | None) -> None:
        """Launch a kernel until it is done. It stops early when its room for the log is full."""
        if self.rules.timed.any():
            self._used.add("since")
        if self.rules.immunity.shape[1] > 1:
            self._used.add("history")
        if (logs := log is not None) not in self._rooms:
            # There is room for at least one step of one replica.
            self._rooms[logs] = empty_room((self._length("state") + 2**18) * logs)
        room, done = self._rooms[logs], False
        if log is None:
            launch(room)
            return
        room.logged[: len(log.states)] = log.states
        names = [*EVENT_COLUMNS, *(SOURCE_COLUMNS if log.layers or log.infectors else ())]
        while not done:
            room.used[0] = 0
            done = launch(room)
            columns = {name: getattr(room, name)[: room.used[0]].copy() for name in names}
            log.keep(Members(room.keys[: room.used[0]].copy(), **columns))

    def infection_probability(self) -> NDArray[np.float64]:
        chances, reached = np.zeros(self._batch.state.shape), np.full(len(self.keys), self.step)
        tally = np.zeros((len(self.keys), 1, 0), np.int32)
        self._launch(reached, self.step + 1, tally, chances, False, empty_room(0))
        return chances

    def read(self, field: Field, members: Members, plane: int = 0) -> NDArray[Any]:
        values = np.empty(members.room, FIELDS[field])
        gather(self._fields[field], members.keys, plane * self.network.people, values)
        return values

    def write(
        self, field: Field, members: Members, values: NDArray[Any] | int, plane: int = 0
    ) -> None:
        offset, each = plane * self.network.people, np.full(members.room, values, FIELDS[field])
        self._used.add(field)
        if field == "state":
            set_states(
                self._batch,
                self._bounds.sets,
                members.keys,
                offset,
                each,
                self._written,
            )
        else:
            scatter(self._fields[field], members.keys, offset, each)

    def copy(self, targets: NDArray[np.intp], sources: NDArray[np.intp]) -> None:
        # The kept product catches up with the new states by itself.
        for array in (self._batch.sets, *(self._fields[field] for field in self._used)):
            if array[0].nbytes < _LONG_ROW:
                array[targets] = array[sources]
                continue
            for target, source in zip(targets.tolist(), sources.tolist(), strict=True):
                array[target] = array[source]
        self._cursors.clear()

    def read_all(self, field: Field) -> NDArray[Any]:
        values = self._fields[field]
        return (
            values if field in self._used else np.broadcast_to(values.dtype.type(0), values.shape)
        )

    def everyone_in(self, states: NDArray[np.bool_]) -> Members:
        replica, person = np.nonzero(states[self._batch.state].any(1))
        return Members(replica << 32 | person)

    def choose(
        self, ranking: Ranking, streams: Keys, counts: NDArray[np.int64], eligible: Eligible
    ) -> Members:
        given: dict[str, Any] = eligible._asdict()
        given["excluding"] = eligible.excluding and eligible.excluding.keys
        conditions = Conditions(
            state=self._batch.state,
            history=self._batch.history,
            **{name: each for name, each in given.items() if each is not None},
        )
        cursors = np.zeros(len(self.keys), np.int64)
        if ranking in self._cursors and self._only_narrows(self._cursors[ranking][0], eligible):
            cursors = self._cursors[ranking][1]
        if len(self._cursors) > 16:
            self._cursors.clear()
        self._cursors[ranking] = eligible, cursors
        return Members(choose(ranking, streams, counts, conditions, cursors))

    def _only_narrows(self, before: Eligible, now: Eligible) -> bool:
        """Whether nobody can have become eligible."""
        if before.histories is not None:
            return False
        if before.states is not None:
            entered = self._written[: len(before.states)] | self._from(
                "exits", _targets, self.rules
            )
            if (
                now.states is None
                or ((now.states != before.states) | (before.states & entered)).any()
            ):
                return False
        if before.excluding is None or not before.excluding.room:
            return True
        return bool(now.excluding and self.sets.contains(before.excluding, now.excluding).all())


def _targets(rules: Rules) -> NDArray[np.bool_]:
    """[state]: whether a step can take people there."""
    return (
        np.isin(np.arange(len(rules.dead)), [*rules.exit_to.flat, *rules.infected_to]) | rules.dead
    )
