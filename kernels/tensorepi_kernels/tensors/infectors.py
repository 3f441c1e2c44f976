"""Who infected whom, found on the device from the rows of those infected.

Each way of being infected is offered in turn, and replaces the one before with the chance of its
share of the hazard so far. Vectors have an entry for each change of state, or for each way.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tensorepi_kernels import random_numbers
from tensorepi_kernels.contract import FEEDS_EXITS, SCALE, SHARE, SOFT, STRENGTH, TAKE
from tensorepi_kernels.merged import by_target
from tensorepi_kernels.network import EPISODES, PairBlock, Pools
from tensorepi_kernels.tensors.arrays import (
    CELLS_AT_ONCE,
    Entries,
    entries_of,
    indices,
    lengths_of,
    running_sums,
    uploaded,
)
from tensorepi_kernels.tensors.formulas import episodes
from tensorepi_kernels.tensors.lookups import Lookups
from tensorepi_kernels.tensors.random_numbers import fold, high, low, remainder

Rehash = Callable[[Tensor, int], Tensor]
"""From keys and a length, to [key, k]: each key after k + 1 rounds of `fold(key, 0)`."""


class Cases(NamedTuple):
    replica: Tensor
    person: Tensor
    disease: Tensor
    """-1 for a change of state that is no infection."""


def find_sources(at: Lookups, cases: Cases, rehash: Rehash | None) -> tuple[Tensor, Tensor]:
    """The infector and the layer of each. Without `rehash`, mixing layers name no infector."""
    network = at.network
    entries = sum(len(each.sources) for each in (*network.steady.layers, *network.today.layers))
    sizes = np.diff(network.pools.starts)
    ways = (entries + (sizes * sizes).sum()) / network.people + len(network.mixing.matrix)
    size = max(int(CELLS_AT_ONCE / 4 / max(ways, 1)), 1)
    found = [cases.person.new_zeros(2, 0)]
    for first in range(0, len(cases.person), size):
        search = _Search(at, Cases(*(column[first : first + size] for column in cases)))
        found.append(search.sources(rehash))
    infector, layer = torch.cat(found, 1).int()
    return infector, layer


class _Search:
    def __init__(self, at: Lookups, cases: Cases) -> None:
        self.at, (self.replica, self.person, self.disease) = at, cases
        self.key = fold(at.stream(random_numbers.INFECTOR, self.disease, self.replica), self.person)
        self.total = torch.zeros_like(self.key, dtype=torch.float64)
        self.best = torch.full((4, len(self.key)), -1, device=self.key.device)
        """The infector and the layer; and on a mixing layer, the band and the force."""
        self.most_given = torch.zeros_like(self.total)

    def sources(self, rehash: Rehash | None) -> Tensor:
        at, network = self.at, self.at.network
        forces = np.flatnonzero(at.rules.force_role != FEEDS_EXITS).tolist()
        for force in forces:
            own = self.disease == int(at.rules.force_disease[force])
            s = at.susceptibility(force, self.replica, self.person)
            for block in (network.steady, network.today):
                if block.layers:
                    self._offer_pairs(force, own, s, block)
            if len(network.pools.members):
                self._offer_pools(force, own, s)
            if len(network.mixing.layer):
                self._offer_bands(force, own, s)
        if len(network.mixing.layer) and rehash is not None:
            for force in forces:
                self._find_in_bands(force, rehash)
        return self.best[:2]

    def _offer(
        self, force: int, ways: Entries, longest: int, hazard: Tensor, layer: Tensor, which: Tensor
    ) -> Tensor:
        """For each case, the way that replaces the best so far; -1 if none does."""
        total = self.total[ways.row] + running_sums(hazard, ways, longest)
        draw = high(fold(fold(fold(self.key, force)[ways.row], layer), which))
        self.total.scatter_reduce_(0, ways.row, total, "amax")
        taken = torch.where(draw * total < hazard, indices(len(hazard), hazard), -1)
        return torch.full_like(self.key, -1).scatter_reduce_(0, ways.row, taken, "amax")

    def _keep(self, way: Tensor, *best: Tensor | int) -> None:
        for number, each in enumerate(best):
            self.best[number] = torch.where(way >= 0, each, self.best[number])

    def _offer_pairs(self, force: int, own: Tensor, s: Tensor, block: PairBlock) -> None:
        at, merged = self.at, by_target(block)
        there = partial(uploaded, block, device=own.device)
        starts = there(merged.starts)
        ways = entries_of(starts, self.person, lengths_of(starts, self.person) * own)
        if not len(ways.row):
            return
        contact = there(merged.contacts)[ways.place].long() & 0xFFFFFFFF
        source, layer = contact >> merged.shift, contact & (1 << merged.shift) - 1
        replica, person = self.replica[ways.row], self.person[ways.row]
        weight = (
            there(merged.weights)[ways.place] if len(merged.weights) else there(merged.even)[layer]
        )
        soft = at.mask(replica, source, layer, SOFT) * at.mask(replica, person, layer, SOFT)
        hazard = at.hazard(replica, layer, weight, soft) * at.given(force, replica, source, layer)
        hazard *= at.mask(replica, person, layer, TAKE) * s[ways.row]
        steady = at.network.steady
        if steady.shares is not None and at.rules.force_role[force] == SHARE:
            hazard *= uploaded(steady, steady.shares, own.device)[person]
        longest = block.prepared("longest row", lambda _: int(np.diff(merged.starts).max()))
        way = self._offer(force, ways, longest, hazard, layer, source)
        self._keep(way, source[way], layer[way], -1)

    def _offer_pools(self, force: int, own: Tensor, s: Tensor) -> None:
        at, pools = self.at, self.at.network.pools
        there = partial(uploaded, pools, device=own.device)
        by_person = pools.prepared("by person", Pools.by_person)
        starts, visited, places = map(there, by_person)
        ways = entries_of(starts, self.person, lengths_of(starts, self.person) * own)
        if not len(ways.row):
            return
        # A pool's load is summed once for a replica, however many were infected there.
        keys = self.replica[ways.row] << 32 | visited[ways.place]
        keys, of_way = torch.unique(keys, return_inverse=True)
        replica, pool = keys >> 32, keys & 0xFFFFFFFF
        layer, sizes = there(pools.layer)[pool].long(), lengths_of(there(pools.starts), pool)
        members = entries_of(there(pools.starts), pool, sizes)
        member = there(pools.members)[members.place].long()
        given = at.given(force, replica[members.row], member, layer[members.row])
        largest, most_visits = pools.prepared(
            "longest rows",
            lambda _: [int(np.diff(each).max()) for each in (pools.starts, by_person[0])],
        )
        running = running_sums(given * there(pools.gives)[members.place], members, largest)
        ends = sizes.cumsum(0)
        load = running[ends - 1] * at.is_open(replica, pool)

        settings = at.settings(replica, layer)
        by_episodes = at.sets.take(at.network.forms, layer) == EPISODES
        expected = load * settings[:, STRENGTH] * settings[:, SCALE] / at.rules.steps_per_day
        expected = expected * by_episodes
        stream = fold(at.stream(random_numbers.EPISODES, force, replica), pool)
        amount = load * at.hazard(replica, layer, there(pools.weight)[pool], 1.0)
        if any_episodes := bool((at.network.forms == EPISODES).any()):
            amount = torch.where(by_episodes, episodes(expected, stream)[0], amount)
        hazard = amount[of_way] * there(pools.takes)[places[ways.place]] * s[ways.row]
        hazard *= at.mask(replica[of_way], self.person[ways.row], layer[of_way], TAKE)
        way = self._offer(force, ways, most_visits, hazard, layer[of_way], pool[of_way])

        chosen, key = of_way[way], fold(self.key, 255)
        if any_episodes:  # Those infected by one episode share an infector.
            last = episodes(expected[chosen], stream[chosen], amount[chosen] * low(key))[1]
            key = torch.where(by_episodes[chosen], fold(fold(stream[chosen], last), 0), key)
        first, last, bar = (ends - sizes)[chosen], ends[chosen] - 1, load[chosen] * high(key)
        for _ in range(largest.bit_length()):
            middle = (first + last) // 2
            past = running[middle] > bar
            first, last = (
                torch.where(past, first, last.minimum(middle + 1)),
                torch.where(past, middle, last),
            )
        self._keep(way, member[first], layer[chosen], -1)

    def _offer_bands(self, force: int, own: Tensor, s: Tensor) -> None:
        at, mixing = self.at, self.at.network.mixing
        there = partial(uploaded, mixing, device=own.device)
        replicas, of_case = torch.unique(self.replica, return_inverse=True)
        given, most, living = at.by_band(force, replicas)
        bands, cases = len(mixing.matrix), indices(len(own), own)
        lengths = torch.full_like(cases, bands)
        ways = entries_of(cases * 0, cases, lengths, bands * len(own))
        for number, each in enumerate(mixing.layer.tolist()):
            layer = torch.full_like(cases, each)
            settings = at.settings(self.replica, layer)
            rate = settings[:, STRENGTH] * settings[:, SCALE] * s * own
            rate *= at.mask(self.replica, self.person, layer, TAKE)
            if len(at.rules.outside) and at.rules.outside[force] == each:
                one = entries_of(cases * 0, cases, torch.ones_like(cases), len(own))
                self._keep(self._offer(force, one, 1, rate, layer, one.offset), -1, each, -1)
                continue
            contacts = there(mixing.matrix)[there(mixing.band)[number, self.person].long()]
            hazard = rate[:, None] * contacts * (given / living.clamp(min=1))[of_case]
            way = self._offer(force, ways, bands, hazard.view(-1), layer[ways.row], ways.offset)
            self._keep(way, -1, each, way % bands, force)
            self.most_given = torch.where(way >= 0, most[of_case, way % bands], self.most_given)

    def _find_in_bands(self, force: int, rehash: Rehash) -> None:
        """Try people at random until one of the band is accepted, by what they give."""
        at, mixing = self.at, self.at.network.mixing
        of_person = uploaded(mixing, mixing.band, self.key.device)
        waiting = torch.nonzero((self.best[2] >= 0) & (self.best[3] == force))[:, 0]
        key, length = fold(self.key[waiting], 255), 16
        while len(waiting):
            length = max(min(4 * length, CELLS_AT_ONCE // 4 // len(waiting)), 1)
            keys, (_, layer, band, _) = rehash(key, length), self.best[:, waiting, None]
            tried = remainder(keys, at.network.people)
            given = at.given(force, self.replica[waiting, None], tried, layer)
            accepted = given > high(fold(keys, 1)) * self.most_given[waiting, None]
            accepted &= (of_person[:, tried] == band).any(0)
            self.best[0, waiting] = tried.gather(1, accepted.byte().argmax(1, keepdim=True))[:, 0]
            left = torch.nonzero(~accepted.any(1))[:, 0]
            waiting, key = waiting[left], keys[left, -1]
