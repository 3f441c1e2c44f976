"""Personal masks. Each has a bit in a person's flags, and a list of whom it holds until when."""

import dataclasses
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError
from tensorepi.state.people import People, Places, from_keys, keys_of, locate
from tensorepi_kernels.contract import Field, Replicas

MOST_MASKS = 8


@dataclass
class Confinement:
    owner: str
    measure: str
    bit: int
    mask: NDArray[np.float32]
    """[replica, layer, side]"""
    field: Field = "flags"
    keys: Places = dataclasses.field(default_factory=lambda: np.zeros(0, np.int64))
    until: NDArray[np.int32] = dataclasses.field(default_factory=lambda: np.zeros(0, np.int32))

    def add(self, replicas: Replicas, people: People, until: NDArray[Any]) -> None:
        """Someone who is already held stays until the later day."""
        place, held = locate(keys_of(people), self.keys)
        self.until[place[held]] = np.maximum(self.until[place[held]], until[held])
        self.keys = np.insert(self.keys, place[~held], keys_of(people)[~held])
        self.until = np.insert(self.until, place[~held], until[~held])
        self._flip(replicas, people[~held])

    def drop(self, replicas: Replicas, leaving: NDArray[np.bool_]) -> None:
        if leaving.any():
            self._flip(replicas, People(self.keys[leaving], len(replicas.keys)))
            self.keys, self.until = self.keys[~leaving], self.until[~leaving]

    def end(self, people: People) -> None:
        """Their time is up. They leave when the day's turns are over."""
        place, held = locate(keys_of(people), self.keys)
        self.until[place[held]] = 0

    def _flip(self, replicas: Replicas, people: People) -> None:
        flags = replicas.read(self.field, people.replica, people.person)
        replicas.write(self.field, people.replica, people.person, flags ^ np.uint8(1 << self.bit))


class Confinements:
    def __init__(self) -> None:
        self.all: dict[Hashable, Confinement] = {}

    def get(
        self, owner: str, name: str, measure: str, mask: NDArray[Any], place: str
    ) -> Confinement:
        """A policy's confinement of this name, with today's mask."""
        if (key := f"{owner}\n{name}") not in self.all:
            if len(self.all) == MOST_MASKS:
                raise ScenarioError(
                    f"{place}: an arm can have {MOST_MASKS} different personal masks, and this is "
                    "one more. Let one policy act `on` several states."
                )
            self.all[key] = Confinement(owner, measure, len(self.all), mask)
        self.all[key].mask = mask
        return self.all[key]

    def counts(self, measure: str, replicas: int) -> Places:
        parts = [each.keys for each in self.all.values() if each.measure == measure]
        return (
            People(parts[0], replicas) if len(parts) == 1 else from_keys(parts, replicas)
        ).counts()

    def by_flags(self, layers: int) -> NDArray[np.float32]:
        """[replica, flags, layer, side]"""
        table = np.ones((1, 1, layers, 3), np.float32)
        if any(len(each.keys) or each.mask.max() > 1 for each in self.all.values()):
            for each in self.all.values():
                table = np.concatenate(np.broadcast_arrays(table, table * each.mask[:, None]), 1)
        return table
