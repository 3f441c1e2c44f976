"""Choosing people: at random, or by a ranking, among those who meet a condition."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError
from tensorepi.scenario.disease import Choice
from tensorepi.scenario.values import Values
from tensorepi_kernels.cpu.choosing import ANYONE, Eligible, choose
from tensorepi_kernels.random_numbers import Keys


class Candidates:
    """The people whom a `Choice` allows, in its order."""

    def __init__(self, choice: Choice, values: Values, place: str) -> None:
        people = np.arange(values.people)
        if choice.where is not None:
            values.require_shared(choice.where)
            meets = values.by_class(choice.where, f"{place}.where", people, -np.inf)[0]
            people = people[np.broadcast_to(meets != 0, people.shape)]
        self.members = people
        self._ends = np.array([len(people)])
        if choice.by is not None:
            rank = values.trait(choice.by, f"{place}.by")[people]
            if rank.dtype.kind != "f":
                raise ScenarioError(
                    f"{place}.by: {choice.by!r} is text, and cannot rank people. To choose by it, "
                    f"write a condition: where = \"{choice.by} == 'some value'\""
                )
            # Those who lack the trait come last.
            rank = np.nan_to_num(-rank if choice.first == "highest" else rank, nan=np.inf)
            people = people[np.argsort(rank, kind="stable")]
            self._ends = np.cumsum(np.unique(rank, return_counts=True)[1])
        self._ranked = people.astype(np.int32)

    def __len__(self) -> int:
        return len(self._ranked)

    def draw(
        self, keys: Keys, counts: NDArray[Any], eligible: Eligible = ANYONE
    ) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Up to `counts[replica]` of them, as (replica, person), in the order drawn."""
        return choose(keys, self._ranked, self._ends, counts, eligible)


def rank_within(replica: NDArray[Any]) -> NDArray[np.intp]:
    """Each entry's place among those of its replica. The replicas must be in order."""
    sizes = np.bincount(replica)
    return np.arange(len(replica)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
