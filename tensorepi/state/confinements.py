"""Personal masks. Each has a bit in a person's flags, and a timer for each whom it holds."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError
from tensorepi.state.people import Integers, People, known_empty, members_of, union
from tensorepi.state.timers import Timers
from tensorepi_kernels.contract import Field, Replicas
from tensorepi_kernels.sets import Vector

MOST_MASKS = 8
"""The kernels' table has a row for each combination of them."""


@dataclass
class Confinement:
    timers: Timers
    owner: str = ""
    measure: str = ""
    bit: int = 0
    field: Field = "flags"
    mask: NDArray[np.float32] | None = None
    """[replica, layer, side]"""

    def add(self, replicas: Replicas, people: People, until: Vector | int) -> None:
        """Someone who is already held stays until the later day."""
        self.timers.start(people, until)
        self._set_bit(replicas, people, 1)

    def expire(self, replicas: Replicas, day: int) -> None:
        self._set_bit(replicas, self.timers.expire(day), 0)

    def _set_bit(self, replicas: Replicas, people: People, value: int) -> None:
        if not known_empty(people):
            others = replicas.read(self.field, members_of(people)) & 255 - (1 << self.bit)
            replicas.write(self.field, members_of(people), others | value << self.bit)


class Confinements:
    def __init__(self, replicas: Replicas) -> None:
        self._sets = replicas.sets
        self.all: dict[str, Confinement] = {}

    def get(
        self, owner: str, name: str, measure: str, mask: NDArray[np.float32], place: str
    ) -> Confinement:
        """A policy's confinement of this name, with today's mask."""
        if (key := f"{owner}\n{name}") not in self.all:
            if len(self.all) == MOST_MASKS:
                raise ScenarioError(
                    f"{place}: an arm can have {MOST_MASKS} different personal masks, and this is "
                    "one more. Let one policy act `on` several states."
                )
            timers = Timers(self._sets, repeats=False)
            self.all[key] = Confinement(timers, owner, measure, len(self.all))
        self.all[key].mask = mask
        return self.all[key]

    def counts(self) -> dict[str, Integers]:
        """{measure: [replica]}. Someone whom two confinements hold counts once."""
        parts: dict[str, list[Timers]] = {}
        for each in self.all.values():
            parts.setdefault(each.measure, []).append(each.timers)
        held = {
            measure: own[0].members
            if len(own) == 1
            else members_of(union(self._sets, [each.members for each in own]))
            for measure, own in parts.items()
        }
        return {measure: self._sets.counts(members) for measure, members in held.items()}

    def by_flags(self, layers: int) -> NDArray[np.float32]:
        """[replica, flags, layer, side]"""
        table = np.ones((1, 1, layers, 3), np.float32)
        masks = [each.mask for each in self.all.values() if each.mask is not None]
        anyone = any(each.timers.members.room for each in self.all.values())
        if anyone or any(mask.max() > 1 for mask in masks):
            for mask in masks:
                table = np.concatenate(np.broadcast_arrays(table, table * mask[:, None]), 1)
        return table
