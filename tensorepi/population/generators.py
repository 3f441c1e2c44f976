"""Made-up ages and contacts, for where there are no records."""

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError
from tensorepi.memory import require_memory
from tensorepi.population.pairs import BYTES_PER_PAIR, Rows
from tensorepi.scenario.contacts import Ages
from tensorepi.scenario.generate import Generate
from tensorepi.scenario.section import Scalar

Evaluate = Callable[[Scalar, str], float]
"""Gives the value of a number that stands at a place in the scenario."""

_ADULT = 18


def luck(network_seed: int, purpose: str) -> np.random.Generator:
    """Random numbers of its own for each purpose, so that adding a layer changes no other."""
    digest = hashlib.sha256(f"{network_seed} {purpose}".encode()).digest()
    return np.random.default_rng(int.from_bytes(digest))


@dataclass(frozen=True)
class Numbers:
    """Evaluates and checks the numbers of one table of the scenario."""

    value: Evaluate
    place: str

    def within(self, number: Scalar, key: str, low: float, high: float = math.inf) -> float:
        found = self.value(number, f"{self.place}.{key}")
        if not (math.isfinite(found) and low <= found <= high):
            span = f"{low:g} or more" if high == math.inf else f"from {low:g} to {high:,.0f}"
            raise ScenarioError(f"{self.place}.{key}: is {found:g}, but must be {span}.")
        return found

    def whole(self, number: Scalar, key: str) -> int:
        found = self.within(number, key, 1)
        if not math.isclose(found, round(found), rel_tol=1e-12):
            raise ScenarioError(f"{self.place}.{key}: is {found}, but must be a whole number.")
        return round(found)

    def shares(self, numbers: Sequence[Scalar], key: str) -> NDArray[np.float64]:
        found = [self.within(each, f"{key}[{at}]", 0) for at, each in enumerate(numbers, 1)]
        if not any(found):
            raise ScenarioError(f"{self.place}.{key}: at least one share must be above zero.")
        return np.asarray(np.divide(found, sum(found)))


def generate_ages(
    ages: Ages, count: int, numbers: Numbers, rng: np.random.Generator
) -> NDArray[np.float64]:
    """Whole years, even within a band. Each band gets its share, to the nearest person."""
    ends = np.rint(np.cumsum(numbers.shares(ages.shares, "shares")) * count).astype(np.int64)
    band = rng.permutation(np.repeat(np.arange(len(ends)), np.diff(ends, prepend=0)))
    edges = np.array([*ages.bands, ages.oldest + 1])
    return np.asarray(rng.integers(edges[band], edges[band + 1]), dtype=np.float64)


def generate_pairs(
    generate: Generate, traits: pd.DataFrame, numbers: Numbers, rng: np.random.Generator
) -> Rows:
    """Distinct pairs, each listed once."""
    members = _members(generate, traits, numbers, rng)
    if generate.sizes is not None:
        sizes = _household_sizes(len(members), numbers.shares(generate.sizes, "sizes"), rng)
        return _cliques(_adults_first(members, sizes, traits, rng), sizes, numbers.place)
    if generate.size is not None:
        groups = math.ceil(len(members) / numbers.whole(generate.size, "size"))
        sizes = np.diff(np.arange(groups + 1) * len(members) // max(groups, 1))
        return _cliques(members, sizes, numbers.place)
    assert generate.degree is not None
    degree = numbers.within(generate.degree, "degree", 0, max(len(members) - 1, 0))
    return _random_pairs(members, round(len(members) * degree / 2), numbers.place, rng)


def _ages(traits: pd.DataFrame) -> NDArray[np.float64] | None:
    known = "age" in traits and traits["age"].dtype == np.float64
    return np.asarray(traits["age"]) if known else None


def _members(
    generate: Generate, traits: pd.DataFrame, numbers: Numbers, rng: np.random.Generator
) -> NDArray[np.int32]:
    """Those who take part, in random order."""
    members = rng.permutation(len(traits)).astype(np.int32)
    if generate.ages is not None:
        if (age := _ages(traits)) is None:
            raise ScenarioError(
                f"{numbers.place}.ages: the people have no ages. "
                "Give [people] `ages`, or a file with numbers in an `age` column."
            )
        first = numbers.within(generate.ages[0], "ages[1]", 0)
        end = numbers.within(generate.ages[1], "ages[2]", first)
        members = members[((first <= age) & (age < end))[members]]
    if generate.share is not None:
        members = members[: round(len(members) * numbers.within(generate.share, "share", 0, 1))]
    return members


def _household_sizes(
    count: int, shares: NDArray[np.float64], rng: np.random.Generator
) -> NDArray[np.int64]:
    """Sizes that sum to `count`: the last household takes whoever is left."""
    ends = np.cumsum(rng.choice(len(shares), size=count, p=shares) + 1)
    return np.diff(ends[ends < count], prepend=0, append=count)


def _adults_first(
    members: NDArray[np.int32],
    sizes: NDArray[np.int64],
    traits: pd.DataFrame,
    rng: np.random.Generator,
) -> NDArray[np.int32]:
    """The members in household order, with an adult in each household while adults last."""
    if (age := _ages(traits)) is None:
        return members
    members = members[np.argsort(age[members] < _ADULT, kind="stable")]
    heads, others = members[: len(sizes)], rng.permutation(members[len(sizes) :])
    return np.insert(others, np.cumsum(sizes - 1) - (sizes - 1), heads)


def _cliques(members: NDArray[np.int32], sizes: NDArray[np.int64], place: str) -> Rows:
    """Every pair within each group, where the groups are runs of `members`."""
    pairs = float(np.sum(sizes * (sizes - 1.0) / 2))
    require_memory(BYTES_PER_PAIR * pairs, f"{place}: {pairs:,.0f} pairs", "Use smaller groups.")
    starts = np.cumsum(sizes) - sizes
    source, target = [members[:0]], [members[:0]]
    for size in np.unique(sizes):
        groups = members[starts[sizes == size, None] + np.arange(size)]
        left, right = np.triu_indices(size, 1)
        source.append(groups[:, left].ravel())
        target.append(groups[:, right].ravel())
    return Rows(np.concatenate(source), np.concatenate(target))


def _random_pairs(
    members: NDArray[np.int32], pairs: int, place: str, rng: np.random.Generator
) -> Rows:
    require_memory(BYTES_PER_PAIR * pairs, f"{place}: {pairs:,} pairs", "Lower the degree.")
    count = len(members)
    # Seat the members in a ring. Each pair has one number: a seat, and a distance to go from it.
    distance, seat = np.divmod(
        rng.choice(count * (count - 1) // 2, size=pairs, replace=False, shuffle=False), count
    )
    return Rows(members[seat], members[(seat + distance + 1) % count])
