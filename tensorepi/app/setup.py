"""The view in which a scenario is chosen and edited, a step at a time."""

import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import tomli_w
from nicegui import ui

import tensorepi as te
from tensorepi.app.draft import Draft, openable
from tensorepi.app.fields import Form
from tensorepi.app.parts import Messages, card, collecting, in_background, in_words, text_table
from tensorepi.app.steps import Steps
from tensorepi.app.study import Study

_STEPS = {
    "1. People and contacts": Steps.contacts,
    "2. Disease": Steps.disease,
    "3. Policies and arms": Steps.policies,
    "4. Length and replicas": Steps.run,
}
_FIRST, *_, _LAST = _STEPS


class SetUp:
    def __init__(self, root: Path, study: Study, run: Callable[[], Any]) -> None:
        self._root, self._study, self._run, self._checks = root, study, run, 0
        self._form, study.step = Form(self._check), study.step or _FIRST
        self._form.states, self._form.infectious, self._form.layers = study.names
        with ui.row().classes("w-full items-center"):
            names = list(dict.fromkeys([study.draft.source, *openable(root), *te.examples()]))
            self._choice = ui.select(
                names, label="Start from", value=study.draft.source, on_change=self._open
            )
            self._choice.props("outlined dense").classes("min-w-56")
            ui.button("Show TOML", icon="code", on_click=self._show_toml).props("outline")
            ui.button("Download TOML", icon="download", on_click=self._download).props("outline")
        with ui.element().classes("w-full grid grid-cols-2 md:grid-cols-4 gap-2"):
            self._buttons = {
                name: ui.button(name, on_click=lambda _, name=name: self._go(name))
                for name in _STEPS
            }
        self._messages = Messages()
        self._body, self._dialog = ui.column().classes("w-full"), ui.dialog()
        self._draw()

    def _open(self, event: Any) -> None:
        with self._messages.catching():
            if event.value is not None:
                self._study.draft = Draft(self._root, event.value)
                self._draw()

    def _download(self) -> None:
        with self._messages.catching():
            ui.download.content(self._study.draft.toml(), f"{self._study.draft.name}.toml")

    def _show_toml(self) -> None:
        def apply() -> None:
            try:
                self._study.draft.table = tomllib.loads(text.value)
            except (ValueError, RecursionError) as error:
                problem.show(f"This is not TOML: {error}", bad=True)
                return
            self._dialog.close()
            self._draw()

        with self._dialog.clear(), ui.card().classes("w-full max-w-3xl"):
            text = ui.textarea("The scenario", value=tomli_w.dumps(self._study.draft.content))
            text.props("outlined rows=18 spellcheck=false input-class=font-mono").classes("w-full")
            problem = Messages()
            with ui.row():
                ui.button("Apply", on_click=apply)
                ui.button("Close", on_click=self._dialog.close).props("outline")
        self._dialog.open()

    def _go(self, step: str) -> None:
        self._study.step = step
        self._draw()

    def _draw(self) -> None:
        step, names = self._study.step, list(_STEPS)
        for name, button in self._buttons.items():
            button.props(**{"remove" if name == step else "add": "outline"})
        if self._study.draft.uploaded:
            self._choice.value = None
        self._form.places.clear()
        with self._body.clear():
            steps = Steps(self._root, self._study.draft, self._form, self._messages, self._draw)
            try:
                _STEPS[step](steps)
            except (AttributeError, TypeError, KeyError):
                ui.label("This step cannot show the scenario as it stands. Mend it in the TOML.")
            self._understood = ui.column().classes("w-full")
            if step == _LAST:
                ui.button("Run and compare", icon="play_arrow", on_click=self._run)
            else:
                ui.button("Next", on_click=lambda: self._go(names[names.index(step) + 1]))
        self._check()

    def _check(self) -> None:
        """Only the latest of several checks has its say."""
        self._checks += 1
        number = self._checks

        async def check() -> None:
            if number != self._checks:
                return
            try:
                with collecting() as doubts:
                    found = await in_background(lambda: self._study.draft.load().describe())
            except Exception as error:
                found, problem = None, in_words(error)
            if number != self._checks:
                return
            self._form.show_error("" if found else problem)
            self._understood.clear()
            if found is None:
                self._messages.show(problem, bad=True)
            else:
                self._show(found, list(doubts))

        with self._messages:
            ui.timer(0.05, check, once=True)

    def _show(self, found: dict[str, Any], doubts: list[str]) -> None:
        diseases, form = (
            list(found.get("diseases", {"": found.get("disease")}).values()),
            self._form,
        )
        before = form.states, form.layers
        form.states = list(dict.fromkeys(state for each in diseases for state in each["states"]))
        form.infectious, form.layers = diseases[0]["infectious"], list(found["layers"])
        self._study.names = form.states, form.infectious, form.layers
        if before != (form.states, form.layers) and _STEPS[self._study.step] is Steps.policies:
            self._draw()  # Its lists of states and layers were not yet known.
            return
        arms = f"{len(found['arms'])} arm" + "s" * (len(found["arms"]) > 1)
        facts = f"Ready: {found['people']:,} people on {', '.join(found['layers'])}; {arms}."
        self._messages.show("\n".join([facts, *doubts]))
        if self._study.step == _FIRST:
            with self._understood, card("What was understood"):
                rows = [
                    (
                        name,
                        each["kind"],
                        f"{each['people']:,}",
                        f"{each['pairs']:,}",
                        f"{each['degree']['mean']:,.1f}",
                    )
                    for name, each in found["layers"].items()
                ]
                text_table(["layer", "kind", "people", "pairs", "contacts a person"], rows)
                for note in found["notes"]:
                    ui.label(note).classes("text-sm text-slate-600 break-all")
