"""What there is to choose from: the bundled examples, and the keys of a scenario."""

from typing import Any

from pydantic import TypeAdapter

from tensorepi.disease.models import model_names
from tensorepi.model.sweep import Sweep
from tensorepi.policies.kinds import KINDS
from tensorepi.scenario.files import examples
from tensorepi.scenario.schema import ScenarioFile

__all__ = ["examples", "schema"]


def schema() -> dict[str, Any]:
    """The JSON Schema of a scenario, with help on each key.

    A policy's is in `$defs` under its `kind`; `policies` lists the kinds, and `models` the models.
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
    return found | {"policies": list(KINDS), "models": model_names()}
