"""The numba kernels against the reference, person by person."""

import numpy as np
import pytest

from random_batches import FEATURES, assert_same_epidemics, logged, random_batch
from tensorepi_kernels.cpu.replicas import CpuReplicas
from tensorepi_kernels.reference.replicas import TorchReplicas


def both(*arguments):
    return [random_batch(backend, *arguments) for backend in (CpuReplicas, TorchReplicas)]


@pytest.mark.parametrize("on", [(), *((feature,) for feature in FEATURES), FEATURES], ids="+".join)
def test_each_feature_matches_the_reference(on):
    events = assert_same_epidemics(*both(1, 131, 7, on), steps=10)
    assert events.infection.sum() > 50


@pytest.mark.parametrize("seed", range(30))
def test_features_together_match_the_reference_at_awkward_sizes(seed):
    rng = np.random.default_rng(seed)
    on = [feature for feature in FEATURES if rng.random() < 0.4]
    people, replicas = rng.choice([1, 2, 63, 64, 65, 513, 1100]), rng.choice([1, 2, 5])
    assert_same_epidemics(*both(seed, int(people), int(replicas), on), steps=6)


def test_a_full_log_loses_no_event():
    batch = random_batch(CpuReplicas, 3, 500, 200, ("mixing",))
    events = logged(batch, 60)
    ((_, tally),) = batch.collect()
    assert len(events.new) > 2**18
    np.testing.assert_array_equal(np.bincount(events.new, minlength=6), tally.sum((0, 1))[:6])
