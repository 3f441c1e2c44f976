"""The steps of setting up a scenario."""

import copy
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from nicegui import ui

import tensorepi as te
from tensorepi.app import uploads
from tensorepi.app.draft import Draft
from tensorepi.app.fields import GRID, Form, Table, help_of, keys_of, schema
from tensorepi.app.parts import Messages, card, text_table
from tensorepi.disease.models import named_model

_RUN_KEYS = (
    "days",
    "replicas",
    "seed",
    "start_date",
    "networks",
    "steps_per_day",
    "time",
    "network_seed",
    "record",
    "outcomes",
    "sweep",
)
_COLUMNS = {
    "pairs": {
        "source": "One person",
        "target": "The other person",
        "weight": "Weight, such as minutes",
        "layer": "Layer, such as the place",
    },
    "groups": {"person": "The person", "group": "Their group", "layer": "Layer, such as the place"},
}
_R0 = {"covid": 2.5, "influenza": 1.3, "measles": 15}
_RATES = {"gamma": 0.2, "sigma": 0.3, "omega": 0.01}
"""Values to start from, where a model has none."""


class Steps:
    """Each method draws one step. `redraw` draws it again, after a change of its shape."""

    def __init__(
        self, root: Path, draft: Draft, form: Form, messages: Messages, redraw: Callable[[], Any]
    ) -> None:
        self._root, self._draft, self._table = root, draft, draft.table
        self._form, self._messages, self._redraw = form, messages, redraw

    def contacts(self) -> None:
        table = self._table
        about = (
            "A spreadsheet with a row for each pair of people who meet, or for each person in a "
            f"group: CSV, Excel or a network file, up to {uploads.MOST_MEGABYTES} MB. "
        )
        about += "Another file adds layers." if self._draft.uploaded else "It starts a new study."
        with card("Your own contacts", about), ui.row().classes("w-full"):
            self._uploader("Upload contacts", self._add_contacts)
            if self._draft.uploaded:
                self._uploader("Upload people, with an id and an age", self._set_people)
        specs = {key: spec for key, spec in keys_of("Contacts").items() if key != "data"}
        for number, layer in enumerate(table.get("contacts", [])):
            title = layer.get("name") or Path(str(layer.get("file", "contacts"))).name
            opened = self._draft.uploaded and number == len(table["contacts"]) - 1
            with self._folded(f"Contacts: {title}", opened=opened):
                chosen = self._columns(layer)
                own = {key: spec for key, spec in specs.items() if key not in chosen}
                self._form.fields(layer, own, f"contacts[{number + 1}]", all_folded=bool(chosen))
                self._remover("Remove these contacts", partial(table["contacts"].pop, number))
        with self._folded("People"):
            top = keys_of(None)
            self._form.fields(
                table, {key: top[key] for key in ("people", "population")}, "", ["people"]
            )

    def disease(self) -> None:
        table, specs = self._table, keys_of("Disease")
        several = table.get("diseases", {})
        if not several:
            disease = table.get("disease", {})
            with card("The disease", "Choose a named model, or edit the states and stays below."):
                model = disease.get("model", table.get("model"))
                names = list(dict.fromkeys([*schema()["models"], *filter(None, [model])]))
                choice = ui.select(names, label="Model", value=model).props("outlined dense")
                choice.classes("w-64").on_value_change(
                    lambda e: self._then(self._set_model, e.value)
                )
                del specs["model"]
                self._form.fields(
                    table.setdefault("disease", disease),
                    specs,
                    "disease",
                    ["r0", "initial"],
                    all_folded=True,
                )
        specs["parameters"] = {"description": "The model's, for this disease: { gamma = 0.2 }"}
        for name, disease in several.items():
            with self._folded(f"Disease: {name}"):
                self._form.fields(disease, specs, f"diseases.{name}", ["model"])
                self._remover("Remove this disease", partial(several.pop, name))
        if several:
            self._matrix(several)
        parameters = table.setdefault("parameters", {})
        defaults: Table = {}
        with suppress(te.ScenarioError):
            model = table.get("disease", {}).get("model") or table.get("model")
            defaults = named_model(str(model), "").get("parameters", {}) if model else {}
        with card(
            "Parameters", "A number, or arithmetic on other names. A grey one is the model's."
        ):
            with ui.element().classes(GRID):
                for name in defaults | parameters:
                    if name in parameters or not isinstance(defaults[name], dict):
                        self._form.field(
                            parameters, name, {"default": defaults.get(name)}, "parameters"
                        )
            self._adder("Add a parameter", lambda name: parameters.setdefault(name, 0))
        self._adder("Add a disease", partial(_add_disease, table))

    def policies(self) -> None:
        table = self._table
        ui.label("An arm is one set of policies. The others are compared with the first.")
        for name, arm in table.get("arms", {}).items():
            with card(
                f"Arm: {name}",
                f"It has all of {arm['extends']}, and these." if "extends" in arm else "",
            ):
                self._policies(arm, f"arms.{name}.")
                specs = {key: spec for key, spec in keys_of("Arm").items() if key != "policies"}
                self._form.fields(arm, specs, f"arms.{name}", all_folded=True)
                self._remover("Remove this arm", partial(table["arms"].pop, name))
        self._adder(
            "Add an arm",
            lambda name: table.setdefault("arms", {"baseline": {}}).setdefault(name, {}),
        )
        with card("Policies in every arm"):
            self._policies(table, "")

    def run(self) -> None:
        with card("The run", "A replica is one simulated epidemic. Each arm has so many."):
            top = keys_of(None)
            self._form.fields(
                self._table,
                {key: top[key] for key in _RUN_KEYS},
                "",
                _RUN_KEYS[:3],
                all_folded=True,
            )

    def _uploader(self, label: str, use: Callable[[Path], None]) -> None:
        async def arrived(event: Any) -> None:
            with self._messages.catching():
                self._then(use, uploads.keep(self._root, event.file.name, await event.file.read()))

        ui.upload(
            label=label,
            auto_upload=True,
            max_file_size=uploads.MOST_MEGABYTES * 10**6,
            on_upload=arrived,
            on_rejected=lambda: self._messages.show(uploads.too_large(), bad=True),
        ).props("flat bordered").classes("max-w-full")

    def _add_contacts(self, path: Path) -> None:
        if not self._draft.uploaded:
            self._draft.uploaded, self._draft.name = True, path.name.split(".")[0]
            self._table.clear()
            self._table |= {"days": 120, "replicas": 500, "record": {"layers": True}}
            self._table |= {"contacts": [], "arms": {"no policy": {}}}
            self._set_model("influenza")
        self._table.setdefault("contacts", []).append({"file": str(path), "rate": 1})

    def _set_people(self, path: Path) -> None:
        self._table["people"] = {"file": str(path)}

    def _columns(self, layer: Table) -> list[str]:
        """A preview of a layer's table, and the choice of its columns. Gives the keys it took."""
        kind, file = layer.get("kind", "pairs"), layer.get("file")
        with suppress(te.ScenarioError):
            if kind not in _COLUMNS or not isinstance(file, str):
                return []
            if (found := uploads.preview(self._draft.path(file), layer.get("sheet"))) is None:
                return []
            ui.label(f"The first of {found.length:,} rows").classes("text-sm text-slate-600")
            text_table(found.headings, found.rows)
            kinds = {"pairs": "Each row is a pair", "groups": "Each row is a person in a group"}
            ui.radio(
                kinds, value=kind, on_change=lambda e: self._then(_set_kind, layer, e.value)
            ).props("inline")
            with ui.element().classes(GRID):
                for key, label in _COLUMNS[kind].items():
                    spec = {
                        "enum": found.headings,
                        "description": "Left empty, it is found by its heading.",
                    }
                    self._form.field(layer, key, spec, "", label)
            return ["kind", *_COLUMNS[kind]]
        return []

    def _set_model(self, name: str) -> None:
        table, model = self._table, named_model(name, "model")
        table.pop("model", None)
        table["disease"] = {"model": name}
        if self._draft.uploaded or name in _R0:
            table["disease"] |= {"r0": _R0.get(name, 2), "r0_method": "next_generation"}
        used, own = repr(model["disease"]), table.setdefault("parameters", {})
        for key, value in _RATES.items():
            if f"'{key}'" in used and key not in model.get("parameters", {}):
                own.setdefault(key, value)
        self._draft.drop_unused_parameters()

    def _matrix(self, several: Table) -> None:
        matrix = self._table.setdefault("susceptibility_after", {})
        with self._folded("Susceptibility after a disease or a vaccine"):
            for event in {**several, **matrix}:
                row = matrix.setdefault(event, {})
                if isinstance(row, list):
                    row = matrix[event] = dict(zip(several, row, strict=False))
                with ui.element().classes(GRID):
                    for name in several:
                        label = f"to {name}, after {event}"
                        self._form.field(
                            row, name, {"default": 1}, f"susceptibility_after.{event}", label
                        )
            self._adder("Add a vaccine", lambda name: matrix.setdefault(name, {}))

    def _policies(self, holder: Table, prefix: str) -> None:
        policies = holder.get("policies", [])
        for number, policy in enumerate(policies):
            kind, place = policy.get("kind"), f"{prefix}policies[{number + 1}]"
            own = schema()["$defs"][kind] if kind in schema()["policies"] else {}
            specs = dict(own.get("properties", {}))
            with self._folded(str(kind).replace("_", " "), opened=policy is self._draft.newest):
                ui.label(help_of(own)).classes("text-sm text-slate-600")
                layers = policy.get("layers")
                if kind == "scale_layers" and isinstance(layers, dict) and "by" not in layers:
                    spec = {
                        "type": "number",
                        "default": 1,
                        "unit": "times",
                        "description": "0 closes it, and 1 leaves it.",
                    }
                    with ui.element().classes(GRID):
                        for name in dict.fromkeys([*self._form.layers, *layers]):
                            self._form.field(
                                layers, name, spec, f"{place}.layers", f"contacts on {name}"
                            )
                    del specs["layers"]
                self._form.fields(policy, specs, place, ["start", "end"])
                self._remover("Remove this policy", partial(policies.pop, number))
        with ui.dropdown_button("Add a policy", icon="add", auto_close=True).props("flat"):
            for kind in schema()["policies"]:
                add = partial(self._then, self._add_policy, holder, kind)
                with ui.item(on_click=lambda _, add=add: add()), ui.item_section():
                    ui.item_label(kind.replace("_", " "))
                    ui.item_label(help_of(schema()["$defs"][kind])).props("caption")

    def _add_policy(self, holder: Table, kind: str) -> None:
        """With values to start from."""
        ill, layers = self._form.infectious[:1], self._form.layers
        usual: dict[str, Table] = {
            "scale_layers": {"layers": dict.fromkeys(layers, 0.5)},
            "testing": {"on": ill, "sensitivity": 0.9, "delay": 1},
            "isolation": {"on": ill, "days": 7, "delay": 1, "willing": 0.8, "persistent": True},
            "tracing": {"on": ill, "chance": 0.5, "delay": 2, "days": 10, "look_back": 7},
            "close_groups": {"layer": next(iter(layers), ""), "on": ill, "cases": 2, "days": 5},
            "vaccination": {"doses": 5, "efficacy": 0.8, "delay": 7},
            "imports": {"count": 1, "every": 7},
        }
        self._draft.newest = {"kind": kind, **usual.get(kind, {})}
        holder.setdefault("policies", []).append(self._draft.newest)

    def _then(self, change: Callable[..., Any], *arguments: Any) -> None:
        change(*arguments)
        self._redraw()

    def _folded(self, title: str, *, opened: bool = False) -> Any:
        return (
            ui.expansion(title, value=opened)
            .classes("w-full border rounded break-words")
            .props("dense")
        )

    def _adder(self, label: str, add: Callable[[str], Any]) -> None:
        with ui.row().classes("items-center no-wrap"):
            name = ui.input(placeholder="its name").props("outlined dense").classes("w-32")
            name.props["aria-label"] = f"{label}: its name"

            def clicked() -> None:
                if (name.value or "").strip():
                    self._then(add, name.value.strip())
                else:
                    name.run_method("focus")

            ui.button(label, icon="add", on_click=clicked).props("flat")
            name.on("keydown.enter", clicked)

    def _remover(self, label: str, remove: Callable[[], Any]) -> None:
        ui.button(label, on_click=lambda: self._then(remove)).props("flat dense color=grey-8")


def _set_kind(layer: Table, kind: str) -> None:
    for key in _COLUMNS[layer.get("kind", "pairs")]:
        layer.pop(key, None)
    layer["kind"] = kind


def _add_disease(table: Table, name: str) -> None:
    """It starts as a copy of the first."""
    several = table.setdefault("diseases", {})
    if not several:
        named = {"model": table.pop("model")} if "model" in table else {}
        several["first"] = named | table.pop("disease", {})
    several.setdefault(name, copy.deepcopy(next(iter(several.values()))))
