"""Plots of a forecast, and of a backtest."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes

from tensorepi.fitting.observed import Observed
from tensorepi.fitting.tracking import Tracks, reported_name
from tensorepi.report.figure import Figure
from tensorepi.report.plots import COLOURS
from tensorepi.results.summary import LEVELS, QUANTILES

_GREY = "#777777"
_PAST_SHOWN = 4
"""The chart goes back so many times as far as it looks ahead."""


def fan_chart(
    observed: Observed, tracks: Tracks, table: pd.DataFrame, start: date | None
) -> Figure:
    """The latest data, the filter's reports, and each arm's."""
    figure, panels = _panels(len(observed.series), start)
    first = observed.last_day - _PAST_SHOWN * max(table["day"].max() - observed.last_day, 14)
    for axes, series in zip(panels, observed.series, strict=True):
        track, shown = tracks.get(reported_name(series.name), {}), series.days >= first
        _track(
            axes,
            {day: track[day] for day in series.days[shown] if day in track},
            start,
            _GREY,
            "filtered",
        )
        for number, (arm, own) in enumerate(
            table[table["series"] == series.name].groupby("arm", sort=False)
        ):
            _fan(
                axes,
                _x(own["day"], start),
                own[list(QUANTILES)].to_numpy().T,
                COLOURS[number % len(COLOURS)],
                str(arm),
            )
        axes.plot(
            _x(series.days[shown], start),
            series.counts[shown],
            ".",
            color="black",
            label="observed",
        )
        gains = ", since the row before" * series.compared.total
        _finish(axes, series.name + gains, _x(observed.last_day, start))
    return _with_legend(figure, "Reports: the median, and bands of 50% and 90%")


def drift(observed: Observed, tracks: Tracks, start: date | None) -> Figure:
    """Each parameter that drifts, and the reproduction number, from the data up to each day."""
    reported = {reported_name(each.name) for each in observed.series}
    names = [name for name in tracks if name not in reported]
    figure, panels = _panels(len(names), start)
    for axes, name in zip(panels, names, strict=True):
        _track(axes, tracks[name], start, COLOURS[0], "")
        if name.endswith("reproduction_number"):
            axes.axhline(1, color=_GREY, linewidth=0.8)
        _finish(
            axes,
            name.replace("reproduction_number", "reproduction number"),
            _x(observed.last_day, start),
        )
    figure.suptitle(
        "From the data up to each day: the median, and bands of 50% and 90%", fontsize=10
    )
    return figure


def backtest(table: pd.DataFrame) -> Figure:
    """Each past forecast, over what was then observed."""
    when, groups = "date" if "date" in table else "day", table.groupby("series", sort=False)
    figure, panels = _panels(len(groups), table[when].iloc[0] if when == "date" else None)
    for axes, (name, own) in zip(panels, groups, strict=True):
        for number, (_, one) in enumerate(own.groupby(f"forecast_{when}")):
            levels = one[list(QUANTILES)].to_numpy().T
            _fan(
                axes,
                one[when].to_numpy(),
                levels,
                COLOURS[number % 2],
                "forecasts, in two colours by turns" * (not number),
            )
        axes.plot(own[when].to_numpy(), own["observed"], ".", color="black", label="observed")
        _finish(axes, f"{name}, by week", None)
    return _with_legend(figure, "The median, and bands of 50% and 90%")


def _panels(count: int, start: date | None) -> tuple[Figure, list[Axes]]:
    figure = Figure((8, 0.9 + 3 * count), dpi=120, layout="constrained")
    panels = list(figure.subplots(count, squeeze=False, sharex=True)[:, 0])
    panels[-1].set_xlabel("Date" if start else "Day")
    if start:
        locator = dates.AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
        panels[-1].xaxis.set_major_locator(locator)
        panels[-1].xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    return figure, panels


def _x(days: Any, start: date | None) -> Any:
    return np.asarray(days) if start is None else np.datetime64(start) + np.asarray(days, int)


def _track(axes: Axes, track: dict[int, Any], start: date | None, colour: str, label: str) -> None:
    if known := {day: each for day, each in track.items() if not np.isnan(each).all()}:
        levels = np.nanquantile(list(known.values()), LEVELS, axis=1)
        _fan(axes, _x(list(known), start), levels, colour, label)


def _fan(axes: Axes, x: Any, levels: Any, colour: str, label: str) -> None:
    for low, high in ((0, 4), (1, 3)):
        if len(x) > 1:
            axes.fill_between(x, levels[low], levels[high], color=colour, alpha=0.18, linewidth=0)
        else:
            axes.vlines(x, levels[low], levels[high], color=colour, alpha=0.3, linewidth=6)
    marker = "_" if len(x) == 1 else ""
    axes.plot(
        x, levels[2], color=colour, linewidth=1.3, marker=marker, label=label.replace("$", r"\$")
    )


def _finish(axes: Axes, label: str, end_of_data: Any) -> None:
    if end_of_data is not None:
        axes.axvline(end_of_data, color=_GREY, linestyle="dotted")
    axes.set_ylabel(label, parse_math=False)
    axes.set_ylim(bottom=0)
    axes.spines[["top", "right"]].set_visible(False)


def _with_legend(figure: Figure, title: str) -> Figure:
    handles = figure.axes[0].get_legend_handles_labels()
    figure.legend(*handles, title=title, loc="outside upper center", ncols=5, frameon=False)
    return figure
