"""A batch of replicas in host memory, each in one piece: [replica, index]."""

import mmap
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorepi_kernels.contract import FIELDS, Events, Field, Masks, Replicas, Rules, is_soft
from tensorepi_kernels.cpu.layout import Batch, bounds_of, graph_of, most_taken, scratch_for
from tensorepi_kernels.cpu.moves import Log, empty_log, set_states
from tensorepi_kernels.cpu.steps import take_steps
from tensorepi_kernels.network import Network
from tensorepi_kernels.random_numbers import Keys

_NO_CHANCES = np.zeros((0, 0, 0))
NO_LOG = empty_log(0)


def _zeros(rows: int, columns: int, dtype: str, *, lazy: bool) -> NDArray[Any]:
    """Lazy pages take no memory or time until they are written, so an unused field is free."""
    size = rows * columns * np.dtype(dtype).itemsize
    if not lazy or size < 2**20:
        return np.zeros((rows, columns), dtype)
    return np.frombuffer(mmap.mmap(-1, size, access=mmap.ACCESS_COPY), dtype).reshape(rows, columns)


class CpuReplicas(Replicas):
    def __init__(self, keys: Keys, network: Network, rules: Rules, masks: Masks) -> None:
        super().__init__(keys, network, rules, masks)
        self._derived: dict[str, tuple[object, Any]] = {}
        self._fields = {
            field: _zeros(len(keys), self._length(field), dtype, lazy=field != "state")
            for field, dtype in FIELDS.items()
        }
        shape = len(keys), len(rules.first_state), network.people
        everyone = np.zeros(-(-network.people // 512) * 512, np.bool_)
        everyone[: network.people] = True
        words = np.packbits(everyone, bitorder="little").view(np.uint64)
        state, since, *others, _ = self._fields.values()
        sets = np.zeros((*shape[:2], 4, len(words)), np.uint64)
        self._batch = Batch(keys, state.reshape(shape), since.reshape(shape), *others, sets)  # type: ignore[call-arg]
        for disease, first in enumerate(rules.first_state):
            if first:
                self._batch.state[:, disease] = first
            for number in range(4):
                if self._from("rules", bounds_of).sets[first] >> number & 1:
                    sets[:, disease, number] = words
        self._work = scratch_for(network, rules)

    def _from(self, name: str, derive: Callable[[Any], Any]) -> Any:
        """What follows from the present `network`, `rules` or `masks`."""
        source = getattr(self, name)
        if name not in self._derived or self._derived[name][0] is not source:
            self._derived[name] = source, derive(source)
        return self._derived[name][1]

    def _launch(
        self, reached: NDArray[Any], end: int, tally: NDArray[Any], log: Log, chances: NDArray[Any]
    ) -> bool:
        if len(self._work.pressure) != len(self.rules.force_disease):
            self._work = scratch_for(self.network, self.rules)
        soft, taken = self._from("masks", lambda m: (is_soft(m), most_taken(m, self.network)))
        return take_steps(
            self._from("network", graph_of),
            self.rules,
            self.masks,
            soft,
            self._from("rules", bounds_of),
            taken,
            self._batch,
            self._work,
            reached,
            end,
            self.step // self.rules.steps_per_day,
            tally,
            log,
            chances,
        )

    def advance(self, steps: int, *, log: bool = False) -> Events | None:
        first, days, columns = self._tally_shape(steps)
        tally = np.zeros((len(self.keys), days, columns), np.int32)
        reached = np.full(len(self.keys), self.step)
        events, done = [], False
        while not done:
            room = self._room() if log else NO_LOG
            done = self._launch(reached, self.step + steps, tally, room, _NO_CHANCES)
            events.append(Events._make(column[: room.used[0]].copy() for column in room[2:]))
        self.step += steps
        self._tallies.append((first, tally))
        return Events.join(events) if log else None

    def _room(self) -> Log:
        """An empty log, with room for at least one step of one replica."""
        room: Log = self._from("keys", lambda _: empty_log(self._length("state") + 2**18))
        room.used[0], room.logged[: len(self.logged)] = 0, self.logged
        return room

    def infection_probability(self) -> NDArray[np.float64]:
        chances = np.zeros(self._batch.state.shape)
        tally = np.zeros((len(self.keys), 1, 0), np.int32)
        self._launch(np.full(len(self.keys), self.step), self.step + 1, tally, NO_LOG, chances)
        return chances

    def read(self, field: Field, replica: NDArray[Any], index: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(self._fields[field].take(replica * self._length(field) + index))

    def read_all(self, field: Field) -> NDArray[Any]:
        return self._fields[field]

    def write(
        self, field: Field, replica: NDArray[Any], index: NDArray[Any], values: NDArray[Any]
    ) -> None:
        if field == "state":
            places = replica.astype(np.int64), index.astype(np.int64)
            in_sets = self._from("rules", bounds_of).sets
            set_states(self._batch, in_sets, *places, values.astype(np.uint8))
        else:
            self._fields[field].put(replica * self._length(field) + index, values)
