"""The backends' sets of people against Python's own, and against each other."""

import numpy as np
import pytest

from random_batches import random_batch
from tensorepi_kernels import random_numbers
from tensorepi_kernels.contract import Eligible, Ranking
from tensorepi_kernels.cpu.replicas import CpuReplicas
from tensorepi_kernels.reference.replicas import TorchReplicas
from tensorepi_kernels.sets import Members
from tensorepi_kernels.tensors import replicas as tensor_replicas

BACKENDS = (CpuReplicas, TorchReplicas)
REPLICAS, PEOPLE = 5, 300
STREAMS = random_numbers.replica_keys(3, np.arange(REPLICAS))


def some(sets, seed, share):
    """A set that is padded where the backend pads, and its keys."""
    every = (np.arange(REPLICAS)[:, None] << 32 | np.arange(PEOPLE)).ravel()
    kept = np.random.default_rng(seed).random(len(every)) < share
    return sets.select(sets.from_host(every), sets.upload(kept)), set(every[kept].tolist())


def listed(sets, members, column="keys"):
    return sets.to_host([members])[column].tolist()


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("shares", [(0.5, 0.5), (0.01, 0.9), (0.9, 0.01), (0, 0.3), (1, 1)])
def test_sets_combine_as_pythons_do(backend, shares):
    sets = random_batch(backend, 1, PEOPLE, REPLICAS, ()).sets
    (one, a), (other, b) = some(sets, 1, shares[0]), some(sets, 2, shares[1])
    dated = [
        Members(each.keys, day=sets.upload(np.full(each.room, day, np.int32)))
        for each, day in ((one, 7), (other, 3))
    ]
    both = sets.select(one, sets.contains(one, other))
    merged, distinct = sets.merge(one, other), sets.distinct([other, one, other])
    latest, repeated = sets.merge(*dated), sets.merge(*dated, repeats=True)
    assert listed(sets, both) == sorted(a & b)
    assert listed(sets, merged) == listed(sets, distinct) == listed(sets, latest) == sorted(a | b)
    assert listed(sets, latest, "day") == [7 if key in a else 3 for key in sorted(a | b)]
    assert listed(sets, repeated) == sorted([*a, *b])
    assert sets.counts(both).tolist() == [sum(k >> 32 == r for k in a & b) for r in range(REPLICAS)]


def shuffled(ranking, stream):
    people, start = ranking.people.tolist(), 0
    for end in ranking.ends.tolist():
        for place in range(start, end):
            other = place + int(random_numbers.fold(stream, place)[0]) % (end - place)
            people[place], people[other] = people[other], people[place]
        start = end
    return people


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("ends", [[PEOPLE], [1, 2, 40, 41, 200], range(1, PEOPLE + 1)])
@pytest.mark.parametrize("excluded", [0, 0.5, 0.97])
def test_choosing_takes_the_first_eligible_of_a_shuffle(backend, ends, excluded, monkeypatch):
    monkeypatch.setattr(tensor_replicas, "CELLS_AT_ONCE", PEOPLE // 2)
    batch = random_batch(backend, 1, PEOPLE, REPLICAS, ("diseases",))
    ranking = Ranking(
        np.int32(np.random.default_rng(1).permutation(PEOPLE)[: ends[-1]]), np.array(ends)
    )
    members, keys = some(batch.sets, 1, excluded)
    states, histories = np.isin(np.arange(18), [0, 8]), np.arange(16)[None] != 8
    counts = np.array([3, 0, 1, 45 if excluded < 0.9 else 2, 7 if excluded else 999])
    found = batch.choose(ranking, STREAMS, counts, Eligible(states, histories, members))

    may = states[batch.read_all("state").reshape(REPLICAS, 3, PEOPLE)].any(1)
    may &= batch.read_all("history") != 8
    expected = []
    for replica, count in enumerate(counts):
        order = shuffled(ranking, STREAMS[replica : replica + 1])
        expected += [k for p in order if may[replica, p] and (k := replica << 32 | p) not in keys][
            :count
        ]
    assert listed(batch.sets, found) == sorted(expected)
