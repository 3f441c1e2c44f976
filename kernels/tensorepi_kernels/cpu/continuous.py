"""A batch of replicas in continuous time. A step is a day, and the rules' exits are rates a day."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorepi_kernels.contract import SCALE, SOFT, STRENGTH, TAKE, CertainError, Log, Masks
from tensorepi_kernels.cpu.attempts import World, rows_of
from tensorepi_kernels.cpu.gillespie import Clocks, take_day
from tensorepi_kernels.cpu.layout import graph_of
from tensorepi_kernels.cpu.references import by_reference
from tensorepi_kernels.cpu.replicas import CpuReplicas
from tensorepi_kernels.network import EPISODES, PROBABILITY, Network, PairBlock


def ceilings(network: Network, masks: Masks) -> NDArray[np.float64]:
    """[replica, layer]: a bound on a pair's hazard for each unit of its weight.

    The hazard is concave in the weight or convex, so the ratio is highest at one of the ends.
    """
    heaviest = np.zeros(len(network.forms))
    for block in (network.steady, network.today):
        rows = block.prepared("rows", rows_of)
        heaviest[rows.layer] = rows.even
    groups = network.forms[network.pools.layer] != EPISODES
    np.maximum.at(heaviest, network.pools.layer[groups], network.pools.weight[groups])
    strength = masks.settings[..., STRENGTH].astype(float)
    scale = masks.settings[..., SCALE] * _most(masks, SOFT) ** 2
    x, is_rate = strength * heaviest, network.forms != PROBABILITY
    w = np.where(is_rate & (scale <= 1), 0, np.where(is_rate, -np.expm1(-x), x.clip(max=1)) * scale)
    if (certain := w >= 1).any():
        raise CertainError(int(certain.any(0).argmax()))
    return np.asarray(
        np.maximum(strength * scale, -np.log1p(-w) / heaviest.clip(min=1e-30)) * 1.0001
    )


def _most(masks: Masks, side: int) -> NDArray[np.float64]:
    by_class, by_flags = (each[..., side].max(axis=1) for each in masks[2:])
    return np.ascontiguousarray(by_class * by_flags, np.float64)


class ContinuousReplicas(CpuReplicas):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        clocks = self._length("state") + self._length("infected_by")
        heap = Clocks(
            place=np.zeros(3, np.int64),
            now=np.zeros(1),
            times=np.empty(2 * clocks + 64),
            clocks=np.empty(2 * clocks + 64, np.int64),
            due=np.empty(clocks),
            rates=np.empty(clocks),
            people=self._work.people,
        )
        self._clocks = by_reference(heap)

    def advance(self, steps: int, log: Log | None = None) -> None:
        in_sets, columns = self._bounds.sets, self._tally_shape(1)[2]
        parts = self._world(), self._batch, in_sets, self._fields["infected_by"], self._clocks
        for day in range(self.step, self.step + steps):
            tally = np.zeros((len(self.keys), columns), np.int32)
            self._logging(partial(take_day, *parts, day, tally), log)
            self._tallies.add(day, tally[:, None])
        self.step += steps

    def infection_probability(self) -> NDArray[np.float64]:
        raise NotImplementedError("continuous time has no next step")

    def _world(self) -> World:
        network, nobody = self.network, PairBlock(self.network.people)
        bare = network.steady.prepared("bare", lambda _: nobody)
        matrix = network.mixing.matrix
        world = World(
            graph_of(network._replace(steady=bare, today=bare)),
            network.steady.prepared("rows", rows_of),
            network.today.prepared("rows", rows_of),
            self.rules,
            self.masks,
            ceilings(network, self.masks),
            _most(self.masks, TAKE),
            self._bounds.susceptibility,
            matrix.max(axis=0, initial=0).astype(np.float64),
            *np.empty((2, len(matrix))),
        )
        return by_reference(world)
