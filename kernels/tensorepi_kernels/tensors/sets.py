"""Sets of people on a device. Only `counts` and `follow` wait for it.

An operation that may leave fewer members keeps the length of its tensors, and pads them with keys
of a replica past the last. When Python asks for any counts, those of all padded sets come along.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any
from weakref import WeakSet

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from tensorepi_kernels.random_numbers import Keys
from tensorepi_kernels.sets import Members, Search, Sets
from tensorepi_kernels.tensors.arrays import entries_of, indices, lengths_of, upload, uploaded
from tensorepi_kernels.tensors.random_numbers import fold, high

_ARRAYS_KEPT = 128


class TensorSets(Sets):
    xp = torch

    def __init__(self, replicas: int, people: int, device: torch.device) -> None:
        self.device, self.padding = device, replicas << 32
        self._padded: WeakSet[Members] = WeakSet()
        self._shared: dict[int, tuple[NDArray[Any], Tensor]] = {}
        super().__init__(replicas, people)

    def upload(self, array: NDArray[Any]) -> Tensor:
        return upload(array, self.device)

    def download(self, vector: Tensor) -> NDArray[Any]:
        return vector.cpu().numpy()

    def shared(self, array: NDArray[Any]) -> Tensor:
        kept = self._shared.pop(id(array), None) or (array, self.upload(array))
        self._shared[id(array)] = kept
        if len(self._shared) > _ARRAYS_KEPT:
            del self._shared[next(iter(self._shared))]
        return kept[1]

    def replica(self, members: Members) -> Tensor:
        return torch.clamp(members.keys >> 32, max=self.shape[0] - 1)

    def integers(self, vector: Tensor) -> Tensor:
        return vector.long()

    def take(self, table: NDArray[Any], index: Tensor) -> Tensor:
        return self.shared(table).view(-1)[index.long()]

    def counts(self, members: Members) -> NDArray[np.int64]:
        if members.counts is None:
            asked = list({members, *self._padded})
            edges = indices(self.shape[0] + 1, members.keys) << 32
            bounds = [torch.searchsorted(each.keys, edges, out_int32=True) for each in asked]
            for each, own in zip(asked, self.download(torch.stack(bounds)), strict=True):
                each.keys, each.counts = each.keys[: own[-1]], np.diff(own).astype(np.int64)
                each.columns = {name: column[: own[-1]] for name, column in each.columns.items()}
            self._padded.clear()
        assert members.counts is not None
        return members.counts

    def trim(self, members: Members) -> None:
        self.counts(members)

    def select(self, members: Members, kept: Tensor) -> Members:
        room = members.room
        kept = kept & (members.keys < self.padding)
        place = torch.where(kept, kept.cumsum(0) - 1, room)

        def packed(column: Tensor, padding: int = 0) -> Tensor:
            return column.new_full((room + 1,), padding).scatter_(0, place, column)[:room]

        columns = {name: packed(each) for name, each in members.columns.items()}
        return self._noted(Members(packed(members.keys, self.padding), **columns))

    def distinct(self, parts: Sequence[Members]) -> Members:
        keys = torch.cat([self.nobody.keys, *(each.keys for each in parts)]).sort().values
        return self.select(Members(keys), is_last(keys))

    def merge(self, one: Members, other: Members, *, repeats: bool = False) -> Members:
        if not one.columns:
            return self.distinct([one, other])
        keys, order = torch.cat([one.keys, other.keys]).sort(stable=True)
        day = torch.cat([one["day"], other["day"]])[order]
        if repeats:
            return self._noted(Members(keys, day=day))
        day[1:] = torch.where(keys[1:] == keys[:-1], day[1:].maximum(day[:-1]), day[1:])
        return self.select(Members(keys, day=day), is_last(keys))

    def contains(self, members: Members, among: Members) -> Tensor:
        keys = members.keys
        return torch.searchsorted(among.keys, keys, right=True) > torch.searchsorted(
            among.keys, keys
        )

    def uniform(self, members: Members, streams: Keys) -> Tensor:
        return high(self._bits(members, streams))

    def follow(self, members: Members, searches: Sequence[Search], streams: Keys) -> Members:
        real, replica, person = (
            members.keys < self.padding,
            self.replica(members),
            self.person(members),
        )
        sizes = []
        for links, *_ in searches:
            there = partial(uploaded, links, device=self.device)
            sizes += [lengths_of(there(links.starts), person), there(links.sizes)[person]]
        lengths = torch.stack(sizes).view(len(searches), 2, -1) * real
        totals, bits, found = self.download(lengths.sum(2)), self._bits(members, streams), []
        for search, own, total in zip(searches, lengths, totals, strict=True):
            links, chance, purpose, of_person = search
            there = partial(uploaded, links, device=self.device)
            who, _, place = entries_of(there(links.starts), person, own[0], int(total[0]))
            other, another = there(links.targets)[place].long(), True
            if links.group_starts is not None and links.group_members is not None:
                starts = there(links.group_starts)
                visit, _, place = entries_of(
                    starts, other, lengths_of(starts, other), int(total[1])
                )
                who, other = who[visit], there(links.group_members)[place].long()
                another = other != person[who]
            stream = bits if purpose is None else fold(bits, int(purpose))
            row = replica[who]
            if of_person is not None:
                row = row * chance.shape[1] + self.take(of_person, other)
            hit = (high(fold(stream[who], other)) < self.upload(chance).take(row)) & another
            found.append(Members(torch.where(hit, replica[who] << 32 | other, self.padding)))
        return self.distinct(found)

    def zeros(self, *shape: int) -> Tensor:
        return torch.zeros(shape, dtype=torch.int32, device=self.device)

    def tally(self, table: Tensor, members: Members, column: Tensor) -> None:
        counted = (members.keys < self.padding) & (column >= 0)
        place = (self.replica(members) * table[0].numel() + column) * counted
        table.view(-1).index_add_(0, place, counted.int())

    def _bits(self, members: Members, streams: Keys) -> Tensor:
        return fold(self.upload(streams)[self.replica(members)], self.person(members))

    def _noted(self, members: Members) -> Members:
        if members.room:
            self._padded.add(members)
        else:
            members.counts = self.nobody.counts
        return members


def is_last(keys: Tensor) -> Tensor:
    """Whether each is the last of a run of equal keys."""
    last = torch.ones_like(keys, dtype=torch.bool)
    last[:-1] = keys[1:] != keys[:-1]
    return last
