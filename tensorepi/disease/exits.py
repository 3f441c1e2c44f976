"""A state's exits, as the chances of one categorical draw in each step."""

import numpy as np
from numpy.typing import NDArray

from tensorepi.disease.states import Machine
from tensorepi.disease.stays import leaving
from tensorepi.errors import ScenarioError
from tensorepi.scenario.disease import Transition
from tensorepi.scenario.values import Floats, Values

_ROUNDING = 1e-9


def exit_chances(
    machine: Machine, state: str, values: Values, people: NDArray[np.intp], steps_per_day: int
) -> Floats:
    """[replica, class, age, target]. Each of the first three axes may have length 1."""
    ways, targets = machine.exits[state], machine.targets(state)
    if not ways:
        return np.zeros((1, 1, 1, 0))
    place, first = ways[0]
    amounts = np.zeros((1, 1, len(targets)))
    for here, way in ways:
        shares = _shares(way, here, targets, values, people)
        if way.after is None:
            high = (
                1 + _ROUNDING if way.kind == "probability" and state not in machine.fed else np.inf
            )
            number = getattr(way, way.kind)
            shares = (
                shares * values.by_class(number, f"{here}.{way.kind}", people, 0, high)[..., None]
            )
        amounts = amounts + shares
    total = amounts.sum(-1, keepdims=True)
    if first.after is not None:
        leaves = leaving(first.after, values, people, steps_per_day, f"{place}.after")
    elif first.kind == "rate":
        leaves = -np.expm1(-total / steps_per_day)
    elif state in machine.fed:  # The kernels rescale these, once they know the contacts.
        leaves = total if steps_per_day == 1 else _in_steps(total.clip(max=1), steps_per_day)
    elif total.max() > 1 + _ROUNDING:
        raise ScenarioError(
            f"{place}: the probabilities of leaving {state} sum to {total.max():g}, which is "
            "above 1. Lower them, or give each as a `rate`."
        )
    else:
        leaves = _in_steps(total, steps_per_day)
    return np.asarray(leaves[..., None] * (amounts / np.maximum(total, 1e-300))[:, :, None])


def exit_slopes(
    machine: Machine, state: str, values: Values, people: NDArray[np.intp], steps_per_day: int
) -> Floats:
    """[replica, class, 1, target]: what a step's chances gain for each weighted contact."""
    targets = machine.targets(state)
    slopes = np.zeros((1, 1, len(targets)))
    for here, way in machine.exits[state]:
        if way.per_contact is not None:
            gain = values.by_class(way.per_contact, f"{here}.per_contact", people)[..., None]
            slopes = slopes + gain * _shares(way, here, targets, values, people) / steps_per_day
    return slopes[:, :, None]


def _in_steps(daily: Floats, steps_per_day: int) -> Floats:
    """[replica, class, age]: the same daily chance. A chance of 1 is a stay of exactly one day."""
    certain = daily >= 1 - _ROUNDING
    steady = -np.expm1(np.log1p(-np.where(certain, 0, daily)) / steps_per_day)
    if not certain.any():
        return steady
    return np.where(certain, np.arange(steps_per_day) == steps_per_day - 1, steady)


def _shares(
    way: Transition, place: str, targets: list[str], values: Values, people: NDArray[np.intp]
) -> Floats:
    """[replica, class, target]"""
    parts = [
        values.by_class(way.shares.get(to, 0.0), f"{place}.to.{to}", people, 0, 1 + _ROUNDING)
        for to in targets
    ]
    shares = np.stack(np.broadcast_arrays(*parts), -1)
    total = shares.sum(-1, keepdims=True)
    if (off := abs(total - 1)).max() > 1e-6:
        raise ScenarioError(
            f"{place}.to: the shares sum to {total.flat[off.argmax()]:g}, but must sum to 1."
        )
    return np.asarray(shares / total)
