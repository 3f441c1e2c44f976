"""Scaling layers between two days, from a calendar, or while a trigger holds."""

from dataclasses import dataclass, replace
from typing import Any, Self

from pydantic import StrictBool

from tensorepi.errors import ScenarioError, unknown
from tensorepi.policies.policy import BuiltIn
from tensorepi.policies.today import Today
from tensorepi.readers.calendars import read_calendar
from tensorepi.readers.inputs import Inputs
from tensorepi.scenario.contacts import LayerNumber
from tensorepi.scenario.tables import CalendarSource


class _Calendar(dict[str, Any]):
    """Factors by layer that came from a table."""


@dataclass(frozen=True, kw_only=True)
class ScaleLayers(BuiltIn):
    """Multiplies the time spent on layers: 0 closes one, and 1 changes nothing."""

    kind = "scale_layers"
    measures = ("days_lost",)

    layers: LayerNumber | None = None
    """A factor for each layer named, or one for all layers."""
    calendar: CalendarSource | None = None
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

    def loaded(self, inputs: Inputs, place: str) -> Self:
        if self.calendar is None:
            return self
        found = read_calendar(self.calendar, f"{place}.calendar", inputs, day_first=self.day_first)
        rename, layers = self.rename or {}, {}
        for name in rename.keys() - found.keys():
            raise unknown(f"{place}.rename", "name", name, found)
        for name, factors in found.items():
            if (layer := rename.get(name, name)) in layers:
                raise ScenarioError(
                    f'{place}.rename: two columns would scale {layer!r}. Rename one to "".'
                )
            if layer:
                layers[layer] = factors
        return replace(self, layers=_Calendar(layers), day_first=None, rename=None, calendar=None)

    def act(self, today: Today) -> None:
        try:
            today.scale_layers(self.layers, soft=self.soft)
        except ScenarioError as error:
            if isinstance(self.layers, _Calendar) and "unknown layer" in str(error):
                cause = str(error).replace(".layers: ", ".calendar: ", 1)
                error.args = (
                    f'{cause} Or add: rename = {{ its_name = "a layer, or empty" }}, '
                    "or choose the columns with calendar.value.",
                )
            raise

    def why_idle(self, others: list[Any]) -> str:
        if isinstance(self.layers, _Calendar):
            return "its calendar has only factors of 1 on the run's days. Check its dates"
        return "all its factors were 1"
