"""What the command line tells every suite."""

from dataclasses import dataclass

FEWEST_PEOPLE = 1000
"""A smaller town would have no first case."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    rounds: int = 3
    """The best of this many timings counts."""
    seconds: float = 1.5
    """About how long each engine runs in a round."""
    scale: float = 1.0
    """Multiplies every population: below 1, for a quick check."""
    json: bool = False
    """Whether the suite `cuda-cost` prints only its two headline figures, as JSON."""

    def people(self, at_full_scale: int) -> int:
        return max(FEWEST_PEOPLE, round(at_full_scale * self.scale))
