"""The view in which a scenario is chosen and edited."""

import copy
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from nicegui import ui

import tensorepi as te
from tensorepi.app.draft import Draft, openable
from tensorepi.app.fields import GRID, Form, Table, help_of, keys_of, schema
from tensorepi.app.parts import Messages, card, collecting, in_background

_RUN_KEYS = ("days", "replicas", "seed", "start_date", "steps_per_day", "time", "network_seed")
_OTHER_KEYS = ("model", "people", "contacts", "population", "record", "sweep")


class SetUp:
    def __init__(self, root: Path, source: str) -> None:
        self._root, self.draft, self._checks = root, Draft(root, source), 0
        self._form = Form(self._check)
        with ui.row().classes("w-full items-center"):
            names = list(dict.fromkeys([source, *openable(root), *te.examples()]))
            ui.select(names, label="Scenario", value=source, on_change=self._open).props(
                "outlined dense"
            ).classes("min-w-56")
            ui.button("Download TOML", icon="download", on_click=self._download).props("outline")
        self._messages = Messages()
        self._body = ui.column().classes("w-full")
        self._draw()

    def _open(self, event: Any) -> None:
        with self._messages.catching():
            self.draft = Draft(self._root, event.value)
            self._draw()

    def _download(self) -> None:
        with self._messages.catching():
            ui.download.content(self.draft.toml(), f"{self.draft.name}.toml")

    def _check(self) -> None:
        """Only the latest of several checks has its say."""
        self._checks += 1
        number = self._checks

        async def check() -> None:
            if number != self._checks:
                return
            try:
                with collecting() as doubts:
                    found = await in_background(lambda: te.load(self.draft.resolved()).describe())
            except Exception as error:
                problem, facts = str(error), ""
            else:
                arms = f"{len(found['arms'])} arm" + "s" * (len(found["arms"]) > 1)
                problem, facts = (
                    "",
                    f"{found['people']:,} people on {', '.join(found['layers'])}; {arms}.",
                )
                facts = "\n".join([facts, *found["notes"], *doubts])
            if number == self._checks:
                self._form.show_error(problem)
                self._messages.show(problem or f"Ready: {facts}", bad=bool(problem))

        with self._messages:
            ui.timer(0.05, check, once=True)

    def _draw(self) -> None:
        table, top = self.draft.table, keys_of(None)
        self._form = form = Form(self._check)
        self._body.clear()
        with self._body:
            with card("The run"):
                form.fields(table, {key: top[key] for key in _RUN_KEYS}, "", _RUN_KEYS[:3])
            with card("Parameters", "A number, or arithmetic on other names. Empty removes one."):
                self._parameters(table.setdefault("parameters", {}), "parameters")
            self._diseases(table)
            with card("Policies in every arm"):
                self._policies(table, "")
            for name, arm in table.get("arms", {}).items():
                self._arm(table["arms"], name, arm)
            self._adder(
                "Add an arm", lambda name: table.setdefault("arms", {}).setdefault(name, {})
            )
            with card("People, contacts and records", "Each is written as in the scenario file."):
                top["model"] = {"enum": schema()["models"], "description": "A named model."}
                form.fields(table, {key: top[key] for key in _OTHER_KEYS}, "")
        self._check()

    def _then_draw(self, change: Callable[..., Any], *arguments: Any) -> None:
        change(*arguments)
        self._draw()

    def _adder(self, label: str, add: Callable[[str], Any]) -> None:
        with ui.row().classes("items-center no-wrap"):
            name = ui.input(placeholder="its name").props("outlined dense").classes("w-32")
            name.props["aria-label"] = f"{label}: its name"
            button = ui.button(label, icon="add").props("flat")
            button.on_click(
                lambda: self._then_draw(add, name.value.strip()) if name.value else None
            )

    def _remover(self, label: str, remove: Callable[[], Any]) -> None:
        ui.button(label, on_click=lambda: self._then_draw(remove)).props("flat dense color=grey-8")

    def _parameters(self, parameters: Table, place: str) -> None:
        with ui.element().classes(GRID):
            for name in parameters:
                self._form.field(parameters, name, {}, place)
        self._adder("Add a parameter", lambda name: parameters.setdefault(name, 0))

    def _diseases(self, table: Table) -> None:
        specs = keys_of("Disease")
        specs["model"] = specs["model"] | {"enum": schema()["models"]}
        several = table.get("diseases", {})
        if not several:
            with card("The disease"):
                self._form.fields(table.setdefault("disease", {}), specs, "disease", ["model"])
        specs["parameters"] = {"description": "The model's, for this disease: { gamma = 0.2 }"}
        for name, disease in several.items():
            with card(f"Disease: {name}"):
                self._form.fields(disease, specs, f"diseases.{name}", ["model"])
                self._remover("Remove this disease", partial(several.pop, name))
        self._adder("Add a disease", partial(_add_disease, table))
        if several:
            matrix, spec = table.setdefault("susceptibility_after", {}), keys_of(None)
            with card("Susceptibility matrix", help_of(spec["susceptibility_after"])):
                for event in {**several, **matrix}:
                    row = matrix.setdefault(event, {})
                    if isinstance(row, list):
                        row = matrix[event] = dict(zip(several, row, strict=False))
                    with ui.element().classes(GRID):
                        for name in several:
                            place, label = (
                                f"susceptibility_after.{event}",
                                f"to {name}, after {event}",
                            )
                            self._form.field(row, name, {"default": 1}, place, label)
                self._adder("Add a vaccine", lambda name: matrix.setdefault(name, {}))

    def _arm(self, arms: Table, name: str, arm: Table) -> None:
        specs = {key: spec for key, spec in keys_of("Arm").items() if key != "policies"}
        with card(f"Arm: {name}"):
            self._form.fields(arm, specs, f"arms.{name}")
            self._policies(arm, f"arms.{name}.")
            self._remover("Remove this arm", partial(arms.pop, name))

    def _policies(self, holder: Table, prefix: str) -> None:
        policies = holder.get("policies", [])
        for number, policy in enumerate(policies):
            own = (
                schema()["$defs"][policy["kind"]]
                if policy.get("kind") in schema()["policies"]
                else {}
            )
            with ui.column().classes("w-full border-l-4 border-sky-700 pl-3 gap-2"):
                with ui.row().classes("w-full items-center justify-between"):
                    ui.label(str(policy.get("kind")).replace("_", " ")).classes("font-medium")
                    self._remover("Remove", partial(policies.pop, number))
                ui.label(help_of(own)).classes("text-sm text-slate-600")
                specs, place = own.get("properties", {}), f"{prefix}policies[{number + 1}]"
                first = own.get("required", [key for key in specs if key not in _COMMON][:2])
                self._form.fields(policy, specs, place, first)
        with ui.dropdown_button("Add a policy", icon="add", auto_close=True).props("flat"):
            for kind in schema()["policies"]:
                add = partial(self._then_draw, _add_policy, holder, kind)
                ui.item(kind.replace("_", " "), on_click=lambda _, add=add: add())


_COMMON = (
    "start",
    "end",
    "every",
    "when",
    "daily_cost",
    "name",
    "among",
    "where",
    "by",
    "first",
    "disease",
)


def _add_policy(holder: Table, kind: str) -> None:
    holder.setdefault("policies", []).append({"kind": kind})


def _add_disease(table: Table, name: str) -> None:
    """It starts as a copy of the first."""
    several = table.setdefault("diseases", {})
    if not several:
        named = {"model": table.pop("model")} if "model" in table else {}
        several["first"] = named | table.pop("disease", {})
    several.setdefault(name, copy.deepcopy(next(iter(several.values()))))
