"""The folder of a forecast: its filter, from which it goes on, and its outputs."""

import os
import shutil
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tensorepi.archives import Archive, damaged
from tensorepi.errors import ScenarioError, ScenarioWarning, warn
from tensorepi.files import write_bytes, write_csv
from tensorepi.fitting.folder import own_folder
from tensorepi.fitting.problem import Problem
from tensorepi.fitting.projecting import Future, Projector, report_days
from tensorepi.fitting.tracking import reported_name
from tensorepi.policies.kinds import written
from tensorepi.results.frames import day_columns
from tensorepi.results.hubverse import SATURDAY
from tensorepi.results.summary import LEVELS, QUANTILES
from tensorepi.scenario.values import Floats

_RESTORE = "Remove it, and the data are filtered again from the start."
_ARCHIVE, _FILTER = Archive("filter", version=1, mend=_RESTORE), "filter.zip"


class ForecastFolder:
    def __init__(self, path: Path, problem: Problem, points: Mapping[str, Floats]) -> None:
        self._path, self._problem, self._points = path, problem, points

    def resume(self, projector: Projector) -> int:
        """Give the projector the stored filter, if that still holds. Says how far it has come."""
        if not (file := self._path / _FILTER).exists():
            return 0
        with damaged(file, _RESTORE):
            saved = _ARCHIVE.read(file)
            if saved["name"] != self._problem.whole.name:
                raise ScenarioError(
                    f"{self._path}: it holds a forecast of {saved['name']}. Choose another folder."
                )
            for key, value in self._identity(projector, saved["day"]).items():
                if saved["identity"][key] != value:
                    warn(f"{self._path}: the {key} changed, so all the data are filtered again.")
                    return 0
            projector.states = saved["states"]
            projector.filter(saved["day"])
        self._problem.checked.warn_of_unchecked_code(self._path)
        return int(saved["day"])

    def keep(self, projector: Projector) -> None:
        day = self._problem.observed.last_day
        saved = {"name": self._problem.whole.name, "day": day, "states": projector.states}
        _ARCHIVE.write(self._path / _FILTER, saved | {"identity": self._identity(projector, day)})

    def finish(self, future: Future) -> None:
        from tensorepi.fitting import forecast_plots
        from tensorepi.report.figure import png

        observed, table = self._problem.observed, forecast_table(self._problem, future)
        start = self._problem.whole.file.start_date
        for name in ("drift.png", "hubverse.csv"):
            (self._path / name).unlink(missing_ok=True)
        write_csv(self._path / "forecast.csv", table)
        chart = forecast_plots.fan_chart(observed, future.tracks, table, start)
        write_bytes(self._path / "forecast.png", png(chart))
        if self._problem.settings.drift:
            drift = forecast_plots.drift(observed, future.tracks, start)
            write_bytes(self._path / "drift.png", png(drift))
        if len(weekly := self._hubverse(future)):
            write_csv(self._path / "hubverse.csv", weekly)
        if (self._path / "results" / "run.json").exists():
            shutil.rmtree(self._path / "results")
        future.results.save(self._path / "results")

    def _hubverse(self, future: Future) -> pd.DataFrame:
        """The weeks that end after the data do."""
        start, day = self._problem.whole.file.start_date, self._problem.observed.last_day
        before = (day + start.weekday() - SATURDAY) % 7 if start else day % 7
        if future.results._ensemble.info.days < day - before + 7 + 7 * (day < before):
            return pd.DataFrame()
        targets = {
            reported_name(each.name): f"wk {'inc ' * (not each.is_level)}{each.name}"
            for each in self._problem.observed.series
        }
        with warnings.catch_warnings(action="ignore", category=ScenarioWarning):
            reference = start and start + timedelta(day - before)
            table = future.results.to_hubverse(targets, reference_date=reference)
        table["horizon"] -= 0 if start else day // 7
        return table[table["horizon"] > 0]

    def _identity(self, projector: Projector, day: int) -> dict[str, Any]:
        """What a filter that has come to this day depends on."""
        problem, table = self._problem, self._problem.whole.table
        left_out = ("fit", "replicas", "days", "arms", "outcomes")
        scenario = {key: each for key, each in table.items() if key not in left_out}
        arm = problem.whole.arms[problem.arm]
        keys = problem.settings.model_dump(
            include={"compare", "drift", "drift_every"}, warnings=False
        )
        rows = [
            (
                each.period,
                each.days[each.days <= day].tolist(),
                each.values[each.days <= day].tolist(),
            )
            for each in problem.observed.series
        ]
        points = {name: each.tolist() for name, each in self._points.items()}
        return {
            "scenario": repr(
                [scenario, arm.parameters, [written(each.given) for each in arm.policies], keys]
            ),
            "files that it reads": projector.inputs,
            "posterior": repr(points),
            "number of particles": projector.particles,
            "rows that were filtered before": repr([rows, day <= problem.observed.last_day]),
        }


def forecast_table(problem: Problem, future: Future) -> pd.DataFrame:
    """The quantiles of each report after the data, in each arm."""
    ensemble, parts = future.results._ensemble, []
    for batch in ensemble.parts:
        for series in problem.observed.series:
            days = report_days(series, ensemble.info.days)
            days = days[days > series.days[-1]]
            levels = np.quantile(batch.series[reported_name(series.name)][:, days], LEVELS, axis=0)
            own = {"arm": batch.arm, "series": series.name, **day_columns(ensemble.info, days)}
            parts.append(pd.DataFrame(own | dict(zip(QUANTILES, levels, strict=True))))
    return pd.concat(parts, ignore_index=True)


@contextmanager
def forecast_folder(
    out: str | os.PathLike[str], problem: Problem, points: Mapping[str, Floats]
) -> Iterator[ForecastFolder]:
    with own_folder(out, "forecast", _FILTER) as path:
        yield ForecastFolder(path, problem, points)
