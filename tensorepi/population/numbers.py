"""What every generator is given: its numbers, checked, and its own random numbers."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError
from tensorepi.readers.conditions import Evaluate
from tensorepi.scenario.section import Scalar


def random_stream(network_seed: int, purpose: str) -> np.random.Generator:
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

    def whole(self, number: Scalar, key: str, low: int = 1, high: float = math.inf) -> int:
        found = self.within(number, key, low, high)
        if not math.isclose(found, round(found), rel_tol=1e-12):
            raise ScenarioError(f"{self.place}.{key}: is {found}, but must be a whole number.")
        return round(found)

    def shares(self, numbers: Sequence[Scalar], key: str) -> NDArray[np.float64]:
        found = [self.within(each, f"{key}[{at}]", 0) for at, each in enumerate(numbers, 1)]
        if not any(found):
            raise ScenarioError(f"{self.place}.{key}: at least one share must be above zero.")
        return np.asarray(np.divide(found, sum(found)))
