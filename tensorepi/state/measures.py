"""The figures that policies record for each replica and day, such as tests and costs."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorepi.scenario.values import Floats

COUNTS = (
    *("tests", "positives", "traced", "isolated", "quarantined", "doses", "imported"),
    *("beds", "beds_in_use", "waiting_for_bed", "lockdown_level", "later_doses"),
    *("first_diagnoses", "groups_closed", "in_closed_groups"),
)
MEASURES = (*COUNTS, "share_positive", "cost", "days_lost")
RESULTS = "test results"
"""Recorded only for `share_positive`."""
AFTER_ALL = 2**30
"""The position of what is recorded when all policies have had their turns."""

_HIGHEST = ("beds_in_use", "waiting_for_bed", "lockdown_level")
"""Of two policies' figures for these, the higher counts. Others add up."""


class Measures:
    def __init__(self, replicas: int) -> None:
        self._replicas = replicas
        self.recorded: dict[str, dict[int, list[tuple[int, NDArray[Any]]]]] = {}
        """{measure: {day: each figure, with the position of the policy that recorded it}}"""

    def record(
        self, day: int, measure: str, values: NDArray[Any], position: int = AFTER_ALL
    ) -> None:
        if np.count_nonzero(values):
            self.recorded.setdefault(measure, {}).setdefault(day, []).append((position, values))

    def lower(self, day: int, measure: str, values: NDArray[Any]) -> None:
        """For a measure of which the highest figure counts: let none so far be above these."""
        parts = self.recorded.get(measure, {}).get(day, [])
        parts[:] = [(position, np.minimum(part, values)) for position, part in parts]

    def on(self, day: int, measure: str) -> Floats:
        return self._combined(measure, self.recorded.get(measure, {}).get(day, []))

    def latest(self, day: int, measure: str, position: int) -> Floats:
        """What was recorded between a policy's turn on the day before and its turn on this day."""
        if measure == "share_positive":
            return _share(*(self.latest(day, each, position) for each in ("positives", RESULTS)))
        days = self.recorded.get(measure, {})
        parts = [each for each in days.get(day - 1, ()) if each[0] >= position]
        return self._combined(measure, parts + [e for e in days.get(day, ()) if e[0] < position])

    def series(self, measures: Iterable[str], days: int, since: int = 0) -> dict[str, NDArray[Any]]:
        """[replica, day], from the row `since`. What happens on day d stands in row d + 1."""

        def of(measure: str) -> NDArray[Any]:
            if measure == "share_positive":
                return _share(of("positives"), of(RESULTS))
            kind = np.int32 if measure in COUNTS else float
            table = np.zeros((days + 1 - since, self._replicas), kind)
            for day in self.recorded.get(measure, {}).keys() & range(since, days):
                table[day + 1 - since] = self.on(day, measure)
            return np.ascontiguousarray(table.T)

        return {measure: of(measure) for measure in measures}

    def _combined(self, measure: str, parts: list[tuple[int, NDArray[Any]]]) -> Floats:
        total = np.zeros(self._replicas)
        for _, part in parts:
            total = np.maximum(total, part) if measure in _HIGHEST else total + part
        return total


def _share(part: NDArray[Any], whole: NDArray[Any]) -> Floats:
    return np.asarray(part / np.where(whole > 0, whole, np.nan))


def in_order(measures: Iterable[str]) -> tuple[str, ...]:
    """Ours in a fixed order, and then the users' own."""
    given = dict.fromkeys(measures)
    return tuple(name for name in dict.fromkeys((*MEASURES, *given)) if name in given)


def unrecorded(measure: Any, recorded: set[str]) -> set[str]:
    return set(getattr(measure, "names", ())) & set(MEASURES) - recorded
