"""Counter-based random numbers: a draw is a hash of (seed, replica, purpose, step, person).

There is no generator state, so a replica is the same epidemic in any batch and on any backend.
The hash is SplitMix64's, chained once for each part of the counter. This is its NumPy form; each
backend has the same few lines in its own language, and tests hold them to these bits.

One 64-bit hash gives two draws. For a step, the high half decides infection and the low half exits.
"""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

GOLDEN = 0x9E3779B97F4A7C15
MIX_1 = 0xBF58476D1CE4E5B9
MIX_2 = 0x94D049BB133111EB

# The kernels' purposes. Each is counted on by its disease: `purpose * 256 + disease`.
STEP, SHEDDING, EPISODES, OPENING, ORDER, INFECTOR, PROTECTION = range(1, 8)

Keys = NDArray[np.uint64]
_ONE, _27, _30, _31, _GOLDEN, _MIX_1, _MIX_2 = (
    np.array(each, np.uint64) for each in (1, 27, 30, 31, GOLDEN, MIX_1, MIX_2)
)


def fold(key: Keys, counter: ArrayLike) -> Keys:
    """Hash one more part of the counter into `key`. Both broadcast."""
    if type(counter) is int:  # Small batches make this call many times a day.
        z: Keys = np.atleast_1d(key) + np.uint64((counter + 1) * GOLDEN % 2**64)
    else:
        z = key + (np.atleast_1d(counter).astype(np.uint64) + _ONE) * _GOLDEN
    z = (z ^ (z >> _30)) * _MIX_1
    z = (z ^ (z >> _27)) * _MIX_2
    return z ^ (z >> _31)


def replica_keys(seed: int, replicas: ArrayLike) -> Keys:
    return fold(fold(np.zeros(1, np.uint64), np.uint64(seed)), replicas)


def purpose(name: str) -> np.uint64:
    """The number of a named stream of draws, the same in every process."""
    return np.uint64(int.from_bytes(hashlib.blake2b(name.encode(), digest_size=8).digest()))


def uniform(bits: Keys) -> NDArray[Any]:
    """The high half of a hash, as a number strictly between 0 and 1."""
    return ((bits >> np.uint64(32)).astype(np.float64) + 0.5) * 2.0**-32
