"""The Triton kernels against the reference, person by person: interpreted, and on a GPU."""

import numpy as np
import pytest
import scipy.sparse as sp
import torch

from random_batches import FEATURES, I, assert_same_epidemics, random_batch
from tensorepi.engine.gpus import interpreting
from tensorepi_kernels.network import PairBlock, Pairs
from tensorepi_kernels.reference.replicas import TorchReplicas

pytest.importorskip("triton")
from tensorepi_kernels.cuda import arguments as a
from tensorepi_kernels.cuda.packing import Packer
from tensorepi_kernels.cuda.replicas import TILE, CudaReplicas
from tensorepi_kernels.cuda.self_check import agrees_with_reference

interpreted = pytest.mark.skipif(not interpreting(), reason="the kernels are compiled for a GPU")
everywhere = pytest.mark.parametrize(
    "device", [pytest.param("cpu", marks=interpreted), pytest.param("cuda", marks=pytest.mark.gpu)]
)
CASES = [
    (1, 1, ()),
    (2, 65, ("mixing", "groups")),
    (33, 31, ("weights", "per_replica", "cutoffs")),
    (67, 5, ("classes", "flags", "soft", "chance")),
    (40, 33, ("timed", "steps", "today", "per_replica")),
    (40, 7, ("by_chance", "activities", "flags", "classes")),
    (50, 3, ("share", "feeds", "mixing", "classes")),
    (30, 9, ("diseases", "per_replica", "timed", "activities", "outside")),
    (20, 130, ("weights", "flags")),
    (16, 4, tuple(feature for feature in FEATURES if feature not in ("hub", "diseases"))),
]


@pytest.fixture(autouse=True)
def poisoned(monkeypatch):
    """Working space starts as rubbish, so that a kernel which reads it too early fails."""
    made = Packer.buffer

    def buffer(self, name, *shape, **options):
        found = made(self, name, *shape, **options)
        return found.fill_(torch.nan if found.is_floating_point() else 85)

    monkeypatch.setattr(Packer, "buffer", buffer)


def both(device, *arguments):
    return random_batch(CudaReplicas, *arguments, device=device), random_batch(
        TorchReplicas, *arguments
    )


@everywhere
@pytest.mark.parametrize(("people", "replicas", "on"), CASES)
def test_features_match_the_reference_at_awkward_sizes(device, people, replicas, on, in_bounds):
    events = assert_same_epidemics(*both(device, 1, people, replicas, on), steps=2, then=1)
    assert events.infection.any() or people == 1


@everywhere
@pytest.mark.parametrize(
    "on",
    [
        (),
        ("weights", "flags", "soft", "per_replica"),
        pytest.param(FEATURES, marks=pytest.mark.slow),
    ],
)
def test_screening_loses_no_move_among_thousands(device, on):
    """A bound that is a little too low loses only a few of the moves."""
    ours, reference = both(device, 3, 1500, 40, on)
    before = reference.read_all("state").copy()
    reference.advance(1)
    moved = (reference.read_all("state") != before).reshape(40, -1, 1500).any(1).T.ravel()
    ours.find_candidates()
    listed = ours.array(a.CANDIDATES)[: int(ours.array(a.CANDIDATE_COUNT))].cpu().numpy()
    assert moved.sum() > 5000
    assert np.isin(np.flatnonzero(moved), listed).all()


@everywhere
def test_tiles_of_the_size_that_a_gpu_uses(device, monkeypatch, in_bounds):
    monkeypatch.setattr(CudaReplicas, "tile", TILE)
    assert_same_epidemics(*both(device, 2, 19, 35, ("mixing", "groups")), steps=1, then=1)


@everywhere
def test_a_row_of_ten_thousand_is_summed_in_short_loops(device, monkeypatch, in_bounds):
    from tensorepi_kernels.cuda import layout

    people, rng = 10_001, np.random.default_rng(1)
    row = sp.csr_array(
        (rng.random(10_000, "f4") / 1e3, ([0] * 10_000, range(1, people))), [people] * 2
    )
    star = PairBlock(
        people, (Pairs(0, row.indptr.astype("i8"), row.indices.astype("i4"), row.data, True),)
    )
    small = random_batch(TorchReplicas, 1, 5, 2, ())
    network = small.network._replace(people=people, steady=star, today=PairBlock(people))
    found = []
    for backend, where in ((CudaReplicas, device), (TorchReplicas, "cpu")):
        batch = backend(small.keys, network, small.rules, small.masks, where)
        ill = np.arange(1, people, 3)
        batch.write("state", batch.sets.from_host(ill % 2 << 32 | ill), I)
        found.append(batch.infection_probability())
    assert 0.1 < found[1][0, 0, 0] < 0.9
    np.testing.assert_allclose(*found, rtol=2e-5)
    chunks = layout.device_pairs(star, torch.device("cpu")).long_rows.chunks
    assert (len(chunks.start), chunks.length.max()) == (100, 100)


@everywhere
def test_the_quick_check_passes(device):
    assert agrees_with_reference(device)


@pytest.mark.gpu
@pytest.mark.parametrize("backend", [CudaReplicas, TorchReplicas])
def test_a_long_run_with_every_feature_on_a_gpu(backend):
    arguments = 1, 700, 130, FEATURES
    batch = random_batch(backend, *arguments, device="cuda")
    assert_same_epidemics(batch, random_batch(TorchReplicas, *arguments), steps=4)


@everywhere
def test_copies_of_replicas_go_on_as_in_the_reference(device):
    case = 5, 40, 35, ("timed", "flags", "weights")
    both = random_batch(CudaReplicas, *case, device=device), random_batch(TorchReplicas, *case)
    for each in both:
        each.advance(1)
        each.copy(np.arange(17, 34), np.arange(17))
    assert_same_epidemics(*both, 2)
