"""A variant, spelled out from what differs from its parent."""

from collections.abc import Callable
from typing import Any

from tensorepi.errors import ScenarioError, unknown

Table = dict[str, Any]
_NOT_INHERITED = ("initial", "outside")


def spelled_variant(
    name: str, own: Table, earlier: Table, spell: Callable[[Table], Table]
) -> tuple[Table, Table]:
    """The variant as if it were written in full; and the same after `spell` has named its model.

    `earlier` holds the diseases before it, as they are written.
    """
    place, parent_name = f"diseases.{name}", own["variant_of"]
    if not isinstance(parent_name, str) or not isinstance(earlier.get(parent_name), dict):
        raise unknown(f"{place}.variant_of", "earlier disease", parent_name, earlier)
    parent = {key: each for key, each in earlier[parent_name].items() if key not in _NOT_INHERITED}
    if "r0" in parent and "transmissibility" in own and "r0" not in own:
        raise ScenarioError(
            f"{place}.transmissibility: the `r0` that it takes from {parent_name} would undo this. "
            "Give the variant its own `r0`."
        )
    if isinstance(parent.get("immunity"), dict):
        parent["immunity"] = {
            key: _exchanged(each, name, parent_name) for key, each in parent["immunity"].items()
        }
    written: Table = {"initial": {}} | parent | own
    if isinstance(parent.get("parameters"), dict) and isinstance(own.get("parameters", {}), dict):
        # By name, so that a sweep or a fit of the parent's value moves the variant's too.
        inherited = {key: f"{parent_name}_{key}" for key in parent["parameters"]}
        written["parameters"] = inherited | own.get("parameters", {})
    if isinstance(ways := own.get("transitions"), list) and all(isinstance(x, dict) for x in ways):
        usual = {key: each for key, each in written.items() if key != "transitions"}
        usual = spell(usual | {key: parent[key] for key in parent.keys() & {"transitions"}})
        sources = [way.get("from") for way in ways]
        kept = [way for way in usual.get("transitions", []) if way.get("from") not in sources]
        written["transitions"] = [*kept, *ways]
    return written, spell(written)


def _exchanged(value: Any, one: str, other: str) -> Any:
    """A variant protects against itself and its parent as the parent does against itself and it."""
    if not isinstance(value, dict) or other not in value:
        return value
    return value | {one: value[other], other: value.get(one, value[other])}
