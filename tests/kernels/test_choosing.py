"""Drawing people without replacement, and the random numbers behind it."""

import numpy as np
import torch
from scipy.stats import chisquare

from tensorepi_kernels import random_numbers
from tensorepi_kernels.contract import Ranking
from tensorepi_kernels.cpu.choosing import Conditions, choose
from tensorepi_kernels.tensors import random_numbers as in_torch

KEYS = random_numbers.replica_keys(1, np.arange(6000))


def drawn_people(ranked, ends, count, *conditions):
    return choose(Ranking(np.int32(ranked), np.array(ends)), KEYS, count, *conditions) & 0xFFFFFFFF


def test_the_hash_is_splitmix64():
    """The generator's first outputs from a state of 0."""
    expected = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]
    assert random_numbers.fold(np.zeros(1, np.uint64), [0, 1, 2]).tolist() == expected
    found = in_torch.fold(torch.zeros(1, dtype=torch.int64), torch.arange(3))
    assert found.numpy().view(np.uint64).tolist() == expected


def test_neighbouring_counters_are_unrelated():
    draws = random_numbers.uniform(
        random_numbers.fold(random_numbers.fold(KEYS[:, None], [0, 1])[..., None], [0, 1])
    )
    draws = np.column_stack([draws.reshape(-1, 4)[1:], draws[:-1, 0, 0]])
    assert chisquare(np.bincount((draws < 0.5) @ 2 ** np.arange(5))).pvalue > 0.001


def test_every_ordered_pair_is_as_likely():
    drawn = drawn_people(range(5), [5], 2).reshape(-1, 2)
    pairs, counts = np.unique(drawn, axis=0, return_counts=True)
    assert len(pairs) == 20
    assert (pairs[:, 0] != pairs[:, 1]).all()
    assert chisquare(counts).pvalue > 0.001


def test_ranks_come_first_and_the_ineligible_never():
    state = np.tile(np.uint8([0, 1, 0, 0, 0, 0]), (len(KEYS), 1, 1))
    eligible = Conditions(state, np.array([True, False]), excluding=np.arange(len(KEYS)) << 32 | 3)
    ranked, ends = np.array([5, 1, 3, 0, 2, 4]), np.array([2, 3, 6])
    drawn = drawn_people(ranked, ends, 2, eligible).reshape(-1, 2)
    assert (drawn[:, 0] == 5).all()
    assert chisquare(np.bincount(drawn[:, 1])[[0, 2, 4]], [2000] * 3).pvalue > 0.001
    everyone = drawn_people(ranked, ends, 9, eligible).reshape(len(KEYS), 4)
    np.testing.assert_array_equal(everyone[:, :2], drawn)
