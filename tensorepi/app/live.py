"""The view in which an epidemic is played and steered."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd
import tomli_w
from nicegui import ui

from tensorepi.app.charts import VIEWS, charts_of, options
from tensorepi.app.draft import Draft
from tensorepi.app.game import PREVIEW_DAYS, Game
from tensorepi.app.parts import Messages, card, in_background

_TICK = 0.5
_SPEEDS = {1: "2 days a second", 3: "6 days a second", 7: "14 days a second"}


class Live:
    def __init__(self, draft: Callable[[], Draft]) -> None:
        self._draft, self._busy = draft, asyncio.Lock()
        self._game: Game | None = None
        self._frame, self._playing = pd.DataFrame(), False
        self._played: dict[str, Any] = {}
        self._futures: dict[str, pd.DataFrame] = {}
        self._sliders: dict[str, ui.slider] = {}
        self._charts: dict[str, ui.echart] = {}
        with ui.row().classes("w-full items-center gap-2"):
            ui.button("Start again", icon="restart_alt", on_click=self._begin).props("outline")
            self._arm = (
                ui.select([], label="Arm to play").props("outlined dense").classes("min-w-40")
            )
            self._arm.on_value_change(self._begin)
            self._play = ui.button("Play", icon="play_arrow", on_click=self._toggle)
            self._step = ui.button("Step", icon="skip_next", on_click=lambda: self._advance(1))
            self._speed = ui.select(_SPEEDS, label="Speed", value=1).props("outlined dense")
            self._day = ui.label().classes("text-xl font-medium ml-auto")
        self._step.props("outline")
        self._messages = Messages()
        with ui.element().classes(
            "w-full grid grid-cols-1 lg:grid-cols-[17rem_1fr] gap-4 items-start"
        ):
            with card("Steer", "Pause to change these. Positives isolate at home."):
                self._levers = ui.column().classes("w-full gap-0")
                self._ahead = ui.button(f"Preview {PREVIEW_DAYS} days", on_click=self._preview)
                self._export = ui.button(
                    "Export as a scenario", icon="download", on_click=self._download
                )
                for button in (self._ahead, self._export):
                    button.props("outline").classes("w-full")
            with ui.card().props("flat bordered").classes("w-full min-w-0"):
                self._view = ui.toggle(list(VIEWS), value=VIEWS[1], on_change=self._draw)
                self._view.props("unelevated spread toggle-color=primary").classes(
                    "w-full bg-slate-100"
                )
                self._plots = ui.element().classes("w-full grid grid-cols-1 md:grid-cols-2 gap-4")
                self._changes = ui.label().classes("text-sm text-slate-600 whitespace-pre-wrap")
        self._enable()
        ui.timer(_TICK, self._tick)

    async def opened(self) -> None:
        """Bring the choice of arms up to date. With only one, there is nothing to ask."""
        arms = list(self._draft().table.get("arms") or ["baseline"])
        chosen = self._arm.value if self._arm.value in arms else None
        self._arm.set_options(arms, value=arms[0] if len(arms) == 1 else chosen)
        if self._arm.value is None:
            self._messages.show("Choose the arm to play. Your changes act on top of its policies.")
        elif self._game is not None and self._played != self._draft().content:
            self._messages.show("The scenario has changed. Start again to play the new one.")

    async def _begin(self) -> None:
        if self._arm.value is None:
            return
        self._played = self._draft().content
        self._playing, self._game = False, None
        self._enable()
        self._messages.show("Setting up.")
        async with self._busy:
            with self._messages.catching():
                self._game = await in_background(
                    partial(Game, self._draft().resolved(), self._arm.value)
                )
                self._levers.clear()
                with self._levers:
                    self._sliders = {
                        kind: _slider(*each) for kind, each in self._game.levers.items()
                    }
                self._messages.show("")
        await self._advance(0)

    async def _toggle(self) -> None:
        self._playing = not self._playing
        async with self._busy:  # The levers wait for the days under way.
            self._enable()

    def _enable(self) -> None:
        self._play.text = "Pause" if self._playing else "Play"
        self._play.icon = "pause" if self._playing else "play_arrow"
        self._play.enabled = self._game is not None
        for each in (self._step, self._ahead, self._export, *self._sliders.values()):
            each.enabled = self._game is not None and not self._playing

    async def _tick(self) -> None:
        if self._playing and not self._busy.locked():
            await self._advance(self._speed.value)

    def _settings(self) -> dict[str, float]:
        return {kind: round(slider.value or 0, 6) for kind, slider in self._sliders.items()}

    async def _advance(self, days: int) -> None:
        async with self._busy:
            playing = False
            with self._messages.catching():
                if (game := self._game) is not None:
                    self._frame = await in_background(partial(game.advance, days, self._settings()))
                    self._futures, playing = (
                        {},
                        not game.day - days < game.facts["days"] <= game.day,
                    )
                    self._draw()
            self._playing &= playing
            self._enable()

    async def _preview(self) -> None:
        async with self._busy:
            with self._messages.catching():
                if self._game is not None:
                    self._futures = await in_background(
                        partial(self._game.preview, self._settings())
                    )
                    self._draw()

    def _download(self) -> None:
        if self._game is not None:
            ui.download.content(tomli_w.dumps(self._game.scenario()), "played.toml")

    def _draw(self) -> None:
        if self._game is None or self._frame.empty:
            return
        self._day.text = f"Day {self._frame.day.max()}"
        marks = enumerate(self._game.marks().items(), 1)
        self._changes.text = "\n".join(f"{n}. On day {day}: {text}" for n, (day, text) in marks)
        charts = charts_of(self._view.value, self._game.facts, list(self._frame))
        if list(self._charts) != [each.title for each in charts]:
            self._plots.clear()
            with self._plots:
                self._charts = {
                    each.title: ui.echart({}).classes("h-64 min-w-0") for each in charts
                }
        for each in charts:
            shown = self._charts[each.title]
            shown.options.clear()
            shown.options.update(options(each, self._frame, self._futures, self._game.marks()))
            shown.update()


def _slider(label: str, _: str, rest: float, most: float, step: float) -> Any:
    with ui.row().classes("w-full justify-between no-wrap mt-1"):
        ui.label(label).classes("text-sm")
        figure = ui.label().classes("text-sm font-medium")
    slider = ui.slider(min=0, max=most, step=step, value=rest).classes("px-2")
    slider.props["aria-label"] = label
    figure.bind_text_from(slider, "value", lambda value: f"{value:,g}")
    return slider
