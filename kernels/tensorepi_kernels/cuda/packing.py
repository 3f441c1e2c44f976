"""Packing a batch's sizes and arrays into the two arguments that `arguments.py` describes."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor

from tensorepi_kernels.contract import Masks, Rules, is_soft
from tensorepi_kernels.cuda import arguments as a
from tensorepi_kernels.cuda import layout
from tensorepi_kernels.cuda.bounds import StateBounds, bounds, state_bounds
from tensorepi_kernels.network import Network, Preparable
from tensorepi_kernels.tensors.arrays import upload, uploaded
from tensorepi_kernels.tensors.replicas import TensorReplicas

T = TypeVar("T")

_BY_STATE = {
    "removed_to": a.REMOVED_TO,
    "by_chance": a.BY_CHANCE,
    "infected_to": a.INFECTED_TO,
    "exit_to": a.EXIT_TO,
    "receives": a.RECEIVES,
    "dead": a.DEAD,
    "infected": a.INFECTED,
    "timed": a.IS_TIMED,
    "first_row": a.FIRST_ROW,
    "last_age": a.LAST_AGE,
    "force_disease": a.FORCE_DISEASE,
    "force_role": a.FORCE_ROLE,
}
BY_REPLICA = {
    "exits": (a.EXITS, "exit_class"),
    "exit_slopes": (a.EXIT_SLOPES, "exit_class"),
    "infectiousness": (a.INFECTIOUSNESS, "person_class"),
    "susceptibility": (a.SUSCEPTIBILITY, "person_class"),
    "by_class": (a.BY_CLASS, "mask_class"),
    "by_age": (a.BY_AGE, None),
    "reach": (a.REACH, None),
    "immunity": (a.IMMUNITY, None),
    "settings": (a.SETTINGS, None),
    "by_flags": (a.BY_FLAGS, None),
}

OF_CLOCKS = {
    "protection": (a.PROTECTION, "clock_class"),
    "waning": (a.WANING, None),
    "decay": (a.DECAY, None),
}


class Sum(NamedTuple):
    """One kind of visit, whose amounts are summed before each step."""

    source: layout.LongRows | layout.DevicePools | layout.DeviceMixing
    place: int
    amounts: Tensor
    pairs: int
    """For long rows, the place of their block."""


class Packed(NamedTuple):
    batch: Tensor
    on: int
    sums: list[Sum]
    contents: dict[int, Tensor | int]
    """What stands at each place of `batch`. It keeps the arrays alive."""
    made_from: tuple[Network, Rules, Masks]
    marks: bytes
    """What the bits in SHEDS and LEAVES stand for, by state."""


class Packer:
    """It holds a batch's working space."""

    def __init__(self, device: torch.device) -> None:
        self._device = device
        self._buffers: dict[Any, Tensor] = {}
        self._contents: dict[int, Tensor | int] = {}
        self._rules: tuple[Rules, StateBounds] | None = None

    def buffer(self, name: Any, *shape: int, dtype: torch.dtype = torch.float32) -> Tensor:
        """Working space. Kernels write a part of it before they read that part."""
        if name not in self._buffers or self._buffers[name].shape != shape:
            self._buffers[name] = torch.empty(shape, dtype=dtype, device=self._device)
        return self._buffers[name]

    def pack(self, of: TensorReplicas) -> Packed:
        network, rules, masks = of.network, of.rules, of.masks
        if self._rules is None:
            self._put_working_space(of)
        if self._rules is None or self._rules[0] is not rules:
            self._rules = rules, self._put_bounds_by_state(of)
        for name, place in _BY_STATE.items():
            self._put(place, of.table(name))
        for name, (place, classes) in BY_REPLICA.items():
            self._put_table(place, of.table(name), of.table(classes) if classes else None)
        found = bounds(network, rules, masks, self._rules[1])
        by_replica, *others = (upload(each.astype(np.float32), self._device) for each in found)
        self._put_table(a.BOUND_BY_REPLICA, by_replica, None)
        self._put(a.BOUND_BY_LAYER, *others)
        sums = self._put_network(of)
        on = self._put_features(of) | a.VISITED.value * bool(sums) | a.VERSION
        numbers = np.zeros(a.LENGTH, np.int64)
        for place, each in self._contents.items():
            numbers[place] = each.data_ptr() if isinstance(each, Tensor) else each
        made_from, marks = (network, rules, masks), self._rules[1].marks.tobytes()
        return Packed(
            upload(numbers, self._device), on, sums, dict(self._contents), made_from, marks
        )

    def _put(self, place: Any, *contents: Tensor | int) -> None:
        self._contents.update(enumerate(contents, getattr(place, "value", place)))

    def _put_table(self, place: Any, data: Tensor, classes: Tensor | None) -> None:
        replica_stride = data.stride(0) * (len(data) > 1)
        by_class = classes is not None and data.shape[1] > 1
        # Kernels form the address of the classes even where they do not read it.
        self._put(
            place,
            data,
            replica_stride,
            data.stride(1) * by_class,
            data if classes is None else classes,
        )

    def _put_working_space(self, of: TensorReplicas) -> None:
        people, replicas, diseases = of.network.people, len(of.keys), len(of.rules.first_state)
        words = -(-replicas // 32)
        self._put(a.PEOPLE, people, replicas, words, diseases)
        self._put(a.STATE, of.field("state"))
        self._put(a.KEYS, of.table("keys"))
        self._put(a.FORMS, upload(of.network.forms.astype(np.int32), self._device))
        for place, dtype, shape in (
            (a.MOVES, torch.uint8, (diseases, people, replicas)),
            (a.STREAMS, torch.int64, (diseases, replicas)),
            (a.SHEDS, torch.int32, (diseases, people, words)),
            (a.LEAVES, torch.int32, (diseases, people, words)),
            (a.COUNTS, torch.int32, (diseases, 4, people, words)),
            (a.BOUNDS, torch.float32, (diseases, 2, people, words)),
            (a.GROUPS, torch.int32, (people * words * 4,)),
            (a.CANDIDATES, torch.int32, (people * replicas,)),
            (a.GROUP_COUNT, torch.int32, (1,)),
            (a.CANDIDATE_COUNT, torch.int32, (1,)),
        ):
            self._put(place, self.buffer(place.value, *shape, dtype=dtype))

    def _put_bounds_by_state(self, of: TensorReplicas) -> StateBounds:
        rules, found = of.rules, state_bounds(of.rules)
        if self._rules is not None:  # A state keeps its marks, so that the bits are seldom reset.
            found = found._replace(marks=found.marks | self._rules[1].marks)
        self._put(a.STATE_MARKS, upload(found.marks, self._device))
        self._put_table(
            a.ANY_SUSCEPTIBILITY, of.table("susceptibility").sum(2), of.table("person_class")
        )
        self._put(a.FORCES, len(rules.force_disease), len(rules.dead), rules.exit_to.shape[1])
        self._put(a.LAYERS, len(of.network.forms), rules.steps_per_day)
        return found

    def _put_network(self, of: TensorReplicas) -> list[Sum]:
        network = of.network
        blocks = [
            self._shared(each, layout.device_pairs) for each in (network.steady, network.today)
        ]
        present, sources = [each for each in blocks if each is not None], []
        for number, (contacts, long_rows) in enumerate(present):
            self._put(place := a.PAIRS.value + number * a.PAIRS_WIDTH.value, *contacts)
            sources.append((long_rows, place))
        pools = self._shared(network.pools, layout.device_pools)
        mixing = self._shared(network.mixing, layout.device_mixing)
        sums: list[Sum] = []
        for source, pairs in (*sources, (pools, 0), (mixing, 0)):
            if source is not None:
                place, rows = a.VISITS.value + len(sums) * a.VISITS_WIDTH.value, source.visits.rows
                amounts = self.buffer(
                    (place, "amounts"), len(of.rules.force_disease), rows, len(of.keys)
                )
                largest = self.buffer(
                    (place, "largest"), len(of.rules.first_state), rows, -(-len(of.keys) // 32)
                )
                self._put(place, *source.visits, amounts, largest)
                sums.append(Sum(source, place, amounts, pairs))
        self._put(a.PAIR_BLOCKS, len(present), len(sums))
        return sums

    def _put_features(self, of: TensorReplicas) -> int:
        rules, steady = of.rules, of.network.steady
        on = a.SOFTENED.value * is_soft(of.masks) | a.FED.value * (rules.exit_slopes.size > 0)
        on |= a.BY_DRAW.value * bool(rules.by_chance.any())
        on |= a.SEVERAL.value * (len(rules.first_state) > 1)
        if rules.timed.any():
            self._put(a.SINCE, of.field("since"))
            on |= a.TIMED.value
        if of.masks.by_flags.shape[1] > 1:
            self._put(a.FLAGS, of.field("flags"))
            on |= a.FLAGGED.value
        if rules.immunity.shape[1] > 1:
            self._put(a.HISTORY, of.field("history"))
            on |= a.REMEMBERED.value
        if len(rules.all_or_nothing):
            self._put(a.BEGAN, of.field("began"), *rules.waning.shape[1:])
            self._put(a.ALL_OR_NOTHING, *map(of.table, ("all_or_nothing", "lowered", "relatives")))
            for name, (place, classes) in OF_CLOCKS.items():
                self._put_table(place, of.table(name), of.table(classes) if classes else None)
            on |= a.CLOCKED.value
        if len(rules.outside):
            self._put(a.OUTSIDE, of.table("outside"))
            on |= a.FROM_OUTSIDE.value
        if steady.shares is not None:
            self._put(a.SHARES, uploaded(steady, steady.shares, self._device))
            on |= a.SHARED.value
        return int(on)

    def _shared(self, part: Preparable, prepare: Callable[..., T]) -> T:
        return part.prepared(("cuda", self._device), partial(prepare, device=self._device))
