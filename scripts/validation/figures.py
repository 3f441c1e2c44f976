"""One of our figures, beside the one that it should match."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Figure:
    name: str
    theirs: float
    runs: NDArray[Any]
    margin: float | None = None
    """As a share of theirs."""
    average: Callable[[NDArray[Any]], Any] = np.mean
    """Makes our figure from the runs."""

    @property
    def apart(self) -> float:
        return float(self.average(self.runs) / self.theirs - 1)

    def row(self) -> tuple[str, ...]:
        ours = f"{self.average(self.runs):.4g}"
        ours += "" if self.runs.dtype == bool else f" (SD {self.runs.std():.3g})"
        margin = "" if self.margin is None else f"{100 * self.margin:.3g}%"
        return (
            self.name,
            f"{self.theirs:g}",
            ours,
            f"{len(self.runs):,}",
            f"{self.apart:+.1%}",
            margin,
        )
