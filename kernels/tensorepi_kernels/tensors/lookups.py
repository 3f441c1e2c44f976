"""The rules and the masks for some people, at the start of a step. Arguments broadcast."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from tensorepi_kernels import random_numbers
from tensorepi_kernels.contract import GIVE, Field, Masks, Rules
from tensorepi_kernels.network import PROBABILITY, RATE, Network
from tensorepi_kernels.random_numbers import Keys
from tensorepi_kernels.tensors.arrays import CELLS_AT_ONCE, indices, uploaded
from tensorepi_kernels.tensors.clocks import unprotected
from tensorepi_kernels.tensors.formulas import hazard
from tensorepi_kernels.tensors.random_numbers import fold, high
from tensorepi_kernels.tensors.sets import TensorSets


@dataclass(frozen=True)
class Lookups:
    sets: TensorSets
    keys: Keys
    network: Network
    rules: Rules
    masks: Masks
    step: int
    fields: dict[Field, Tensor]
    """Those in use, as [index, replica]."""

    def stream(
        self, purpose: int, number: Tensor | int, replica: Tensor, *, daily: bool = False
    ) -> Tensor:
        time = self.step // self.rules.steps_per_day if daily else self.step
        return fold(fold(self.sets.shared(self.keys)[replica], purpose * 256 + number), time)

    def settings(self, replica: Tensor, layer: Tensor) -> Tensor:
        return self._look_up(self.masks.settings, replica, layer)

    def hazard(
        self, replica: Tensor, layer: Tensor, weight: Tensor, soft: Tensor | float
    ) -> Tensor:
        parts = weight.double(), self.settings(replica, layer), soft
        is_rate = self.sets.take(self.network.forms, layer) != PROBABILITY
        return torch.where(is_rate, hazard(RATE, *parts), hazard(PROBABILITY, *parts))

    def mask(self, replica: Tensor, person: Tensor, layer: Tensor, side: int) -> Tensor:
        masks = self.masks
        kind = self._class(masks.by_class, masks.mask_class, person)
        value = self._look_up(masks.by_class, replica, kind, layer, side)
        if masks.by_flags.shape[1] > 1 and "flags" in self.fields:
            flags = self.fields["flags"][person, replica].long()
            value = value * self._look_up(masks.by_flags, replica, flags, layer, side)
        return value

    def susceptibility(self, force: int, replica: Tensor, person: Tensor) -> Tensor:
        table, state = self.rules.susceptibility, self._of_disease("state", force, replica, person)
        kind = self._class(table, self.rules.person_class, person)
        return self._look_up(table, replica, kind, force, state)

    def given(self, force: int, replica: Tensor, person: Tensor, layer: Tensor) -> Tensor:
        """What a person gives on a layer."""
        rules, take = self.rules, self.sets.take
        state = self._of_disease("state", force, replica, person)
        row, disease = take(rules.first_row, state).long(), int(rules.force_disease[force])
        if rules.timed.any():
            age = self.step - self._of_disease("since", force, replica, person)
            row = row + age.minimum(take(rules.last_age, state))
        kind = self._class(rules.infectiousness, rules.person_class, person)
        v = self._look_up(rules.infectiousness, replica, kind, force, state)
        v = v * self._look_up(rules.by_age, replica, row)
        if len(rules.all_or_nothing) and "began" in self.fields:
            batch = self.sets, self.keys, rules, self.fields["began"], self.step
            v = v * unprotected(*batch, replica, person, len(rules.first_state) + disease)
        if rules.by_chance[disease]:
            stream = self.stream(random_numbers.SHEDDING, disease, replica, daily=True)
            v = (high(fold(stream, person)) < v).double()
        reach = self._look_up(rules.reach, replica, force, layer)
        return v * reach * self.mask(replica, person, layer, GIVE)

    def is_open(self, replica: Tensor, pool: Tensor) -> Tensor:
        pools, stream = (
            self.network.pools,
            self.stream(random_numbers.OPENING, 0, replica, daily=True),
        )
        found = high(fold(stream, pool)) < uploaded(pools, pools.open_chance, pool.device)[pool]
        return (
            found & (self.fields["closed"][pool, replica] == 0)
            if "closed" in self.fields
            else found
        )

    def by_band(self, force: int, replicas: Tensor) -> Tensor:
        """[3, replica, band]: what its people give, the most that one gives, and the living."""
        mixing, person = self.network.mixing, indices(self.network.people, replicas)
        shape = 3, len(replicas), len(mixing.matrix)
        found = torch.zeros(shape, dtype=torch.float64, device=person.device)
        width = max(CELLS_AT_ONCE // 4 // len(person), 1)
        for first in range(0, len(replicas), width):
            some, replica = found[:, first : first + width], replicas[first : first + width, None]
            living = ~self.sets.take(self.rules.dead, self.fields["state"][person, replica])
            bands = uploaded(mixing, mixing.band, person.device).long()
            for layer, band in zip(mixing.layer.tolist(), bands, strict=True):
                given = self.given(force, replica, person, torch.full_like(replica, layer))
                some[0].index_add_(1, band, given)
                some[1].scatter_reduce_(1, band.expand_as(given), given, "amax")
                some[2].index_add_(1, band, living.double())
        return found

    def _of_disease(self, field: Field, force: int, replica: Tensor, person: Tensor) -> Tensor:
        first = int(self.rules.force_disease[force]) * self.network.people
        return self.fields[field][first + person, replica].long()

    def _class(
        self, table: NDArray[Any], classes: NDArray[np.int32], person: Tensor
    ) -> Tensor | int:
        return self.sets.take(classes, person).long() if table.shape[1] > 1 else 0

    def _look_up(self, table: NDArray[Any], replica: Tensor, *index: Tensor | int) -> Tensor:
        return self.sets.shared(table)[(replica * (len(table) > 1), *index)].double()
