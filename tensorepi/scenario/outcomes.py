"""`[outcomes]`: one number for each replica, from its series."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorepi.scenario.arithmetic import split_calls

Series = NDArray[np.float64]
"""[replica, day], from day 0. A day without a value, such as a share of no tests, is NaN."""


def _holds(series: Series) -> NDArray[np.bool_]:
    return np.asarray(np.nan_to_num(series) != 0)


def _first_day(series: Series) -> Series:
    return np.where(_holds(series).any(1), _holds(series).argmax(1), np.nan)


_REDUCERS: dict[str, Callable[[Series], Any]] = {
    "max": lambda series: np.fmax.reduce(series, 1),
    "min": lambda series: np.fmin.reduce(series, 1),
    "sum": lambda series: np.nansum(series[:, 1:], 1),
    "mean": lambda series: np.nansum(series[:, 1:], 1) / (~np.isnan(series[:, 1:])).sum(1),
    "last": lambda series: series[:, -1],
    "days": lambda series: _holds(series[:, 1:]).sum(1),
    "first_day": _first_day,
    "peak_day": lambda series: _first_day(series == np.fmax.reduce(series, 1)[:, None]),
}


class Outcome:
    """Raises ValueError if the text is not arithmetic on calls such as `max(H)`."""

    def __init__(self, text: str) -> None:
        self._outer, self._calls = split_calls(text, _REDUCERS)
        results = set(map(str, range(len(self._calls))))
        self.outside = self._outer.names - results
        """The names that stand in no call, and so must not be series."""
        self.names = self.outside.union(*(each.names - results for _, each in self._calls))

    def evaluate(self, look_up: Callable[[str], Any], shape: tuple[int, int]) -> Series:
        """[replica]. `look_up` gives what fits the `shape` of a series. No value is NaN."""
        results: dict[str, Series] = {}

        def value(name: str) -> Any:
            return results[name] if name in results else look_up(name)

        for number, (function, argument) in enumerate(self._calls):
            series = np.broadcast_to(argument.evaluate(value), shape)
            with np.errstate(all="ignore"):
                results[str(number)] = _REDUCERS[function](series)[:, None]
        found = np.broadcast_to(self._outer.evaluate(value), (shape[0], 1))[:, 0]
        return np.where(np.isfinite(found), found, np.nan)
