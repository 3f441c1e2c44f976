"""A batch of replicas on a GPU. A step only queues kernels, and never waits for the GPU."""

from typing import Any

import numpy as np
import torch
import triton
from numpy.typing import NDArray
from torch import Tensor

from tensorepi_kernels.contract import Field
from tensorepi_kernels.cuda import arguments as a
from tensorepi_kernels.cuda import formulas, layout, screening, steps, sums
from tensorepi_kernels.cuda.interpreter import mend_old_interpreter
from tensorepi_kernels.cuda.packing import BY_REPLICA, OF_CLOCKS, Packed, Packer, Sum
from tensorepi_kernels.sets import Members
from tensorepi_kernels.tensors.arrays import upload
from tensorepi_kernels.tensors.replicas import TensorReplicas

mend_old_interpreter()

TILE = 128
"""The threads of a program."""
MOST_PROGRAMS = 2048
"""The host does not know the length of a list, so up to this many programs take turns along it."""

# A fused multiply-add rounds differently, and would let two kernels disagree about a bound.
# Without `maxnreg`, the assembler spills registers to fit more programs on a processor.
OPTIONS = {"num_warps": TILE // 32, "maxnreg": 255, "enable_fp_fusion": False}

_MOST_CELLS = 2**31 - 2 * MOST_PROGRAMS * TILE
"""Cells and groups are numbered in 32 bits, with room for a last turn of the programs."""


class CudaReplicas(TensorReplicas):
    tile: int | None = None
    """Left out, it is TILE on a GPU. The interpreter is fastest with a few large tiles."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        people, self._words = self.network.people, triton.cdiv(len(self.keys), 32)
        self._cells, self._groups = people * len(self.keys), people * self._words * 4
        if max(self._cells, self._groups) > _MOST_CELLS:
            raise torch.cuda.OutOfMemoryError("A batch holds at most 2**31 people x replicas.")
        self._packer = Packer(self.device)
        self.packed: Packed | None = None

    def launch(self, kernel: Any, threads: int, planes: int, *arguments: Any) -> None:
        """Queue a kernel. One that works along a list is given the list's greatest length."""
        assert self.packed is not None
        tile = self.tile or TILE
        if self.tile is None and self.device.type == "cpu":
            tile = min(triton.next_power_of_2(max(threads, 2)), 2**14)
        programs = triton.cdiv(threads, tile)
        if kernel in (screening.screen, screening.mark, steps.draw, steps.settle):
            programs = min(programs, MOST_PROGRAMS if self.device.type != "cpu" else 2)
        if programs and planes:
            self.run(
                kernel, (programs, planes), self.packed.batch, self.packed.on, *arguments, tile
            )

    def run(self, kernel: Any, grid: tuple[int, ...], *arguments: Any) -> None:
        # On the CPU this is Triton's interpreter, in which NumPy works out masked lanes too.
        there = (
            torch.cuda.device(self.device)
            if self.device.type == "cuda"
            else np.errstate(all="ignore")
        )
        with there:
            kernel[grid](*arguments, **OPTIONS)

    def write(self, field: Field, members: Members, values: Tensor | int, plane: int = 0) -> None:
        super().write(field, members, values, plane)
        if field == "state" and self.packed is not None and (count := len(members.keys)):
            # A set may span the diseases, as that of `restore` does. Padding stands for cell 0.
            cells = (self._places(field, members, 0) % self._cells).int()
            self.launch(screening.mark, count, 1, cells, cells.new_full((1,), count))

    def copy(self, targets: NDArray[np.intp], sources: NDArray[np.intp]) -> None:
        super().copy(targets, sources)
        if self.packed is not None:
            self.launch(screening.mark_all, self._groups, 1)

    def array(self, place: Any) -> Tensor:
        """What a place of `arguments.py` holds."""
        assert self.packed is not None
        return torch.as_tensor(self.packed.contents[place.value])

    def find_candidates(self) -> None:
        self._sum_visits()
        self.launch(screening.begin, len(self.keys), len(self.rules.first_state), self.step)
        self.launch(screening.expose, self._groups // 4, 1)
        self.launch(screening.screen, self._groups, 1, self.step)

    def _take_step(self, tally: Tensor, log: bool) -> Tensor | None:
        self.find_candidates()
        self.launch(steps.draw, self._cells, len(self.rules.first_state), self.step)
        self.launch(steps.settle, self._cells, 1, tally, self.step)
        candidates = self.array(a.CANDIDATES), self.array(a.CANDIDATE_COUNT)
        self.launch(screening.mark, self._cells, 1, *candidates)
        return self.array(a.MOVES) == a.INFECTION.value if log else None

    def _rehash(self, keys: Tensor, length: int) -> Tensor:
        found, grid = keys.new_empty(length, len(keys)), (triton.cdiv(len(keys), TILE),)
        self.run(formulas.rehash, grid, keys.contiguous(), found, len(keys), length, TILE)
        return found.T

    def infection_probability(self) -> NDArray[np.float64]:
        self._sum_visits()
        chances = torch.empty_like(self.of_disease("state"), dtype=torch.float32)
        self.launch(steps.find_chances, self._cells, len(chances), chances, self.step)
        return chances.permute(2, 0, 1).cpu().numpy().astype(np.float64)

    def _pack(self) -> Packed:
        before, now = self.packed, (self.network, self.rules, self.masks)
        if before and all(x is y for x, y in zip(now, before.made_from, strict=True)):
            return before
        self.packed = self._packer.pack(self)
        if before is None or before.marks != self.packed.marks:
            self.launch(screening.mark_all, self._groups, 1)
        return self.packed

    def _sum_visits(self) -> None:
        for each in self._pack().sums:
            self._fill(each)
            rows = each.source.visits.rows
            diseases = len(self.rules.first_state)
            self.launch(screening.find_largest, rows * self._words, diseases, each.place)

    def _fill(self, total: Sum) -> None:
        source, place, amounts, pairs = total
        forces, rows, replicas = amounts.shape
        if isinstance(source, layout.LongRows):
            self._sum(sums.sum_long_rows, total, amounts, pairs)
        elif isinstance(source, layout.DevicePools):
            self._sum(sums.sum_members, total, amounts, source.members, source.gives)
            of_pools = source.weight, source.open_chance, self._fields.get("closed")
            self.launch(sums.pass_on, rows * replicas, forces, place, *of_pools, self.step)
        else:
            loads = self._packer.buffer("band loads", forces + 1, rows, replicas)
            self._sum(sums.sum_members, total, loads, source.members, source.gives)
            self.launch(sums.mix, rows * replicas, forces, place, source.matrix, loads)

    def _sum(self, kernel: Any, total: Sum, into: Tensor, *arguments: Any) -> None:
        """Sum each chunk, and then each row's chunks, into [plane, row, replica]."""
        (planes, rows, replicas), (first_chunk, *chunks) = into.shape, total.source.chunks
        count, parts = len(chunks[0]), into
        if count > rows:
            parts = self._packer.buffer((total.place, "chunks"), planes, count, replicas)
        self.launch(kernel, count * replicas, planes, *arguments, count, *chunks, parts, self.step)
        if count > rows:
            self.launch(sums.add_chunks, rows * replicas, planes, rows, first_chunk, parts, into)

    def _upload_table(self, name: str, array: NDArray[Any]) -> Tensor:
        if name != "keys":
            array = array.astype(np.float32 if name in BY_REPLICA | OF_CLOCKS else np.int32)
        return upload(array, self.device)
