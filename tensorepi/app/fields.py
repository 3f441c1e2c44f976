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
        if choices and (value is None or value in choices):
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
        element.props["hint"] = help_of(spec) or None
        element.classes("w-full col-span-full" if len(shown(value)) > 60 else "w-full")
        self.places[f"{place}.{key}".lstrip(".")] = element

    def fields(self, table: Table, specs: Table, place: str, first: Iterable[str] = ()) -> None:
        """Those that are set, or `first`, in view; the rest folded away."""
        in_view = [key for key in specs if key in table or key in first]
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
