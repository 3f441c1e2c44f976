"""The page, and serving it on 127.0.0.1. The address of a tab says which study it shows."""

from pathlib import Path
from typing import Any

from nicegui import app, ui

from tensorepi.app.guard import OwnHostOnly
from tensorepi.app.live import Live
from tensorepi.app.parts import route_warnings
from tensorepi.app.running import Running
from tensorepi.app.setup import SetUp
from tensorepi.app.study import Studies, Study


def _page(root: Path, study: Study) -> None:
    ui.navigate.history.replace(f"/?study={study.key}")
    ui.colors(primary="#00598c")
    ui.button.default_props("no-caps unelevated")
    ui.dropdown_button.default_props("no-caps")
    ui.toggle.default_props("no-caps")
    with ui.header().classes("items-center py-0 gap-2 no-wrap"):
        ui.label("tensorepi").classes("text-lg font-medium")
        with ui.tabs().props("no-caps") as tabs:
            for name in ("Set up", "Run", "Live"):
                ui.tab(name)
    with ui.tab_panels(tabs, value="Run" if study.running else "Set up", animated=False).classes(
        "w-full max-w-6xl mx-auto"
    ):
        with ui.tab_panel("Set up").classes("p-0"):
            SetUp(root, study, lambda: start_run())
        with ui.tab_panel("Run").classes("p-0"):
            running = Running(study)
        with ui.tab_panel("Live").classes("p-0"):
            live = Live(lambda: study.draft)

    def start_run() -> None:
        tabs.value = "Run"
        running.start()

    async def switched(event: Any) -> None:
        if event.value == "Live":
            await live.opened()

    tabs.on_value_change(switched)


def serve(root: Path, source: str, port: int, *, show: bool) -> None:
    studies = Studies(root, source)

    @ui.page("/", response_timeout=30)
    def page(study: str = "") -> None:
        _page(root, studies.open(study))

    route_warnings()
    app.add_middleware(OwnHostOnly, port=port)
    ui.run(
        host="127.0.0.1",
        port=port,
        title="tensorepi",
        reload=False,
        show=show,
        reconnect_timeout=30,
        show_welcome_message=False,
    )
