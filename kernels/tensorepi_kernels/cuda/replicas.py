"""A batch of replicas on a GPU. A step only queues kernels, and never waits for the GPU."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np
import torch
import triton
import triton.language as tl
from numpy.typing import NDArray
from torch import Tensor

from tensorepi_kernels.contract import is_soft
from tensorepi_kernels.cuda import formulas, layout, steps, sums
from tensorepi_kernels.cuda.arguments import (
    INFECTION,
    Bands,
    Batch,
    Chunks,
    Contacts,
    Table,
    Visits,
)
from tensorepi_kernels.network import PairBlock, Preparable
from tensorepi_kernels.tensors.arrays import upload
from tensorepi_kernels.tensors.replicas import TensorReplicas

T = TypeVar("T")

# A fused multiply-add rounds differently, and would let a sweep differ from a single run.
# Without `maxnreg`, the assembler spills registers to fit more programs on a processor.
OPTIONS = {"num_warps": 4, "maxnreg": 255, "enable_fp_fusion": False}

_CLASSES = {
    "exits": "exit_class",
    "exit_slopes": "exit_class",
    "infectiousness": "person_class",
    "susceptibility": "person_class",
    "by_class": "mask_class",
}
_BY_REPLICA = (*_CLASSES, "by_age", "reach", "immunity", "settings", "by_flags")
_BY_STATE = (
    *("removed_to", "by_chance", "infected_to", "exit_to", "receives", "dead", "timed"),
    *("infected", "first_row", "last_age", "force_disease", "force_role"),
)


class CudaReplicas(TensorReplicas):
    cells: int | None = None
    """In a tile. Left out, 256 on a GPU; the interpreter is fastest with one tile for all."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._buffers: dict[str, Tensor] = {}
        self._forms = upload(self.network.forms.astype(np.int32), self.device)
        self._latest: tuple[Any, Any, Batch] | None = None

    def launch(self, kernel: Any, rows: int, planes: int, batch: Batch, *arguments: Any) -> None:
        tiles = triton.cdiv(rows, batch.rows.value) * triton.cdiv(batch.replicas, batch.lanes.value)
        self.run(kernel, (tiles, planes), batch, *arguments)

    def run(self, kernel: Any, grid: tuple[int, ...], *arguments: Any) -> None:
        # On the CPU this is Triton's interpreter, in which NumPy works out masked lanes too.
        there = (
            torch.cuda.device(self.device)
            if self.device.type == "cuda"
            else np.errstate(all="ignore")
        )
        with there:
            kernel[grid](*arguments, **OPTIONS)

    def _take_step(self, tally: Tensor, log: bool) -> Tensor | None:
        batch = self._draw(None)
        self.launch(steps.settle, batch.people, 1, batch, batch.diseases > 1, tally, self.step)
        return batch.moves == INFECTION.value if log else None

    def _rehash(self, keys: Tensor, length: int) -> Tensor:
        found, grid = keys.new_empty(length, len(keys)), (triton.cdiv(len(keys), 128),)
        self.run(formulas.rehash, grid, keys.contiguous(), found, len(keys), length, 128)
        return found.T

    def infection_probability(self) -> NDArray[np.float64]:
        chances = torch.empty_like(self.of_disease("state"), dtype=torch.float32)
        self._draw(chances)
        return chances.permute(2, 0, 1).cpu().numpy().astype(np.float64)

    def _draw(self, chances: Tensor | None) -> Batch:
        batch, network = self._batch(), self.network
        self.launch(formulas.shed, batch.people, batch.forces, batch, self.step)
        sources = (
            self._contacts(batch, "steady", network.steady),
            self._contacts(batch, "today", network.today),
            self._visits(batch),
            self._bands(batch),
        )
        self.launch(steps.draw, batch.people, batch.diseases, batch, *sources, chances, self.step)
        return batch

    def _contacts(self, batch: Batch, name: str, block: PairBlock) -> Contacts | None:
        pairs = self._shared(block, layout.device_pairs)
        if pairs is None or pairs.chunks is None:
            return pairs and pairs.contacts
        total = self._sum(
            batch, name, sums.sum_long_rows, batch.forces, pairs.chunks, pairs.contacts
        )
        return pairs.contacts._replace(long_sums=total)

    def _visits(self, batch: Batch) -> Visits | None:
        pools = self._shared(self.network.pools, layout.device_pools)
        if pools is None:
            return None
        members, visits = (pools.members, pools.gives), pools.visits
        loads = self._sum(batch, "pools", sums.sum_members, batch.forces, pools.chunks, *members)
        of_pools = visits.pools, visits.pool_layer, pools.weight, pools.open_chance
        closed = self._fields.get("closed")
        self.launch(
            sums.pass_on, visits.pools, batch.forces, batch, *of_pools, closed, loads, self.step
        )
        return visits._replace(amounts=loads)

    def _bands(self, batch: Batch) -> Bands | None:
        mixing = self._shared(self.network.mixing, layout.device_mixing)
        if mixing is None:
            return None
        count, members = mixing.bands.size, (mixing.members, None)
        loads = self._sum(
            batch, "bands", sums.sum_members, batch.forces + 1, mixing.chunks, *members
        )
        pressure = self._buffer("band pressure", batch.forces, count, batch.replicas)
        of_bands = count, mixing.band_layer, mixing.matrix
        self.launch(sums.mix, count, batch.forces, batch, *of_bands, loads, pressure)
        return mixing.bands._replace(pressure=pressure)

    def _sum(
        self, batch: Batch, name: str, kernel: Any, planes: int, chunks: Chunks, *arguments: Any
    ) -> Tensor:
        """[plane, row, replica]"""
        parts = self._buffer(f"{name} chunks", planes, chunks.size, batch.replicas)
        self.launch(kernel, chunks.size, planes, batch, *arguments, chunks, parts, self.step)
        if chunks.size == chunks.rows:
            return parts
        total = self._buffer(name, planes, chunks.rows, batch.replicas)
        self.launch(sums.add_chunks, chunks.rows, planes, batch, chunks, parts, total)
        return total

    def _shared(self, part: Preparable, prepare: Callable[..., T]) -> T:
        return part.prepared(("cuda", self.device), partial(prepare, device=self.device))

    def _buffer(self, name: str, *shape: int, dtype: torch.dtype = torch.float32) -> Tensor:
        """Working space. Kernels write all of it before they read any."""
        if name not in self._buffers or self._buffers[name].shape != shape:
            self._buffers[name] = torch.empty(shape, dtype=dtype, device=self.device)
        return self._buffers[name]

    def _batch(self) -> Batch:
        rules, masks = self.rules, self.masks
        if self._latest and self._latest[0] is rules and self._latest[1] is masks:
            return self._latest[2]
        people, replicas = self.network.people, len(self.keys)
        diseases, forces = len(rules.first_state), len(rules.force_disease)
        lanes = 32 if replicas <= 64 else 128
        whole = min(triton.next_power_of_2(people) * lanes, 2**17)
        cells = self.cells or (whole if self.device.type == "cpu" else 256)
        words = triton.cdiv(replicas, 32)
        tables: dict[str, Any] = {name: self.table(name) for name in ("keys", *_BY_STATE)}
        tables |= {name: self._table(name) for name in _BY_REPLICA}
        batch = Batch(
            rows=tl.constexpr(cells // lanes),
            lanes=tl.constexpr(lanes),
            soft=tl.constexpr(is_soft(masks)),
            people=people,
            replicas=replicas,
            diseases=diseases,
            forces=forces,
            states=len(rules.dead),
            ways=rules.exit_to.shape[1],
            layers=len(self.network.forms),
            steps_per_day=rules.steps_per_day,
            state=self.field("state"),
            since=self.field("since") if rules.timed.any() else None,
            flags=self.field("flags") if masks.by_flags.shape[1] > 1 else None,
            history=self.field("history") if rules.immunity.shape[1] > 1 else None,
            shedding=self._buffer("shedding", forces, people, words, dtype=torch.int32),
            moves=self._buffer("moves", diseases, people, replicas, dtype=torch.uint8),
            forms=self._forms,
            even_infectiousness=self._even_infectiousness(),
            **tables,
        )
        self._latest = rules, masks, batch
        return batch

    def _table(self, name: str) -> Table | None:
        data = self.table(name)
        if not data.numel():
            return None
        classes = self.table(_CLASSES[name]) if name in _CLASSES and len(data) > 1 else None
        size = data[0].numel() // data.shape[-1] if classes is not None else 0
        return Table(data, tl.constexpr(data.shape[-1] > 1), classes, size)

    def _even_infectiousness(self) -> Table | None:
        """If it is known from the bit alone, no source's state has to be read."""
        v, by_chance = self.rules.infectiousness, self.rules.by_chance[self.rules.force_disease]
        most = v.max(axis=(1, 3))
        alike = ((v == 0) | (v == most[:, None, :, None])).all(axis=(0, 1, 3))
        if not (by_chance | (alike & np.isin(self.rules.by_age, (0, 1)).all())).all():
            return None
        data = self._upload_table("by_age", np.where(by_chance, 1, most))
        return Table(data, tl.constexpr(len(most) > 1), None, 0)

    def _upload_table(self, name: str, array: NDArray[Any]) -> Tensor:
        if name in _BY_REPLICA:
            return upload(np.moveaxis(array, 0, -1).astype(np.float32), self.device)
        return upload(array if name == "keys" else array.astype(np.int32), self.device)
