"""What tensorepi says when input is wrong, or is not quite what it seems."""

import difflib
import warnings
from collections.abc import Iterable
from numbers import Integral
from typing import Any


class ScenarioError(ValueError):
    """The error for bad input. Its message says where the problem is, why, and how to fix it."""


class ScenarioWarning(UserWarning):
    """The warning for input that can be run, but probably does not do what was meant."""


def warn(message: str) -> None:
    warnings.warn(message, ScenarioWarning, stacklevel=2)


def unknown(place: str, what: str, name: object, known: Iterable[object]) -> ScenarioError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    names = [str(each) for each in known]
    by_lower = {each.lower(): each for each in names}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower, n=1)
    if nearest:
        mend = f"Did you mean {by_lower[nearest[0]]!r}?"
    elif names:
        mend = f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else '.'}"
    else:
        mend = "The scenario has none."
    return ScenarioError(f"{place}: unknown {what} {name!r}. {mend}")


def positive(value: Any, name: str) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < 1:
        raise ScenarioError(f"{name}: is {value!r}, but must be a whole number, 1 or more.")
    return int(value)
