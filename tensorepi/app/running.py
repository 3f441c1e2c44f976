"""The view in which all arms are run and compared."""

import base64
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from nicegui import ui

import tensorepi as te
from tensorepi.app.draft import Draft
from tensorepi.app.parts import Messages, card, collecting, in_background

_DOWNLOADS = ("report.html", "comparison.csv", "summary.csv", "quantiles.csv", "run.json")
_PLOTS = {"plot.png": "Day by day", "costs.png": "Cost against harm", "sweep.png": "The sweep"}
_OUTCOMES = {
    "infections": "Cases",
    "deaths": "Deaths",
    "peak_infectious": "Peak infectious",
    "cost": "Money",
    "days_lost": "Business days lost",
}


class CancelledError(Exception):
    pass


class Running:
    def __init__(self, draft: Callable[[], Draft]) -> None:
        self._draft, self._share, self._cancelled = draft, 0.0, False
        with ui.row().classes("w-full items-center"):
            self._run = ui.button("Run all arms", icon="play_arrow", on_click=self._start)
            self._stop = ui.button("Cancel", on_click=self._cancel).props("outline")
            self._stop.disable()
        self._bar = ui.linear_progress(show_value=False).props("instant-feedback")
        self._bar.bind_value_from(self, "_share").bind_visibility_from(self._stop, "enabled")
        self._messages, self._body = Messages(), ui.column().classes("w-full")
        self._messages.show("Runs the scenario as it stands under Set up.")
        ui.context.client.on_delete(self._cancel)

    def _cancel(self) -> None:
        self._cancelled = True

    def _progress(self, done: int, total: int) -> None:
        self._share = done / total
        if self._cancelled:
            raise CancelledError

    def _work(self, table: dict[str, Any]) -> tuple[te.Results, dict[str, bytes]]:
        results = te.run(te.load(table), progress=self._progress)
        with tempfile.TemporaryDirectory() as folder:
            results.save(folder)
            paths = (Path(folder, name) for name in (*_DOWNLOADS, *_PLOTS))
            return results, {path.name: path.read_bytes() for path in paths if path.exists()}

    async def _start(self) -> None:
        self._share, self._cancelled = 0.0, False
        self._run.enabled, self._stop.enabled = False, True
        self._body.clear()
        self._messages.show("Running. The first run on a machine compiles for about a minute.")
        with self._messages.catching():
            try:
                with collecting() as doubts:
                    work = partial(self._work, self._draft().resolved())
                    results, files = await in_background(work)
            except CancelledError:
                self._messages.show("Cancelled.")
            else:
                self._messages.show("\n".join(doubts))
                with self._body:
                    _show(results, files)
        self._run.enabled, self._stop.enabled = True, False


def _show(results: te.Results, files: dict[str, bytes]) -> None:
    with ui.row().classes("gap-2"):
        for name in (name for name in _DOWNLOADS if name in files):
            save = partial(ui.download.content, files[name], name)
            ui.button(name, icon="download", on_click=lambda _, save=save: save()).props("outline")
    if "comparison.csv" in files:
        compared = results.compare()
        about = "The mean paired difference, with its 95% interval. Below zero is fewer."
        with card(f"Against {compared.baseline.iloc[0]}", about):
            _table(compared, "difference", "low", "high", "+")
    with card("Outcomes", "The mean, with the range that holds 90% of the epidemics."):
        _table(results.summary(), "mean", "q05", "q95", "")
    for name in (name for name in _PLOTS if name in files):
        with card(_PLOTS[name]), ui.element().classes("w-full overflow-x-auto"):
            image = ui.element("img").classes("min-w-[36rem] max-w-full mx-auto")
            image.classes("" if name == "plot.png" else "max-h-[28rem] object-contain")
            image.props["src"] = "data:image/png;base64," + base64.b64encode(files[name]).decode()
            image.props["alt"] = _PLOTS[name]


def _table(frame: pd.DataFrame, middle: str, low: str, high: str, sign: str) -> None:
    def figure(value: float) -> str:
        return f"{value:{sign},.{0 if abs(value) >= 100 or not value % 1 else 1}f}"

    keys = list(frame.columns[: frame.columns.get_loc("outcome")])
    rows: dict[str, dict[str, str]] = {}
    for row in frame[frame.outcome.isin(_OUTCOMES)].to_dict("records"):
        label = ", ".join(str(row[key]) for key in keys if not pd.isna(row[key]) and row[key] != "")
        span = "" if pd.isna(row[low]) else f"({figure(row[low])} to {figure(row[high])})"
        rows.setdefault(label, {"label": label})[row["outcome"]] = f"{figure(row[middle])}\n{span}"
    columns = [{"name": "label", "field": "label", "label": ", ".join(keys), "align": "left"}]
    for name in (name for name in _OUTCOMES if (frame.outcome == name).any()):
        columns.append(
            {"name": name, "field": name, "label": _OUTCOMES[name], "style": "white-space: pre"}
        )
    table = ui.table(columns=columns, rows=list(rows.values())[:200], row_key="label")
    table.props("flat dense wrap-cells").classes("w-full")
