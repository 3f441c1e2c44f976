"""Form fields that are drawn from the schema, with help under each and errors beside it."""

import re
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

from nicegui import ui

import tensorepi as te
from tensorepi.app.draft import parsed, shown

GRID = "w-full grid grid-cols-1 sm:grid-cols-2 lg:grid-cols-3 gap-x-4 gap-y-4 items-start"
Table = dict[str, Any]


@cache
def schema() -> Table:
    return te.schema()


def keys_of(name: str | None) -> Table:
    """The schema of each key of a table; of the top, for None."""
    return dict((schema()["$defs"][name] if name else schema())["properties"])


def help_of(spec: Table) -> str:
    return str(spec.get("description") or "").replace("`", "")


class Form:
    """Each field writes straight into its table of the scenario."""

    def __init__(self, changed: Callable[[], Any]) -> None:
        self._changed = changed
        self.places: dict[str, Any] = {}
        self.states: list[str] = []
        self.infectious: list[str] = []
        self.layers: list[str] = []

    def field(self, table: Table, key: str, spec: Table, place: str, label: str = "") -> None:
        def store(value: Any) -> None:
            if value is None:
                table.pop(key, None)
            else:
                table[key] = value
            self._changed()

        forms, value = [spec, *spec.get("anyOf", ())], table.get(key)
        choices = next((each["enum"] for each in forms if "enum" in each), None)
        choices = [True, False] if spec.get("type") == "boolean" else choices
        element: Any
        names = self._names(key) if "policies[" in place else None
        takes_number = any(each.get("type") in ("number", "integer") for each in forms)
        if names and key == "layer" and isinstance(value, str | None):
            element = ui.select(
                list(dict.fromkeys([*names, *filter(None, [value])])), label=key, value=value
            )
            element.on_value_change(lambda event: store(event.value))
        elif names and _is_names(value):
            chosen = [value] if isinstance(value, str) else list(value or ())
            element = ui.select(
                list(dict.fromkeys([*names, *chosen])), label=key, value=chosen, multiple=True
            )
            element.on_value_change(lambda event: store(event.value or None)).props("use-chips")
        elif (
            takes_number
            and spec.get("unit") != "day or date"
            and type(value) in (int, float, type(None))
        ):
            share = spec.get("unit") == "0 to 1"
            element = ui.number(
                label or key,
                value=value,
                placeholder=shown(spec.get("default")),
                step=0.05 if share else None,
            )
            element.on_value_change(lambda event: store(_whole_if_it_is(event.value)))
            element.props("debounce=400")
        elif choices and (value is None or value in choices):
            options = {each: shown(each) for each in choices}
            element = ui.select(options, label=label or key, value=value, clearable=True)
            element.on_value_change(lambda event: store(event.value))
        else:
            element = ui.input(
                label or key, value=shown(value), placeholder=shown(spec.get("default"))
            )
            element.on_value_change(lambda event: store(parsed(event.value or "")))
            element.props("debounce=400 autogrow spellcheck=false")
        element.props("outlined dense stack-label hide-bottom-space no-error-icon")
        element.props["suffix"] = spec.get("unit")
        element.props["hint"] = help_of(spec) or None
        element.classes("w-full col-span-full" if len(shown(value)) > 60 else "w-full")
        self.places[f"{place}.{key}".lstrip(".")] = element

    def _names(self, key: str) -> list[str] | None:
        """What a policy's key may name, if it takes a list of states or of layers."""
        states = {"on": [*self.states, "positive", "traced"]}
        states |= dict.fromkeys(["among", "positive", "takes_in"], self.states)
        return (states | {"keep": self.layers, "layer": self.layers}).get(key)

    def fields(
        self,
        table: Table,
        specs: Table,
        place: str,
        first: Iterable[str] = (),
        *,
        all_folded: bool = False,
    ) -> None:
        """The `first` are in view, and those that are set, unless `all_folded`."""
        in_view = [key for key in specs if key in table and not all_folded and key not in first]
        in_view += [key for key in first if key in specs]
        with ui.element().classes(GRID):
            for key in in_view:
                self.field(table, key, specs[key], place)
        if rest := [key for key in specs if key not in in_view]:
            more = ui.expansion("More settings").props("dense").classes("w-full text-slate-600")
            with more, ui.element().classes(GRID):
                for key in rest:
                    self.field(table, key, specs[key], place)

    def show_error(self, message: str) -> None:
        """Beside the field that the message names, if it names one."""
        named = re.split(r"[:,] ", message, maxsplit=1)[0]
        for place, element in self.places.items():
            wrong = named == place or named.startswith((f"{place}.", f"{place}["))
            element.props["error"] = wrong
            element.props["error-message"] = message.removeprefix(f"{place}: ") if wrong else ""
            element.update()


def _is_names(value: Any) -> bool:
    parts = value if isinstance(value, list) else [value]
    return value is None or all(isinstance(each, str) for each in parts)


def _whole_if_it_is(value: float | None) -> float | None:
    return value if value is None or value % 1 or abs(value) > 2**53 else int(value)
