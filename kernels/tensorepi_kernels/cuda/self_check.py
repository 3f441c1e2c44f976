"""A quick check of the Triton kernels against the reference, on the GPU that is to run them."""

import numpy as np
import scipy.sparse as sp

from tensorepi_kernels import random_numbers
from tensorepi_kernels.contract import HAZARD, NO_MOVE, Masks, Replicas, Rules
from tensorepi_kernels.cuda.replicas import CudaReplicas
from tensorepi_kernels.network import PROBABILITY, RATE, Mixing, Network, PairBlock, Pairs, Pools
from tensorepi_kernels.reference.replicas import TorchReplicas

_PEOPLE, _REPLICAS, _STEPS = 150, 128, 3


def agrees_with_reference(device: str) -> bool:
    """Up to two people may differ, since a draw can fall within rounding of its probability."""
    parts = random_numbers.replica_keys(1, np.arange(_REPLICAS)), _network(), _rules(), _masks()
    found, expected = _epidemic(CudaReplicas(*parts, device)), _epidemic(TorchReplicas(*parts))
    if not np.allclose(found[0], expected[0], rtol=1e-4, atol=1e-9):
        return False
    return bool((found[1] != expected[1]).sum() <= 2 and abs(found[2] - expected[2]).max() <= 2)


def _epidemic(batch: Replicas) -> tuple[np.ndarray, ...]:
    replica, person = np.indices((_REPLICAS, 20)).reshape(2, -1)
    batch.write("state", batch.sets.from_host(replica << 32 | (replica + 7 * person) % _PEOPLE), 1)
    batch.write("flags", batch.sets.from_host(replica << 32 | 3 * person), 1)
    probability = batch.infection_probability()
    batch.advance(_STEPS)
    return probability, batch.read_all("state"), batch.collect()[0][1]


def _network() -> Network:
    """Random weighted pairs, with one row that is long, and a mixing layer."""
    rng = np.random.default_rng(1)
    present = rng.random((_PEOPLE, _PEOPLE)) < 0.02
    present[0] = True
    matrix = sp.csr_array(present * rng.random(present.shape, np.float32))
    pairs = Pairs(0, matrix.indptr.astype(np.int64), matrix.indices, matrix.data, directed=True)
    mixing = Mixing(np.ones(1, np.int32), np.zeros((1, _PEOPLE), np.int32), np.ones((1, 1), "f4"))
    blocks = PairBlock(_PEOPLE, (pairs,)), PairBlock(_PEOPLE)
    return Network(
        _PEOPLE, np.array([PROBABILITY, RATE], np.uint8), *blocks, Pools(_PEOPLE), mixing
    )


def _rules() -> Rules:
    """SIR."""
    (susceptible, infectious, _), zero = np.eye(3, dtype=np.bool_), np.zeros(1, np.int32)
    return Rules(
        steps_per_day=1,
        first_state=np.zeros(1, np.uint8),
        removed_to=np.zeros(1, np.uint8),
        by_chance=np.zeros(1, np.bool_),
        infected_to=np.array([1, NO_MOVE, NO_MOVE], np.uint8),
        exit_to=np.array([[NO_MOVE], [2], [NO_MOVE]], np.uint8),
        sheds=infectious,
        receives=susceptible,
        dead=np.zeros(3, np.bool_),
        infected=infectious,
        timed=np.zeros(3, np.bool_),
        first_row=np.arange(3, dtype=np.int32),
        last_age=np.zeros(3, np.int32),
        exit_class=zero,
        exits=np.array([0, 0.3, 0]).reshape(1, 1, 3, 1),
        exit_slopes=np.zeros((1, 1, 0, 0)),
        force_disease=zero,
        force_role=np.full(1, HAZARD, np.int32),
        person_class=zero,
        infectiousness=infectious.astype(np.float32).reshape(1, 1, 1, 3),
        susceptibility=susceptible.astype(np.float32).reshape(1, 1, 1, 3),
        by_age=np.ones((1, 3), np.float32),
        reach=np.ones((1, 1, 2), np.float32),
        immunity=np.ones((1, 1, 1), np.float32),
    )


def _masks() -> Masks:
    settings = np.tile(np.array([0.5, 1, 0, np.inf], np.float32), (_REPLICAS, 2, 1))
    settings[:, 0, 0] = np.linspace(0.1, 1, _REPLICAS)
    by_flags = np.ones((1, 2, 2, 3), np.float32)
    by_flags[0, 1, :, :2] = 0.25
    return Masks(settings, np.zeros(1, np.int32), by_flags[:, :1], by_flags)
