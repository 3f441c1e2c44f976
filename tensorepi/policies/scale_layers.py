"""Scaling layers between two days, from a calendar, or while a trigger holds."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from pydantic import StrictBool

from tensorepi.errors import ScenarioError, unknown
from tensorepi.policies.policy import BuiltIn
from tensorepi.policies.today import Today
from tensorepi.readers.calendars import open_calendar, read_calendar
from tensorepi.readers.sources import fingerprint, located
from tensorepi.scenario.contacts import LayerNumber
from tensorepi.scenario.section import TableSource


class _Calendar(dict[str, Any]):
    """Factors by layer that came from a table."""


@dataclass(frozen=True, kw_only=True)
class ScaleLayers(BuiltIn):
    """Multiplies the time spent on layers: 0 closes one, and 1 changes nothing."""

    kind = "scale_layers"
    measures = ("days_lost",)

    layers: LayerNumber | None = None
    """A factor for each layer named, or one for all layers."""
    calendar: TableSource | None = None
    """In place of `layers`: a table of factors by day and layer."""
    rename: dict[str, str] | None = None
    """For a name in the calendar that no layer has: its layer, or "" to leave it out."""
    day_first: StrictBool | None = None
    """Whether 03/04/2020 in the calendar is in April."""
    soft: StrictBool = False
    """If true, the factors scale the probabilities themselves, and not the time."""

    def __post_init__(self) -> None:
        if (self.layers is None) == (self.calendar is None):
            raise ValueError("give either `layers` or `calendar`")
        if (self.day_first, self.rename) != (None, None) and self.calendar is None:
            raise ValueError("`day_first` and `rename` need a `calendar`")

    def loaded(self, folder: Path, place: str, inputs: dict[str, str]) -> Self:
        if self.calendar is None:
            return self
        table = open_calendar(located(self.calendar, folder), f"{place}.calendar")
        layers: dict[str, Any] = read_calendar(table, day_first=self.day_first)
        for name, layer in (self.rename or {}).items():
            if name not in layers:
                raise unknown(f"{place}.rename", "name", name, layers)
            layers[layer] = layers.pop(name)
        layers.pop("", None)
        inputs.update(fingerprint(self.calendar, folder, table))
        return replace(self, layers=_Calendar(layers), day_first=None, rename=None, calendar=None)

    def act(self, today: Today) -> None:
        try:
            today.scale_layers(self.layers, soft=self.soft)
        except ScenarioError as error:
            if isinstance(self.layers, _Calendar) and "unknown layer" in str(error):
                cause = str(error).replace(".layers: ", ".calendar: ", 1)
                error.args = (f'{cause} Or add: rename = {{ its_name = "a layer, or empty" }}',)
            raise

    def why_idle(self, others: list[Any]) -> str:
        if isinstance(self.layers, _Calendar):
            return "its calendar has only factors of 1 on the run's days. Check its dates"
        return "all its factors were 1"
