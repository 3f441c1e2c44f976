"""A batch of replicas in continuous time. A step is a day, and the rules' exits are rates a day."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorepi_kernels.contract import SCALE, SOFT, STRENGTH, TAKE, CertainError, Events, Masks
from tensorepi_kernels.cpu.attempts import World, rows_of
from tensorepi_kernels.cpu.gillespie import Clocks, take_day
from tensorepi_kernels.cpu.infectors import Infectors
from tensorepi_kernels.cpu.layout import bounds_of, graph_of
from tensorepi_kernels.cpu.replicas import NO_LOG, CpuReplicas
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
        clocks, room = self._length("state") + self._length("infected_by"), len(self._room().time)
        self._clocks = Clocks(
            place=np.zeros(3, np.int64),
            now=np.zeros(1),
            times=np.empty(2 * clocks + 64),
            clocks=np.empty(2 * clocks + 64, np.int64),
            due=np.empty(clocks),
            rates=np.empty(clocks),
            people=self._work.people,
            infector=np.empty(room, np.int64),
            layer=np.empty(room, np.int64),
        )
        self.infectors = Infectors(*np.zeros((3, 0), np.int64))
        """Those of the infections in the latest log."""

    def advance(self, steps: int, *, log: bool = False) -> Events | None:
        world, columns, in_sets = (
            self._world(),
            self._tally_shape(1)[2],
            self._from("rules", bounds_of).sets,
        )
        sources, events, found = self._fields["infected_by"], [], []
        for day in range(self.step, self.step + steps):
            tally, done = np.zeros((len(self.keys), columns), np.int32), False
            while not done:
                room = self._room() if log else NO_LOG
                done = take_day(
                    world, self._batch, in_sets, sources, self._clocks, day, tally, room
                )
                events.append(Events._make(column[: room.used[0]].copy() for column in room[2:]))
                cases = np.flatnonzero(events[-1].infection)
                found.append([self._clocks.infector[cases], self._clocks.layer[cases]])
            self._tallies.append((day, tally[:, None]))
        self.step += steps
        person, layer = np.concatenate(found, axis=1)
        self.infectors = Infectors(person, layer, np.full(len(person), -1))
        return Events.join(events) if log else None

    def infection_probability(self) -> NDArray[np.float64]:
        raise NotImplementedError("continuous time has no next step")

    def _world(self) -> World:
        network, nobody = self.network, PairBlock(self.network.people)
        bare = network.steady.prepared("bare", lambda _: nobody)
        matrix = network.mixing.matrix
        return World(
            graph_of(network._replace(steady=bare, today=bare)),
            network.steady.prepared("rows", rows_of),
            network.today.prepared("rows", rows_of),
            self.rules,
            self.masks,
            ceilings(network, self.masks),
            _most(self.masks, TAKE),
            self._from("rules", bounds_of).susceptibility,
            matrix.max(axis=0, initial=0).astype(np.float64),
            *np.empty((2, len(matrix))),
        )
