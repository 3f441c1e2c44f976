"""What policies tell each other and the results: news, and the measures of each day."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

COUNTS = (
    *("tests", "positives", "traced", "isolated", "quarantined", "doses", "imported"),
    *("beds", "beds_in_use", "waiting_for_bed", "lockdown_level"),
)
MEASURES = (*COUNTS, "share_positive", "cost", "days_lost")
RESULTS = "test results"
"""Recorded only for `share_positive`."""
NEWS = "news "
"""Starts the topic of people who are announced."""

_HIGHEST = ("beds_in_use", "waiting_for_bed", "lockdown_level")
"""Of two policies' figures for these, the higher counts. Others add up."""


class Item(NamedTuple):
    serial: int
    day: int
    topic: str
    content: Any


class Messages:
    """A policy reads what was posted since its turn the day before, wherever it is listed."""

    def __init__(self, replicas: int) -> None:
        self._replicas = replicas
        self.items: list[Item] = []
        self.serial = 0
        self.by_day: dict[str, dict[int, NDArray[Any]]] = {}

    def post(self, day: int, topic: str, content: Any) -> None:
        self.items.append(Item(self.serial, day, topic, content))
        self.serial += 1

    def read(self, topic: str, span: range) -> list[Any]:
        return [each.content for each in self.items if each.topic == topic and each.serial in span]

    def forget(self, before: int) -> None:
        self.items = [each for each in self.items if each.day >= before]

    def record(self, day: int, measure: str, values: NDArray[Any]) -> None:
        if values.any():
            self.post(day, f"measure {measure}", values)
            days = self.by_day.setdefault(measure, {})
            days[day] = self._combined(measure, [values, days.get(day, 0)])

    def latest(self, measure: str, span: range) -> NDArray[np.float64]:
        if measure == "share_positive":
            return _share(self.latest("positives", span), self.latest(RESULTS, span))
        return self._combined(measure, self.read(f"measure {measure}", span))

    def series(self, measures: Iterable[str], days: int) -> dict[str, NDArray[Any]]:
        """[replica, day]. Like everything that happens on day d, it stands in row d + 1."""

        def of(measure: str) -> NDArray[Any]:
            if measure == "share_positive":
                return _share(of("positives"), of(RESULTS))
            table = np.zeros((self._replicas, days + 1), np.int32 if measure in COUNTS else float)
            for day, values in self.by_day.get(measure, {}).items():
                table[:, day + 1 : day + 2] = values[:, None]
            return table

        return {measure: of(measure) for measure in measures}

    def _combined(self, measure: str, parts: list[Any]) -> NDArray[np.float64]:
        total = np.zeros(self._replicas)
        for part in parts:
            total = np.maximum(total, part) if measure in _HIGHEST else total + part
        return total


def _share(part: NDArray[Any], whole: NDArray[Any]) -> NDArray[np.float64]:
    return np.asarray(part / np.where(whole > 0, whole, np.nan))


def in_order(measures: Iterable[str]) -> tuple[str, ...]:
    """Ours in a fixed order, and then the users' own."""
    given = dict.fromkeys(measures)
    return tuple(name for name in dict.fromkeys((*MEASURES, *given)) if name in given)


def unrecorded(measure: Any, recorded: set[str]) -> set[str]:
    return set(getattr(measure, "names", ())) & set(MEASURES) - recorded
