"""What each arm costs, against the harm that it leaves."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from tensorepi.errors import ScenarioError, unknown
from tensorepi.report.figure import Figure
from tensorepi.report.plots import COLOURS, add_legend
from tensorepi.results.batch import RunInfo
from tensorepi.results.comparison import LEVEL, margin
from tensorepi.results.summary import COSTS, TOTALS, unit_of
from tensorepi.results.wording import SHARES, label

_AXES = {"cost": "Money spent", "days_lost": "Business days lost"}
_MARKERS = "osD^vPX<>p*"
_SIDES = ((1, 1), (1, -1), (-1, 1), (-1, -1))


def costs(info: RunInfo, summary: pd.DataFrame, harm: str) -> Figure:
    """A panel for each cost and, in rows, for each disease that has this harm."""
    outcomes = list(dict.fromkeys(summary["outcome"]))
    paid = [name for name in COSTS if name in outcomes]
    if not paid:
        raise ScenarioError(
            "plot_costs: this run recorded neither `cost` nor `days_lost`. "
            "Give the scenario a policy that costs money or closes layers."
        )
    harms = [name for name in outcomes if name not in TOTALS]
    if not isinstance(harm, str) or harm not in harms:
        raise unknown("plot_costs", "harm", harm, harms)
    units = summary[unit_of(info)]
    summary = summary.assign(margin=margin(summary["se"], units, LEVEL))
    harmed = summary[summary["outcome"] == harm]
    several = len(info.diseases) > 1 and harm not in info.outcomes
    rows = list(harmed.groupby("disease", observed=True)) if several else [("", harmed)]
    size = 11 if len(paid) > 1 else 7.5, 4.2 * len(rows) + 0.9
    figure = Figure(figsize=size, dpi=130, layout="constrained")
    grid = figure.subplots(len(rows), len(paid), sharey="row", squeeze=False)
    marks = {}
    for panels, (disease, y) in zip(grid, rows, strict=True):
        for axes, name in zip(panels, paid, strict=True):
            marks[axes] = _draw(axes, info, summary[summary["outcome"] == name], y)
            axes.set_xlabel(_AXES[name])
            if harm in SHARES:
                axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))
        panels[0].set_ylabel(label(harm) + (f", {disease}" if several else ""), parse_math=False)
    entries: list[tuple[str, Artist]] = [
        (name, Line2D([], [], linestyle="none", **_style(arm)))
        for arm, name in enumerate(info.arms)
    ]
    title = "Means" + f", with {LEVEL:.0%} intervals" * bool(summary["margin"].notna().any())
    add_legend(figure, entries, title + "; a mark for each sweep point" * bool(info.points))
    if not info.points:
        FigureCanvasAgg(figure)
        figure.draw_without_rendering()
        for axes, places in marks.items():
            _name(axes, places)
    return figure


def _style(arm: int) -> dict[str, Any]:
    return {"color": COLOURS[arm % len(COLOURS)], "marker": _MARKERS[arm % len(_MARKERS)]}


def _draw(
    axes: Axes, info: RunInfo, cost: pd.DataFrame, harm: pd.DataFrame
) -> dict[str, tuple[float, float]]:
    """Draw every arm, and say where the first mark of each stands."""
    places = {}
    for arm, name in enumerate(info.arms):
        x, y = cost[cost["arm"] == name], harm[harm["arm"] == name]
        if x.empty:
            continue
        order = np.arange(len(x))
        if joined := len(info.points) == 1:
            order = np.argsort(np.array(*info.points.values())[x["point"]])
        (x, dx), (y, dy) = (each[["mean", "margin"]].to_numpy()[order].T for each in (x, y))
        axes.errorbar(
            x,
            y,
            xerr=np.nan_to_num(dx),
            yerr=np.nan_to_num(dy),
            linestyle="solid" if joined else "none",
            linewidth=0.6,
            elinewidth=1.3,
            markersize=4 if info.points else 7,
            **_style(arm),
        )
        places[name] = x[0], y[0]
    axes.update_datalim([(0, 0)])
    axes.margins(0.06)
    axes.autoscale_view()
    if not cost["mean"].any():
        axes.set_xlim(-0.06, 1)
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter("{x:,.12g}")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.92")
    axes.set_axisbelow(True)
    return places


def _name(axes: Axes, places: dict[str, tuple[float, float]]) -> None:
    """Write each arm's name by its mark. One that finds no room is left to the legend."""
    pixels = axes.transData.transform(list(places.values()))
    taken = [Bbox([pixel - 6, pixel + 6]) for pixel in pixels]
    for name, place in places.items():
        text = axes.annotate(name, place, (0, 0), textcoords="offset points", fontsize=9)
        text.set(parse_math=False, in_layout=False)
        for rise, (right, up) in itertools.product((3, 13), _SIDES):
            text.xyann = 6 * right, rise * up
            text.set(ha="left" if right > 0 else "right", va="bottom" if up > 0 else "top")
            box = text.get_window_extent()
            inside = all(axes.bbox.contains(*corner) for corner in box.get_points())
            if inside and not box.count_overlaps(taken):
                taken.append(box)
                break
        else:
            text.remove()
