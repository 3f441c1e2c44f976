"""Epidemic curves: the median, with bands that hold 50% and 90% of the replicas."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib import colormaps, dates, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from tensorepi.report.figure import Figure
from tensorepi.results import summary
from tensorepi.results.batch import RunInfo, plain_measure
from tensorepi.results.ensemble import Ensemble, point_count
from tensorepi.results.frames import day_columns, group_name

# Okabe and Ito's colours, which the colour-blind can tell apart, without their faint yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("solid", "dashed", "dotted", "dashdot")
_OUTER, _INNER = 0.15, 0.28
_MOST_POINTS = 60
_MOST_OUTER_BANDS = 3
NARROW = 5.2
"""A figure of so many inches can be read on a phone."""
_TITLES = {"beds_in_use": "Beds in use", "waiting_for_bed": "Waiting for a bed"}
_UNITS = {
    **dict.fromkeys(["positives", "first_diagnoses", "traced", "imported"], "People a day"),
    **dict.fromkeys(["isolated", "quarantined", "in_closed_groups", "waiting_for_bed"], "People"),
    **dict.fromkeys(["beds", "beds_in_use"], "Beds"),
    "tests": "Tests a day",
    **dict.fromkeys(["doses", "later_doses"], "Doses a day"),
    "groups_closed": "Groups a day",
    "cost": "Money a day",
    "days_lost": "Share of a business day",
    "lockdown_level": "Level",
    "share_positive": "Share of results",
}


def curves(ensemble: Ensemble, columns: Iterable[str], *, narrow: bool = False) -> Figure:
    """A panel for each column. Only the quantiles of the groups that are drawn are kept."""
    columns = list(dict.fromkeys(columns))
    info, count = ensemble.info, len(columns)
    across = 2 if count == 4 else min(count, 3)
    down = math.ceil(count / across)
    size = (7.5, 4.6) if count == 1 else (11, 2.9 * down + 0.9)
    figure = Figure(figsize=(NARROW, 3.5) if narrow else size, dpi=130, layout="constrained")
    banded = len(ensemble.groups) <= len(COLOURS)
    styles = _styles(ensemble, banded)
    x = x_of(info)
    for panel, column in enumerate(columns, start=1):
        values = summary.bands(ensemble, column, styles)
        axes = figure.add_subplot(down, across, panel)
        for group, style in styles.items():
            stepped = column == "lockdown_level" and column in info.measures
            _curve(axes, x, values[group], style, _bands(len(styles)) if banded else {}, stepped)
        if column == "beds_in_use" and column in info.measures:
            for group, levels in summary.bands(ensemble, "beds", styles).items():
                axes.plot(
                    x[1:],
                    levels[1:, 2],
                    color=styles[group]["color"],
                    linestyle="dashed",
                    linewidth=1,
                )
            axes.annotate(
                "dashed: all beds", (1, 1), xycoords="axes fraction", ha="right", va="bottom"
            )
        label_axes(axes, info, column)
    _key(figure, ensemble, styles, banded)
    return figure


def x_of(info: RunInfo) -> NDArray[Any]:
    """Each day's place on the horizontal axis."""
    days = day_columns(info, np.arange(info.days + 1))
    return np.asarray(dates.date2num(days["date"]) if "date" in days else days["day"])  # type: ignore[no-untyped-call]


def _bands(groups: int) -> dict[int, float]:
    """The opacity of each band, by the place of its lower level. Many wide bands hide the lines."""
    return {0: _OUTER, 1: _INNER} if groups <= _MOST_OUTER_BANDS else {1: _OUTER}


def _curve(
    axes: Axes,
    x: NDArray[Any],
    levels: NDArray[np.float64],
    style: dict[str, Any],
    bands: dict[int, float],
    stepped: bool,
) -> None:
    """Days without a value stay empty, and a value between two such days is a dot."""
    known = np.pad(~np.isnan(levels[:, 2]), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    for level, alpha in bands.items():
        low, high, shade = levels[:, level], levels[:, -1 - level], style["color"]
        step: Any = "mid" if stepped else None
        axes.fill_between(x, low, high, color=shade, alpha=alpha, linewidth=0, step=step)
        if alone.any():
            axes.vlines(x[alone], low[alone], high[alone], color=shade, alpha=alpha, linewidth=3)
    dots = {"marker": "o", "markersize": 3, "markevery": alone.tolist()} if alone.any() else {}
    axes.plot(x, levels[:, 2], drawstyle="steps-mid" if stepped else "default", **style, **dots)


def _styles(ensemble: Ensemble, banded: bool) -> dict[int, dict[str, Any]]:
    """The line of each group that is drawn. Too many for bands are told apart by shade and dash."""
    if banded:
        # Later lines are thinner, so that arms which run together all show.
        count = len(ensemble.groups)
        widths = np.linspace(min(1.4 + 0.4 * count, 3), 1.3, count)
        return {
            group: {"color": COLOURS[group], "linewidth": widths[group]} for group in range(count)
        }
    _, shades = _shades(ensemble.info)
    every = math.ceil(len(shades) / _MOST_POINTS)
    styles = {}
    for group, (arm, point) in enumerate(ensemble.groups):
        if len(shades) == 1:
            dash, shade = divmod(arm, len(COLOURS))
            colour: Any = COLOURS[shade]
        else:
            dash, colour = arm, colormaps["viridis"](Normalize(*_range(shades))(shades[point]))
        if point % every == 0:
            styles[group] = {"color": colour, "linestyle": _DASHES[dash % 4], "linewidth": 1.1}
    return styles


def _shades(info: RunInfo) -> tuple[str, list[float]]:
    if len(info.points) == 1:
        return next(iter(info.points.items()))
    return "Sweep point", [float(point) for point in range(point_count(info))]


def _range(values: list[float]) -> tuple[float, float]:
    return min(values), max(values)


def label_axes(axes: Axes, info: RunInfo, column: str) -> None:
    x = x_of(info)
    axes.set_xlim(x[0], max(x[-1], x[0] + 1))
    unit = (
        _UNITS.get(plain_measure(column, info.diseases), column)
        if column in info.measures
        else column
    )
    for disease in info.diseases:
        if column in (*disease.states, *disease.splits(*disease.states)):
            unit = "People"
        elif column in disease.flows:
            unit = "People a day"
    title = _TITLES.get(column, column) if column in info.measures else info.label(column)
    axes.set_title(title, loc="left", y=1, fontweight="bold", fontsize=11, parse_math=False)
    axes.set_ylabel(unit, parse_math=False)
    axes.set_xlabel("Date" if info.start_date else "Day")
    if info.start_date:
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
        ticks = locator if info.days > 5 else dates.DayLocator()  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(ticks)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks))  # type: ignore[no-untyped-call]
    else:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True, steps=[1, 2, 3, 5, 10]))
    axes.yaxis.set_major_locator(
        ticker.MaxNLocator(5, steps=[1, 2, 5, 10], integer=unit == "Level")
    )
    axes.yaxis.set_major_formatter("{x:,.10g}")
    if axes.dataLim.ymin >= 0:
        axes.set_ylim(0, 1.05 * max(axes.dataLim.ymax, 0) or 1)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color="0.9")
    axes.set_axisbelow(True)


def _key(
    figure: Figure, ensemble: Ensemble, styles: dict[int, dict[str, Any]], banded: bool
) -> None:
    info = ensemble.info
    name, shades = _shades(info)
    entries: list[tuple[str, Artist]] = []
    if banded or len(shades) == 1:
        for group, style in styles.items():
            label = group_name(info, *ensemble.groups[group]) or "Median"
            entries.append((label, Line2D([], [], **style)))
    else:
        scale = ScalarMappable(Normalize(*_range(shades)), "viridis")
        figure.colorbar(scale, ax=figure.axes, aspect=40).set_label(name, parse_math=False)
        for arm, label in enumerate(info.arms if len(info.arms) > 1 else ["Median"]):
            line: dict[str, Any] = {"color": "0.3", "linestyle": _DASHES[arm % 4]}
            entries.append((label, Line2D([], [], **line)))
    if banded:
        colour = COLOURS[0] if len(styles) == 1 else "0.3"
        alpha = 0.0
        patches: list[tuple[str, Artist]] = []
        for level, more in _bands(len(styles)).items():
            alpha += more
            patch = Patch(color=colour, alpha=alpha, linewidth=0)
            patches.insert(0, (f"{(90, 50)[level]}% of replicas", patch))
        entries += patches
    add_legend(figure, entries, None if len(styles) == 1 else "Lines are medians")


def add_legend(figure: Figure, entries: list[tuple[str, Artist]], title: str | None) -> None:
    widest = max(len(label) for label, _ in entries)
    legend = figure.legend(
        [handle for _, handle in entries],
        ["-"] * len(entries),  # Set below: matplotlib drops labels that start with "_".
        loc="outside lower center",
        ncols=max(1, min(len(entries), int(figure.get_figwidth() * 12 / (widest + 8)))),
        frameon=False,
        title=title,
    )
    for text, (label, _) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, parse_math=False)
