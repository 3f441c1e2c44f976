"""Stays of a given length, as the chance of leaving at each age, in whole steps.

A length is rounded up or down at random, which keeps its mean. Nobody moves twice in a step, so a
stay that would round to no steps takes one, and the longer ones are thinned to make up for it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError
from tensorepi.memory import require_memory
from tensorepi.scenario.disease import AnyStay, Spread, Stay
from tensorepi.scenario.section import Number
from tensorepi.scenario.values import Floats, Values

_RARE = 1e-6
"""Once fewer than this share remain, they leave at the steady chance that keeps the mean."""
_LONGEST = 10**6
"""In steps. The table has a row for each."""
_WIDEST = 100
"""The most that an sd can be, in means."""

Truncated = Callable[[Floats], Any]
"""For a stay X and times t, in days: the mean of min(X, t)."""


def leaving(
    stay: AnyStay,
    values: Values,
    people: NDArray[np.intp] | None,
    steps_per_day: int,
    place: str,
    if_short: str = "",
) -> Floats:
    """[replica, class, age]: the chance of leaving in the next step. The last age has no end."""

    def value(number: Number | None, key: str, may_be_zero: bool = False) -> Floats:
        assert number is not None
        found = values.by_class(number, place + key, people)
        if found.min() < 1e-9 and not may_be_zero:
            mend = "For a stay with no spread, write: after = 5" if key.endswith(".sd") else ""
            raise ScenarioError(
                f"{place}{key}: is {found.min():g}, but must be above 0. {mend}".strip()
            )
        return found[..., None]

    with np.errstate(over="ignore"):
        days, truncated = _distribution(stay, value, place)
        mean = days * steps_per_day
    if not mean.max() <= _LONGEST:
        raise ScenarioError(
            f"{place}: a mean stay of {days.max():g} days is more than {_LONGEST:,} steps. "
            "Shorten it, or give a `rate`. A state with no exit lasts for ever."
        )
    if mean.min() < 1 - 1e-9:
        raise ScenarioError(
            f"{place}: a mean stay of {days.min():g} days is shorter than one step. "
            + (if_short or f"Set steps_per_day = {np.ceil(1 / days.min()):.0f} or more.")
        )
    longest, ages = np.maximum(8192, 4 * mean), 16
    while True:
        require_memory(64 * mean.size * ages, f"{place}: a table of this stay", "Shorten it.")
        spent = truncated(np.arange(ages + 1) / steps_per_day) * steps_per_day
        remain = np.diff(spent)  # The chance that the rounded stay is longer than each age.
        remain[..., 1:] *= np.maximum(mean - 1, 0) / np.maximum(mean - remain[..., :1], 1e-300)
        remain[..., 0] = 1
        in_tail = np.logical_or.accumulate((remain < _RARE) | (np.arange(ages) >= longest), -1)
        if in_tail[..., -1].all():
            break
        ages *= 2
    cut = in_tail.argmax(-1)[..., None]
    rest = mean - np.where(in_tail, 0, remain).sum(-1, keepdims=True)
    last = np.take_along_axis(remain, cut, -1)
    steady = np.where(last > 1e-12, last / np.maximum(rest, 1e-300), 1.0)
    chance = 1 - np.roll(remain, -1, -1) / np.maximum(remain, 1e-300)
    return np.where(in_tail, steady, chance).clip(0, 1)[..., : cut.max() + 1]


def _distribution(
    stay: AnyStay, value: Callable[..., Floats], place: str
) -> tuple[Floats, Truncated]:
    """The mean in days, as [replica, class, 1], and the truncated means."""
    if not isinstance(stay, Stay):
        days = value(stay, "")
        return days, lambda t: np.minimum(days, t)
    if stay.exponential is not None:
        mean = value(stay.exponential, ".exponential")
        return mean, lambda t: -mean * np.expm1(-t / mean)
    if stay.table is not None:
        chances = [value(each, f".table[{day}]", True) for day, each in enumerate(stay.table, 1)]
        total = np.asarray(sum(chances))
        if (off := abs(total - 1)).max() > 1e-3:
            raise ScenarioError(
                f"{place}.table: the chances sum to {total.flat[off.argmax()]:g}, not to 1."
            )

        def tabled(t: Any) -> Any:
            return sum(each * np.minimum(day, t) for day, each in enumerate(chances, 1)) / total

        return tabled(np.inf), tabled
    for name, family in (("gamma", _gamma), ("lognormal", _lognormal), ("weibull", _weibull)):
        spread: Spread | None = getattr(stay, name)
        if spread is not None:
            keys = ("mean", "sd") if spread.shape is None else ("shape", "scale")
            both = np.broadcast_arrays(*(value(getattr(spread, k), f".{name}.{k}") for k in keys))
            if spread.shape is None and (both[1] > _WIDEST * both[0]).any():
                raise ScenarioError(
                    f"{place}.{name}.sd: is more than {_WIDEST} times the mean. Give both in days."
                )
            return family(both[0], both[1], spread.shape is None)
    raise AssertionError(stay)


def _gamma(a: Floats, b: Floats, by_mean: bool) -> tuple[Floats, Truncated]:
    from scipy.special import gammainc, gammaincc

    shape, scale = ((a / b) ** 2, b**2 / a) if by_mean else (a, b)
    mean = shape * scale
    return mean, lambda t: mean * gammainc(shape + 1, t / scale) + t * gammaincc(shape, t / scale)


def _lognormal(mean: Floats, sd: Floats, by_mean: bool) -> tuple[Floats, Truncated]:
    from scipy.special import ndtr

    sigma = np.sqrt(np.log1p((sd / mean) ** 2))

    def truncated(t: Floats) -> Any:
        z = np.log(np.maximum(t, 1e-300) / mean) / sigma + sigma / 2
        return mean * ndtr(z - sigma) + t * ndtr(-z)

    return mean, truncated


def _weibull(a: Floats, b: Floats, by_mean: bool) -> tuple[Floats, Truncated]:
    from scipy.special import gamma, gammainc, gammaln

    shape, scale = a, b
    if by_mean:  # The spread falls as the shape rises: find it by halving.
        low, high = np.full(a.shape, 0.05), np.full(a.shape, 1e6)
        for _ in range(60):
            shape = np.sqrt(low * high)
            wide = gammaln(1 + 2 / shape) - 2 * gammaln(1 + 1 / shape) > np.log1p((b / a) ** 2)
            low, high = np.where(wide, shape, low), np.where(wide, high, shape)
        scale = a / gamma(1 + 1 / shape)
    mean = scale * gamma(1 + 1 / shape)

    def truncated(t: Floats) -> Any:
        with np.errstate(over="ignore"):
            hazard = (t / scale) ** shape
        return mean * gammainc(1 + 1 / shape, hazard) + t * np.exp(-hazard)

    return mean, truncated
