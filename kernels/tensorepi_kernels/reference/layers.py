"""A network's arrays as the tensors that the products take."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tensorepi_kernels.network import Mixing, Pools, starts_of
from tensorepi_kernels.reference.products import csr
from tensorepi_kernels.tensors.arrays import upload


class PoolLayer(NamedTuple):
    layer: int
    pools: Tensor
    weight: Tensor
    open_chance: Tensor
    gives: Tensor  # CSR [pool, person]
    takes: Tensor  # CSR [person, pool]


class MixingLayer(NamedTuple):
    layer: int
    band: Tensor
    bands: Tensor  # CSR [band, person]
    matrix: Tensor


def _matrix(
    rows: np.ndarray, columns: np.ndarray, values: np.ndarray, shape: tuple[int, int], device: str
) -> Tensor:
    order = np.lexsort((columns, rows))
    starts = starts_of(np.bincount(rows, minlength=shape[0]))
    arrays = starts, columns[order].astype(np.int64), values[order].astype(np.float64)
    starts_there, columns_there, values_there = (upload(a, torch.device(device)) for a in arrays)
    return csr(starts_there, columns_there, values_there, shape[1])


def pool_layers(pools: Pools, device: str) -> list[PoolLayer]:
    pool = np.repeat(np.arange(len(pools.layer)), np.diff(pools.starts))
    layers = []
    for layer in np.unique(pools.layer):
        own = np.flatnonzero(pools.layer == layer)
        kept = pools.layer[pool] == layer
        rows, members = np.searchsorted(own, pool[kept]), pools.members[kept]
        layers.append(
            PoolLayer(
                int(layer),
                upload(own, torch.device(device)),
                upload(pools.weight[own, None], torch.device(device)).double(),
                upload(pools.open_chance[own, None], torch.device(device)).double(),
                _matrix(rows, members, pools.gives[kept], (len(own), pools.people), device),
                _matrix(members, rows, pools.takes[kept], (pools.people, len(own)), device),
            )
        )
    return layers


def mixing_layers(mixing: Mixing, device: str) -> list[MixingLayer]:
    people = mixing.band.shape[1]
    shape = len(mixing.matrix), people
    return [
        MixingLayer(
            int(layer),
            upload(band, torch.device(device)).long(),
            _matrix(band, np.arange(people), np.ones(people), shape, device),
            upload(mixing.matrix, torch.device(device)).double(),
        )
        for layer, band in zip(mixing.layer, mixing.band, strict=True)
    ]
