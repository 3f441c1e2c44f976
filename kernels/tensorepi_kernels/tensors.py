"""What the backends that hold torch tensors share. Replicas lie side by side: [index, replica]."""

from abc import abstractmethod
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from tensorepi_kernels.contract import FIELDS, Events, Field, Masks, Replicas, Rules
from tensorepi_kernels.network import Network
from tensorepi_kernels.random_numbers import Keys


def upload(array: NDArray[Any], device: torch.device) -> Tensor:
    """A copy on the device. Unsigned words keep their bits, as the signed ones that torch has."""
    if array.dtype in (np.uint32, np.uint64):
        array = array.view(f"int{8 * array.itemsize}")
    return torch.from_numpy(np.array(array, order="C")).to(device, non_blocking=True)


class TensorReplicas(Replicas):
    def __init__(
        self, keys: Keys, network: Network, rules: Rules, masks: Masks, device: str = "cpu"
    ) -> None:
        super().__init__(keys, network, rules, masks)
        self.device = torch.device(device)
        self._fields: dict[Field, Tensor] = {}
        self._uploads: dict[str, tuple[NDArray[Any], Tensor]] = {}
        for disease, first in enumerate(rules.first_state):
            self.of_disease("state")[disease].fill_(int(first))

    def field(self, field: Field) -> Tensor:
        """A field as [index, replica]. It takes memory from its first use."""
        if field not in self._fields:
            shape = self._length(field), len(self.keys)
            dtype = getattr(torch, FIELDS[field])
            self._fields[field] = torch.zeros(shape, dtype=dtype, device=self.device)
        return self._fields[field]

    def of_disease(self, field: Field) -> Tensor:
        """`state` or `since` as [disease, person, replica]."""
        return self.field(field).view(-1, self.network.people, len(self.keys))

    def table(self, name: str) -> Tensor:
        """The device's copy of `keys`, or of an array of the rules or the masks."""
        owner = self.rules if name in Rules._fields else self.masks
        array = self.keys if name == "keys" else getattr(owner, name)
        if name not in self._uploads or self._uploads[name][0] is not array:
            self._uploads[name] = array, self._upload_table(name, array)
        return self._uploads[name][1]

    def _upload_table(self, name: str, array: NDArray[Any]) -> Tensor:
        return upload(array, self.device)

    @abstractmethod
    def _take_step(self, tally: Tensor, log: bool) -> Tensor | None:
        """One step, counted into tally[column, replica]. With `log`, return who was infected."""

    def advance(self, steps: int, *, log: bool = False) -> Events | None:
        first, days, columns = self._tally_shape(steps)
        tally = torch.zeros((days, columns, len(self.keys)), dtype=torch.int32, device=self.device)
        events = []
        for _ in range(steps):
            before = self.of_disease("state").clone() if log else None
            infected = self._take_step(tally[self.step // self.rules.steps_per_day - first], log)
            self.step += 1
            if before is not None and infected is not None:
                events.append(self._changes(before, infected))
        self._tallies.append((first, tally))
        return Events.join(events) if log else None

    def _changes(self, before: Tensor, infected: Tensor) -> Events:
        state = self.of_disease("state")
        changed = state != before
        if not self.logged.all():
            changed &= upload(self.logged, self.device)[state.int()]
        moved = torch.nonzero(changed, as_tuple=True)
        columns = moved[2], moved[1], before[moved], state[moved], infected[moved].bool()
        time = np.full(len(moved[0]), self.step / self.rules.steps_per_day)
        return Events._make([*(column.cpu().numpy() for column in columns), time])

    def _fetch(self, tally: Tensor) -> NDArray[np.int32]:
        return tally.permute(2, 0, 1).cpu().numpy()

    def _places(self, replica: NDArray[Any], index: NDArray[Any]) -> Tensor:
        return upload(index.astype(np.int64) * len(self.keys) + replica, self.device)

    def read(self, field: Field, replica: NDArray[Any], index: NDArray[Any]) -> NDArray[Any]:
        return self.field(field).view(-1)[self._places(replica, index)].cpu().numpy()

    def read_all(self, field: Field) -> NDArray[Any]:
        if field not in self._fields:
            return np.zeros((len(self.keys), self._length(field)), FIELDS[field])
        return self.field(field).T.contiguous().cpu().numpy()

    def write(
        self, field: Field, replica: NDArray[Any], index: NDArray[Any], values: NDArray[Any]
    ) -> None:
        there = upload(values.astype(FIELDS[field]), self.device)
        self.field(field).view(-1)[self._places(replica, index)] = there
