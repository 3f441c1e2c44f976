"""The keys that layers of every kind have, shared out among the layers of one entry."""

import re
from collections.abc import Mapping
from typing import Any

from tensorepi.errors import ScenarioError, unknown
from tensorepi.scenario.arithmetic import Arithmetic
from tensorepi.scenario.contacts import WEEKDAYS, Contacts
from tensorepi.scenario.section import Lookup

_MAX_LAYERS = 1000
_COMMENT = re.compile(r"""((["'`])(?:\\.|[^\\])*?\2)|#.*""", re.DOTALL)
"""A comment in arithmetic; or, as its first group, something in quotes, where # starts none."""


def common_fields(
    entry: Contacts, place: str, weights: Mapping[str, float], name: str
) -> dict[str, Any]:
    """The fields of `Layer`. `weights` are those of a table of layers, by name."""
    probability, rate = of_layer(entry.probability, name), of_layer(entry.rate, name)
    if entry.kind == "activities" and rate is None:
        rate = 1.0
    if name in weights and rate is not None:
        rate = _times(rate, weights[name])
    elif name in weights:
        probability = _times(1.0 if probability is None else probability, weights[name])
    days = entry.weekdays
    return {
        "name": name,
        "place": place,
        "probability": probability,
        "rate": rate,
        "personal_factor": entry.personal_factor,
        "household": _is_household(entry, name),
        "weekdays": None if days is None else tuple(sorted({WEEKDAYS.index(day) for day in days})),
    }


def check_names(
    entries: dict[str, Contacts],
    names: dict[str, tuple[str, ...]],
    unused: dict[str, tuple[str, ...]],
) -> None:
    """Refuse two layers of one name, and keys that name layers which are not there."""
    taken: dict[str, str] = {}
    for place, entry in entries.items():
        if len(names[place]) > _MAX_LAYERS:
            raise ScenarioError(
                f"{place}: the layer column makes {len(names[place]):,} layers, and the most is "
                f"{_MAX_LAYERS:,}. Choose another column, or give a `name` to make one layer."
            )
        for name in names[place]:
            if taken.setdefault(name, place) != place:
                raise ScenarioError(
                    f"{place}: {taken[name]} already has a layer named {name!r}. "
                    "Give each layer a `name` of its own."
                )
        known = (*names[place], *unused.get(place, ()))
        for name in entry.household if isinstance(entry.household, list) else ():
            if name not in known:
                raise unknown(f"{place}.household", "layer", name, known)
        for key in ("probability", "rate", "duration", "open_chance"):
            if not isinstance(number := getattr(entry, key), dict):
                continue
            if extra := [name for name in number if name not in known]:
                raise unknown(f"{place}.{key}", "layer", extra[0], known)
            missing = [name for name in names[place] if name not in number]
            if missing and entry.kind != "activities":
                raise ScenarioError(
                    f"{place}.{key}: has no value for layer {missing[0]!r}. "
                    "Give one for each layer, with 0 for a layer that is not to count."
                )


def of_layer(number: Any, name: str, default: float | None = None) -> Any:
    """One layer's part of a key that may be a table by layer."""
    found = number.get(name) if isinstance(number, dict) else number
    return default if found is None else found


def _times(number: Any, factor: float) -> Any:
    """A number in any of its forms, multiplied, and still unevaluated."""
    if factor == 1:
        return number
    if isinstance(number, Lookup):
        return number.model_copy(update={"values": _times(number.values, factor)})
    if isinstance(number, dict):
        return {key: _times(each, factor) for key, each in number.items()}
    if isinstance(number, list):
        return [_times(each, factor) for each in number]
    if isinstance(number, str):
        return Arithmetic(f"({_COMMENT.sub(lambda found: found[1] or '', number)}) * {factor!r}")
    return number * factor


def _is_household(entry: Contacts, name: str) -> bool:
    if entry.household is not None:
        return entry.household if isinstance(entry.household, bool) else name in entry.household
    generated = entry.generate is not None and entry.generate.kind == "households"
    return generated or re.match(r"home|house|famil|hh?$", name, re.IGNORECASE) is not None
