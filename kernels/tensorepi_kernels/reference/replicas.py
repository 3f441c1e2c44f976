"""One step of a batch, written out. Blocks are [person, replica]."""

from functools import partial
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from tensorepi_kernels import random_numbers
from tensorepi_kernels.contract import (
    CHANCE,
    FEEDS_EXITS,
    GIVE,
    HAZARD,
    NO_MOVE,
    SCALE,
    SHARE,
    SOFT,
    STRENGTH,
    TAKE,
    TINY,
)
from tensorepi_kernels.cpu.infectors import rehash
from tensorepi_kernels.network import EPISODES, PairBlock
from tensorepi_kernels.reference import products
from tensorepi_kernels.reference.layers import PoolLayer, mixing_layers, pool_layers
from tensorepi_kernels.tensors.arrays import upload, uploaded
from tensorepi_kernels.tensors.clocks import unprotected
from tensorepi_kernels.tensors.formulas import episodes, hazard
from tensorepi_kernels.tensors.random_numbers import fold, high, low
from tensorepi_kernels.tensors.replicas import TensorReplicas


class TorchReplicas(TensorReplicas):
    def _take_step(self, tally: Tensor, log: bool) -> Tensor:
        old = self.of_disease("state").long()
        proposals = [self._draw(disease, state) for disease, state in enumerate(old)]
        new, infected = (torch.stack(part) for part in zip(*proposals, strict=True))
        if len(old) > 1:
            new, infected = self._settle(old, new, infected)

        moved = new != old
        self.of_disease("state").copy_(new)
        if self.rules.timed.any():
            self.of_disease("since").masked_fill_(moved & self.table("timed")[new], self.step + 1)
        states = len(self.rules.dead)
        by_exit = (self.table("infected_to")[old] != NO_MOVE) & self.table("infected")[new]
        for disease, caught in enumerate(infected | (by_exit & moved)):
            if self.rules.immunity.shape[1] > 1:
                first = caught & (self.field("history") >> disease & 1 == 0)
                tally[2 * states + len(old) + disease] += first.sum(0)
                self.field("history").bitwise_or_(caught.short() << disease)
            tally[:states].scatter_add_(0, new[disease], moved[disease].int())
            tally[states:].scatter_add_(0, old[disease], moved[disease].int())
            tally[2 * states + disease] += caught.sum(0)
        return infected

    def _draw(self, disease: int, state: Tensor) -> tuple[Tensor, Tensor]:
        """The categorical draw: each person's next state, and whether it is an infection."""
        probability, fed = self._chances(disease, state)
        bits = self._bits(random_numbers.STEP, disease, self.step)
        infected = high(bits) < probability
        row = self._row(disease, state)
        exits = self._look_up("exits", "exit_class", row)
        if fed is not None:
            exits = exits + self._look_up("exit_slopes", "exit_class", row) * fed[..., None]
            exits = exits / exits[..., -1:].clamp(min=1)
        if self.rules.lowered.any():
            exits = self._with_protection(exits, self.table("exit_to")[state])
        taken = (low(bits)[..., None] >= exits).sum(-1)
        ways = exits.shape[-1]
        onward = torch.where(taken < ways, self.table("exit_to")[state, taken % ways], state)
        return torch.where(infected, self.table("infected_to")[state], onward), infected

    def _with_protection(self, exits: Tensor, to: Tensor) -> Tensor:
        """Some exits are lowered, and the others take up the rest in proportion."""
        real, to = to != NO_MOVE, to * (to != NO_MOVE)
        chances = exits.diff(prepend=torch.zeros_like(exits[..., :1]))
        targets = (2 * len(self.rules.first_state) + to).unbind(-1)
        left = torch.stack([self._unprotected(target) for target in targets], -1)
        lowered = self.table("lowered")[to]
        kept, free = chances * left * lowered, (chances + TINY) * (real & ~lowered)
        rest = (exits[..., -1] - kept.sum(-1)) / free.sum(-1).clamp(min=TINY)
        return (kept + free * rest[..., None]).cumsum(-1)

    def _unprotected(self, target: Tensor | int) -> Tensor:
        """What the clocks leave of a target."""
        replica, person = (torch.arange(n, device=self.device) for n in self.sets.shape)
        batch = self.sets, self.keys, self.rules, self.field("began"), self.step
        return unprotected(*batch, replica[None], person[:, None], target)

    def _settle(self, old: Tensor, new: Tensor, infected: Tensor) -> tuple[Tensor, Tensor]:
        """Take the diseases in random order. Infections thin later ones, and a death ends all."""
        diseases = range(len(old))
        bits = torch.stack(
            [self._bits(random_numbers.ORDER, disease, self.step) for disease in diseases]
        )
        turns = high(bits).argsort(dim=0, stable=True)
        caught = torch.zeros_like(old[0])
        killer = torch.full_like(old[0], NO_MOVE)
        for disease in turns:
            here = disease[None]
            passes = torch.ones_like(caught, dtype=torch.bool)
            if self.rules.immunity.shape[1] > 1:
                factor = self._look_up("immunity", None, caught, disease)
                if len(self.rules.relatives):
                    factor = factor * (caught & self.table("relatives")[disease] == 0)
                passes = low(bits.gather(0, here)[0]) < factor
            tried = infected.gather(0, here)[0]
            caught |= (tried & passes).long() << disease
            after = torch.where(tried & ~passes, old.gather(0, here)[0], new.gather(0, here)[0])
            dies = self.table("dead")[after] & (after != old.gather(0, here)[0])
            killer = torch.where(dies & (killer == NO_MOVE), disease, killer)
            new = new.scatter(0, here, after[None])
        each = torch.arange(len(old), device=self.device)[:, None, None]
        removed = (killer != NO_MOVE) & (killer != each)
        new = torch.where(removed, self.table("removed_to")[:, None, None], new)
        return new, (caught >> each & 1).bool() & ~removed

    def _chances(self, disease: int, state: Tensor) -> tuple[Tensor, Tensor | None]:
        """The probability of infection in this step, and the product that feeds exits."""
        total = torch.zeros(state.shape, dtype=torch.float64, device=self.device)
        fed, linear = None, False
        for force in np.flatnonzero(self.rules.force_disease == disease).tolist():
            pressure = self._pressure(force, self._infectiousness(disease, force, state))
            if self.rules.force_role[force] == CHANCE:
                pressure = -torch.expm1(-pressure)
            pressure = pressure * self._look_up("susceptibility", "person_class", force, state)
            if self.rules.force_role[force] == FEEDS_EXITS:
                fed = pressure
            else:
                total += pressure
                linear = self.rules.force_role[force] != HAZARD
        if self.rules.immunity.shape[1] > 1:
            total *= self._look_up("immunity", None, self.field("history").long(), disease)
        total *= self._unprotected(disease)
        dt = 1 / self.rules.steps_per_day
        log_escape = dt * (torch.log1p(-total.clamp(max=1)) if linear else -total)
        return -torch.expm1(log_escape), fed

    def _infectiousness(self, disease: int, force: int, state: Tensor) -> Tensor:
        v = self._look_up("infectiousness", "person_class", force, state)
        v = v * self._look_up("by_age", None, self._row(disease, state))
        v = v * self._unprotected(len(self.rules.first_state) + disease)
        if self.rules.by_chance[disease]:
            day = self.step // self.rules.steps_per_day
            return (high(self._bits(random_numbers.SHEDDING, disease, day)) < v).double()
        return v

    def _pressure(self, force: int, v: Tensor) -> Tensor:
        """The sum over layers of m_in * (-L @ (m_out * v))."""
        network, device = self.network, str(self.device)
        pressure = torch.zeros_like(v)

        def given(layer: int) -> Tensor:
            return v * (self._mask(layer, GIVE) * self.table("reach")[:, force, layer])

        for block in (network.steady, network.today):
            for layer, product in block.prepared(("torch", device), self._pair_products):
                plain = all((each[:, :, layer, SOFT] == 1).all() for each in self.masks[2:])
                soft = None if plain else self._mask(layer, SOFT).expand_as(v)
                received = product(given(layer), self.masks.settings[:, layer], soft)
                pressure += received * self._mask(layer, TAKE)
        if network.steady.shares is not None and self.rules.force_role[force] == SHARE:
            pressure *= uploaded(network.steady, network.steady.shares, self.device)[:, None]
        for pools in network.pools.prepared(("torch", device), partial(pool_layers, device=device)):
            amount = self._pool_amount(force, pools, pools.gives @ given(pools.layer))
            pressure += (pools.takes @ amount) * self._mask(pools.layer, TAKE)
        for layer, band, bands, matrix in network.mixing.prepared(
            ("torch", device), partial(mixing_layers, device=device)
        ):
            living = ~self.table("dead")[self.of_disease("state")[0].long()]
            shares = products.mixing(given(layer), living.double(), bands, matrix)
            if len(self.rules.outside) and self.rules.outside[force] == layer:
                shares = torch.ones_like(shares)
            settings = self.table("settings")[:, layer]
            rate = settings[:, STRENGTH] * settings[:, SCALE]
            pressure += (shares * rate)[band] * self._mask(layer, TAKE)
        return pressure

    def _pair_products(self, block: PairBlock) -> list[tuple[int, products.PairProduct]]:
        forms = self.network.forms
        return [
            (pairs.layer, products.PairProduct(pairs, forms[pairs.layer], self.device))
            for pairs in block.layers
        ]

    def _pool_amount(self, force: int, pools: PoolLayer, load: Tensor) -> Tensor:
        """What each pool passes on to a member, from what its members brought."""
        day, which = self.step // self.rules.steps_per_day, pools.pools[:, None]
        is_open = high(fold(self._key(random_numbers.OPENING, 0, day), which)) < pools.open_chance
        load = load * (is_open & (self.field("closed")[pools.pools] == 0))
        form, settings = self.network.forms[pools.layer], self.table("settings")[:, pools.layer]
        if form != EPISODES:
            return load * hazard(form, pools.weight, settings)
        keys = fold(self._key(random_numbers.EPISODES, force, self.step), which)
        rate = settings[:, STRENGTH] * settings[:, SCALE]
        return episodes(load * rate / self.rules.steps_per_day, keys)[0]

    def _mask(self, layer: int, side: int) -> Tensor:
        mask = self._look_up("by_class", "mask_class", layer, side)
        if self.masks.by_flags.shape[1] > 1:
            mask = mask * self._look_up("by_flags", None, self.field("flags").long(), layer, side)
        return mask

    def _row(self, disease: int, state: Tensor) -> Tensor:
        if not self.rules.timed.any():
            return state
        age = self.step - self.of_disease("since")[disease]
        return (self.table("first_row")[state] + age.minimum(self.table("last_age")[state])).long()

    def _look_up(self, name: str, classes: str | None, *index: Tensor | int) -> Tensor:
        """table[replica, class, *index] for each person and replica."""
        table = self.table(name)
        first: list[Tensor | int] = [torch.arange(len(table), device=self.device)[None]]
        if classes:
            first.append(self.table(classes)[:, None] if table.shape[1] > 1 else 0)
        return table[(*first, *index)]

    def _key(self, purpose: int, number: int, time: int) -> Tensor:
        return fold(fold(self.table("keys"), purpose * 256 + number), time)

    def _bits(self, purpose: int, disease: int, time: int) -> Tensor:
        people = torch.arange(self.network.people, device=self.device)
        return fold(self._key(purpose, disease, time), people[:, None])

    def _rehash(self, keys: Tensor, length: int) -> Tensor:
        """Each round waits for the one before, which torch is too slow at. So numba does it."""
        found = np.empty((len(keys), length), np.uint64)
        rehash(self.sets.download(keys).view(np.uint64), found)
        return self.sets.upload(found)

    def _upload_table(self, name: str, array: NDArray[Any]) -> Tensor:
        wide = {"f": np.float64, "i": np.int64, "u": np.int64, "b": np.bool_}[array.dtype.kind]
        return upload(array.astype(wide), self.device)

    def infection_probability(self) -> NDArray[np.float64]:
        states = enumerate(self.of_disease("state").long())
        chances = torch.stack([self._chances(disease, state)[0] for disease, state in states])
        return chances.permute(2, 0, 1).cpu().numpy()
