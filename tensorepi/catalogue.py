"""What there is to choose from: the bundled examples, and the keys of a scenario."""

from typing import Any

from pydantic import TypeAdapter

from tensorepi.disease.models import model_names
from tensorepi.model.sweep import Sweep
from tensorepi.policies.kinds import KINDS
from tensorepi.scenario.files import examples
from tensorepi.scenario.schema import ScenarioFile

__all__ = ["examples", "schema"]

_UNITS = {
    "days": (
        *("days", "delay", "wait", "every", "look_back", "close", "half_life"),
        *("hold", "review", "window", "memory"),
    ),
    "day or date": ("start", "end"),
    "0 to 1": (
        *("willing", "sensitivity", "specificity", "efficacy", "chance", "infector"),
        *("defiant", "baseline", "fatigue"),
    ),
    "a day": ("doses", "capacity"),
    "money": ("cost", "daily_cost"),
    "people": ("count", "cases"),
}
"""Of the policies' keys."""


def schema() -> dict[str, Any]:
    """Describe every key of a scenario as a JSON Schema.

    Returns:
        The schema as a dict, with help text for each key. The schema of each built-in policy is in
            `$defs`, under its `kind`. The entry `policies` lists those kinds, and `models` lists
            the named disease models.
    """
    found = TypeAdapter(ScenarioFile).json_schema()
    found["$defs"]["Sweep"] = TypeAdapter(Sweep).json_schema()
    for name, kind in KINDS.items():
        own = TypeAdapter(kind).json_schema()
        # pydantic takes a dataclass's help from its own source, and not from its bases'.
        for base in kind.__mro__[1:-1]:
            for key, inherited in TypeAdapter(base).json_schema()["properties"].items():
                own["properties"][key] = inherited | own["properties"][key]
        found["$defs"] |= own.pop("$defs", {}) | {name: own | {"description": kind.__doc__}}
        for key, spec in own["properties"].items():
            if unit := next((unit for unit, keys in _UNITS.items() if key in keys), None):
                spec["unit"] = "beds" if (name, key) == ("beds", "count") else unit
    return found | {"policies": list(KINDS), "models": model_names()}
