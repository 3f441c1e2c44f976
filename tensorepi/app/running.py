"""The view in which all arms are run and compared."""

import base64
from functools import partial

import pandas as pd
from nicegui import ui

import tensorepi as te
from tensorepi.app.parts import Messages, card
from tensorepi.app.study import DOWNLOADS, PLOTS, Finished, Study
from tensorepi.report import findings
from tensorepi.report.arms import arms_of

_OUTCOMES = {
    "infections": "Cases",
    "deaths": "Deaths",
    "peak_infectious": "Peak infectious",
    "cost": "Money",
    "days_lost": "Business days lost",
}


class Running:
    """It shows the study's run, which goes on whether or not a page is open."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._shown: Finished | None = None
        with ui.row().classes("w-full items-center"):
            self._run = ui.button("Run all arms", icon="play_arrow", on_click=self.start)
            self._stop = ui.button("Cancel", on_click=study.cancel).props("outline")
        self._bar = ui.linear_progress(show_value=False).props("instant-feedback")
        self._messages = Messages()
        self._old = ui.label(
            "These results are out of date: the scenario has changed since. Run it again."
        )
        self._old.classes("w-full rounded px-3 py-2 bg-amber-100 text-amber-950")
        self._body = ui.column().classes("w-full")
        self.refresh()
        ui.timer(0.25, self.refresh)

    def start(self) -> None:
        self._study.start()
        self.refresh()

    def refresh(self) -> None:
        study = self._study
        self._run.enabled, self._stop.enabled = not study.running, study.running
        self._bar.value, self._bar.visible = study.share, study.running
        self._messages.show(study.message, bad=study.failed)
        self._old.visible = study.out_of_date
        self._body.style(f"opacity: {0.5 if study.out_of_date else 1}")
        if study.finished is not None and study.finished is not self._shown:
            self._shown = study.finished
            with self._body.clear():
                _show(study.finished.results, study.finished.files)


def _show(results: te.Results, files: dict[str, bytes]) -> None:
    with ui.row().classes("gap-2"):
        for name in (name for name in DOWNLOADS if name in files):
            save = partial(ui.download.content, files[name], name)
            ui.button(name, icon="download", on_click=lambda _, save=save: save()).props("outline")
    ensemble = results._ensemble
    with card("What happens"):
        for finding in findings.on_its_own(ensemble, results._outcomes, results.summary()):
            for claim, rest in finding.sentences:
                ui.label(f"Under {finding.title}: " * bool(finding.title) + claim + rest)
        for arm in arms_of(ensemble.info).values() if len(ensemble.info.arms) > 1 else ():
            ui.label(f"{arm.name}: {arm.sentence}").classes("text-sm text-slate-600 break-words")
    if "comparison.csv" in files:
        compared = results.compare()
        about = "The mean paired difference, with its 95% interval. Below zero is fewer."
        with card(f"Against {compared.baseline.iloc[0]}", about):
            _table(compared, "difference", "low", "high", "+")
        if (added := findings.added(ensemble, results._outcomes)) is not None:
            with card("What each adds to the arm that it extends"):
                _table(added, "difference", "low", "high", "+")
    with card("Outcomes", "The mean, with the range that holds 90% of the epidemics."):
        _table(results.summary(), "mean", "q05", "q95", "")
    for name in (name for name in PLOTS if name in files):
        with card(PLOTS[name]), ui.element().classes("w-full overflow-x-auto"):
            image = ui.element("img").classes("max-w-full mx-auto")
            image.classes("" if name == "plot.png" else "max-h-[28rem] object-contain")
            image.props["src"] = "data:image/png;base64," + base64.b64encode(files[name]).decode()
            image.props["alt"] = PLOTS[name]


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
