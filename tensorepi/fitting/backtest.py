"""`te.backtest`: forecasts from past dates, scored against what was then reported."""

import os
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd

from tensorepi.errors import ScenarioError, positive
from tensorepi.files import write_bytes, write_csv
from tensorepi.fitting.folder import own_folder
from tensorepi.fitting.forecast import Posterior, counting, prepared, projector_for
from tensorepi.fitting.observed import Series
from tensorepi.fitting.outcome import MEDIAN_AND_QUANTILES
from tensorepi.fitting.problem import Problem
from tensorepi.fitting.tracking import reported_name
from tensorepi.loading import Scenario, checked_of
from tensorepi.model.checked import naming
from tensorepi.progress import Progress
from tensorepi.results.hubverse import LEVELS
from tensorepi.scenario.values import Floats

_SCORES = "backtest.csv"


def backtest(
    scenario: Scenario,
    dates: Iterable[date | str | int],
    days: int = 28,
    *,
    posterior: Posterior = None,
    parameters: Mapping[str, Any] | None = None,
    replicas: int | None = None,
    seed: int | None = None,
    backend: str = "auto",
    device: str | None = None,
    threads: int | None = None,
    progress: Progress = True,
    out: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Forecast from past dates, and score the forecasts against what was later reported.

    Each forecast is of the observed arm, and is filtered with only the data up to its date. It is
    compared with a flat baseline, which predicts that the last observed week repeats.

    Args:
        scenario: The scenario, from `load`. It must have a `[fit]` table.
        dates: The dates, or the numbers of the days, to forecast from. Each must be after day 0 and
            before the last day of the data.
        days: The number of days to forecast, 7 or more. Only whole weeks are scored.
        posterior: A posterior for the parameters, as in `forecast`. One that was fitted to later
            data makes the scores look better than they are.
        parameters: Values that replace those of the scenario's parameters, by name.
        replicas: The number of futures in each forecast. The default is the scenario's.
        seed: The seed of the random numbers. The default is the scenario's.
        backend: The backend that computes: "auto", "cpu", "cuda" or "torch". See `run`.
        device: The GPU to use, such as "cuda:1", or "all" for every GPU.
        threads: The number of CPU threads. The default is one for each core.
        progress: Whether to show a progress bar, or a function to call as in `run`.
        out: A folder in which to write `backtest.csv` and `backtest.png`.

    Returns:
        A table with a row for each date, observed series and week ahead (`horizon`). It gives the
            `observed` value, the forecast's median and quantiles, its weighted interval score `wis`
            (lower is better), and whether its intervals held the observed value (`covered_50` and
            `covered_90`). The baseline's scores have the prefix `baseline_`.
    """
    checked = checked_of(scenario).with_options(parameters, seed=seed, replicas=replicas)
    with naming(checked.origin):
        problem, points = prepared(checked, posterior)
        starts, weeks = _days(problem, dates), positive(days, "days") // 7
        if not weeks:
            raise ScenarioError("days: a backtest scores whole weeks. Give 7 or more.")
        rows: list[dict[str, Any]] = []
        end = starts[-1] + 7 * weeks
        with (
            projector_for(
                problem, points, end, [problem.arm], (backend, device, threads)
            ) as projector,
            counting(progress, 0, starts[-1] * projector.sets) as report,
        ):
            for start in starts:
                projector.filter(start, report)
                (batch,) = projector.future(start + 7 * weeks).results._ensemble.parts
                for series in problem.observed.series:
                    rows += _scored(series, batch.series[reported_name(series.name)], start, weeks)
        if not rows:
            raise ScenarioError(
                "backtest: no week after these dates has all its data, with two such weeks before "
                "it. With weekly data, give the dates of rows."
            )
    ends = np.add.outer(starts, 7 * np.arange(1, weeks + 1))
    possible = sum(int((ends <= each.days[-1]).sum()) for each in problem.observed.series)
    if left_out := possible - len(rows):
        message = (
            f"backtest: {left_out:,} forecast week(s) are not scored. Their data are incomplete, "
            "or the data before them are too short to give the baseline any past errors."
        )
        checked.warn({message: message})
    checked.warn({each: each for each in projector.doubts()})
    table = pd.DataFrame(rows)
    for name in ("forecast_day", "day") if checked.file.start_date else ():
        when = np.datetime64(checked.file.start_date) + table[name].to_numpy()
        table.insert(table.columns.get_loc(name), name.replace("day", "date"), when)
    if out is not None:
        from tensorepi.fitting import forecast_plots
        from tensorepi.report.figure import png

        with own_folder(out, "backtest", _SCORES) as path:
            write_csv(path / _SCORES, table)
            write_bytes(path / "backtest.png", png(forecast_plots.backtest(table)))
    return table


def weighted_interval_score(observed: float, quantiles: Floats) -> float:
    """Of the hubs' 23 quantiles. It is twice their mean quantile score."""
    import scoringrules

    scores = scoringrules.quantile_score(observed, quantiles, np.array(LEVELS), backend="numpy")
    return float(2 * np.mean(scores))


def _scored(series: Series, reports: Floats, start: int, weeks: int) -> Iterator[dict[str, Any]]:
    past = np.array([_week(series, end) for end in range(start % 7, start + 1, 7)])
    for ahead in range(1, weeks + 1):
        end = start + 7 * ahead
        changes = (past[ahead:] - past[:-ahead])[~np.isnan(past[ahead:] - past[:-ahead])]
        if np.isnan(observed := _week(series, end)) or not len(changes):
            continue
        ours = reports[:, end] if series.is_level else reports[:, end - 6 : end + 1].sum(1)
        flat = (past[~np.isnan(past)][-1] + np.append(changes, -changes)).clip(min=0)
        row = {"forecast_day": start, "series": series.name, "horizon": ahead, "day": end}
        row |= {
            "observed": observed,
            **{k: np.quantile(ours, v) for k, v in MEDIAN_AND_QUANTILES.items()},
        }
        for prefix, sample in (("", ours), ("baseline_", flat)):
            row[f"{prefix}wis"] = weighted_interval_score(observed, np.quantile(sample, LEVELS))
            for share in (50, 90):
                low, high = np.quantile(sample, [0.5 - share / 200, 0.5 + share / 200])
                row[f"{prefix}covered_{share}"] = bool(low <= observed <= high)
        yield row


def _week(series: Series, end: int) -> float:
    """What was reported in the week that ends on a day; NaN unless the data cover just that."""
    first = end if series.is_level else end - 6
    rows = (series.first_days >= first) & (series.days <= end)
    covered = (series.days - series.first_days + 1)[rows].sum()
    return float(series.counts[rows].sum()) if covered == end - first + 1 else np.nan


def _days(problem: Problem, dates: Iterable[Any]) -> list[int]:
    found, start = set(), problem.whole.file.start_date
    for each in [dates] if isinstance(dates, str | date | int) else dates:
        day = day_of(each, start)
        if not 0 < day < problem.observed.last_day:
            raise ScenarioError(
                f"backtest: {each} is day {day}. Give days from 1 to the eve of the data's last, "
                f"day {problem.observed.last_day}."
            )
        found.add(day)
    if not found:
        raise ScenarioError("backtest: give one or more dates to forecast from.")
    return sorted(found)


def day_of(given: Any, start: date | None) -> int:
    """The number of a day or a date, which may be text."""
    if isinstance(given, int | np.integer) or str(given).strip().isdecimal():
        return int(given)
    try:
        when = datetime.fromisoformat(str(given).strip()).date()
    except ValueError:
        raise ScenarioError(
            f"backtest: {given!r} is no day, nor a date such as 2020-10-03."
        ) from None
    if start is None:
        raise ScenarioError(f"backtest: {when} is a date, but the scenario has no `start_date`.")
    return (when - start).days
