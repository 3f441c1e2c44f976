"""A batch of replicas in torch tensors. Replicas lie side by side: [index, replica]."""

from abc import abstractmethod
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from tensorepi_kernels.contract import (
    FIELDS,
    NO_MOVE,
    Eligible,
    Field,
    Log,
    Masks,
    Ranking,
    Replicas,
    Rules,
)
from tensorepi_kernels.network import Network
from tensorepi_kernels.random_numbers import Keys
from tensorepi_kernels.sets import Members
from tensorepi_kernels.tensors.arrays import CELLS_AT_ONCE, indices, upload, uploaded
from tensorepi_kernels.tensors.choosing import chosen_places
from tensorepi_kernels.tensors.infectors import Cases, find_sources
from tensorepi_kernels.tensors.lookups import Lookups
from tensorepi_kernels.tensors.sets import TensorSets, is_last


class TensorReplicas(Replicas):
    sets: TensorSets

    def __init__(
        self, keys: Keys, network: Network, rules: Rules, masks: Masks, device: str = "cpu"
    ) -> None:
        super().__init__(keys, network, rules, masks)
        self.device = torch.device(device)
        self.sets = TensorSets(len(keys), network.people, self.device)
        self._fields: dict[Field, Tensor] = {}
        self._flat: dict[Field, Tensor] = {}
        """The fields as vectors, with one more place for the padding of a set to write to."""
        self._uploads: dict[str, tuple[NDArray[Any], Tensor]] = {}
        for disease, first in enumerate(rules.first_state):
            self.of_disease("state")[disease].fill_(int(first))

    def field(self, field: Field) -> Tensor:
        """A field as [index, replica]. It takes memory from its first use."""
        if field not in self._fields:
            shape = self._length(field), len(self.keys)
            dtype = getattr(torch, FIELDS[field])
            self._flat[field] = torch.zeros(
                shape[0] * shape[1] + 1, dtype=dtype, device=self.device
            )
            self._fields[field] = self._flat[field][:-1].view(shape)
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
        """One step, counted into tally[column, replica]. With `log`, give whom contacts infect."""

    @abstractmethod
    def _rehash(self, keys: Tensor, length: int) -> Tensor:
        """[key, k]: each key after k + 1 rounds of `fold(key, 0)`."""

    def advance(self, steps: int, log: Log | None = None) -> None:
        first, days, columns = self._tally_shape(steps)
        tally = torch.zeros((days, columns, len(self.keys)), dtype=torch.int32, device=self.device)
        for _ in range(steps):
            before = None if log is None else self._lookups(log)
            infected = self._take_step(
                tally[self.step // self.rules.steps_per_day - first], log is not None
            )
            self.step += 1
            if log is not None and before is not None and infected is not None:
                log.keep(self._changes(before, infected, log))
        self._tallies.add(first, tally.permute(2, 0, 1))

    def copy(self, targets: NDArray[np.intp], sources: NDArray[np.intp]) -> None:
        to, of = (upload(each, self.device) for each in (targets, sources))
        for values in self._fields.values():
            values[:, to] = values[:, of]

    def _lookups(self, log: Log) -> Lookups:
        """The batch as it is now, with copies of the fields that a step changes."""
        fields = dict(self._fields)
        fields["state"] = self.field("state").clone()
        if (log.layers or log.infectors) and self.rules.timed.any():
            fields["since"] = self.field("since").clone()
        parts = self.keys, self.network, self.rules, self.masks, self.step
        return Lookups(self.sets, *parts, fields)

    def _changes(self, before: Lookups, infected: Tensor, log: Log) -> Members:
        old, new = before.fields["state"].view(-1), self.field("state").view(-1)
        place = torch.nonzero(old != new)[:, 0]
        index, replica = place // len(self.keys), place % len(self.keys)
        keys, order = (replica << 32 | index % self.network.people).sort(stable=True)
        place, per_day = place[order], self.rules.steps_per_day
        by_contact, take = infected.view(-1)[place], self.sets.take
        was_susceptible = take(self.rules.infected_to, old[place]) != NO_MOVE
        events = Members(
            keys,
            old=old[place],
            new=new[place],
            infection=by_contact | (was_susceptible & take(self.rules.infected, new[place])),
            day=torch.full_like(keys, before.step // per_day, dtype=torch.int32),
            time=torch.full_like(keys, self.step / per_day, dtype=torch.float64),
        )
        if log.layers or log.infectors:
            disease = torch.where(by_contact, index[order] // self.network.people, -1)
            cases = Cases(replica[order], self.sets.person(events), disease)
            found = find_sources(before, cases, self._rehash if log.infectors else None)
            events.columns["infector"], events.columns["layer"] = found
        if log.states.all():
            return events
        return self.sets.select(events, self.sets.take(log.states, events["new"]))

    def _places(self, field: Field, members: Members, plane: int) -> Tensor:
        index = plane * self.network.people + self.sets.person(members)
        place = index * len(self.keys) + (members.keys >> 32)
        return torch.where(members.keys < self.sets.padding, place, self.field(field).numel())

    def read(self, field: Field, members: Members, plane: int = 0) -> Tensor:
        places = self._places(field, members, plane)
        return torch.where(members.keys < self.sets.padding, self._flat[field][places], 0)

    def write(self, field: Field, members: Members, values: Tensor | int, plane: int = 0) -> None:
        places, flat = self._places(field, members, plane), self._flat[field]
        if isinstance(values, int):
            flat.index_fill_(0, places, values)
        else:
            flat[torch.where(is_last(members.keys), places, len(flat) - 1)] = values.to(flat.dtype)

    def read_all(self, field: Field) -> NDArray[Any]:
        if field not in self._fields:
            return np.zeros((len(self.keys), self._length(field)), FIELDS[field])
        return self.sets.download(self.field(field).T.contiguous())

    def everyone_in(self, states: NDArray[np.bool_]) -> Members:
        replica, person = torch.nonzero(self._are_in(states, slice(None)).T, as_tuple=True)
        return Members(replica << 32 | person)

    def _are_in(self, states: NDArray[np.bool_], replicas: slice) -> Tensor:
        """[person, replica]"""
        return self.sets.shared(states)[self.of_disease("state")[:, :, replicas].int()].any(0)

    def choose(
        self, ranking: Ranking, streams: Keys, counts: NDArray[np.int64], eligible: Eligible
    ) -> Members:
        sets, found = self.sets, []
        people, ends = (
            uploaded(ranking, each, self.device) for each in (ranking.people, ranking.ends)
        )
        counts = counts.clip(max=len(people))
        keys, wanted = sets.upload(streams), sets.upload(counts)
        width = max(4 * CELLS_AT_ONCE // self.network.people, 1)
        for first in range(0, len(self.keys), width):
            some = slice(first, min(first + width, len(self.keys)))
            if most := int(counts[some].max()):
                may = self._may(eligible, some)[people].T.contiguous()
                places = chosen_places(may, ends, keys[some], wanted[some], most)
                chosen = (first + indices(len(may), may))[:, None] << 32 | people[places]
                found.append(Members(torch.where(places >= 0, chosen, sets.padding).view(-1)))
        return sets.distinct(found)

    def _may(self, eligible: Eligible, replicas: slice) -> Tensor:
        """[person, replica], with one more row for the padding of a set to write to."""
        sets, width = self.sets, replicas.stop - replicas.start
        may = torch.ones((self.network.people + 1, width), dtype=torch.bool, device=self.device)
        if eligible.states is not None:
            may[:-1] &= self._are_in(eligible.states, replicas)
        if eligible.histories is not None:
            own = (replicas.start + indices(width, may)) * (len(eligible.histories) > 1)
            may[:-1] &= sets.upload(eligible.histories)[
                own, self.field("history")[:, replicas].int()
            ]
        if (excluding := eligible.excluding) is not None:
            replica = (excluding.keys >> 32) - replicas.start
            place = sets.person(excluding) * width + replica
            here = (replica >= 0) & (replica < width)
            may.view(-1).index_fill_(0, torch.where(here, place, may.numel() - 1), False)
        return may
