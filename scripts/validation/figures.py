"""One of our figures, beside the one that it should match."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray


@dataclass(frozen=True)
class Figure:
    name: str
    theirs: float
    runs: NDArray[Any]
    """Ours is their mean."""
    margin: float | None = None
    """As a share of theirs."""

    @property
    def apart(self) -> float:
        return float(self.runs.mean() / self.theirs - 1)

    def row(self) -> tuple[str, ...]:
        ours = f"{self.runs.mean():.4g}"
        ours += "" if self.runs.dtype == bool else f" (SD {self.runs.std():.3g})"
        margin = "" if self.margin is None else f"{100 * self.margin:g}%"
        return (
            self.name,
            f"{self.theirs:g}",
            ours,
            f"{len(self.runs):,}",
            f"{self.apart:+.1%}",
            margin,
        )
