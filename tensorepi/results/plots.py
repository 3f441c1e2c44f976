"""Epidemic curves: the median, with bands that hold 50% and 90% of the replicas."""

import io
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps, dates, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from tensorepi.results.batch import RunInfo
from tensorepi.results.ensemble import Ensemble, point_count
from tensorepi.results.frames import day_columns, group_name

# Okabe and Ito's colours, which the colour-blind can tell apart, without their faint yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("solid", "dashed", "dotted", "dashdot")
_OUTER, _INNER = 0.15, 0.28
_MOST_POINTS = 60


def curves(ensemble: Ensemble, bands: Mapping[str, NDArray[np.float64]]) -> Figure:
    """A panel for each column, given as [group, day, level] at 5, 25, 50, 75 and 95%."""
    info, count = ensemble.info, len(bands)
    across = 2 if count == 4 else min(count, 3)
    down = math.ceil(count / across)
    size = (7.5, 4.6) if count == 1 else (11, 2.9 * down + 0.9)
    figure = Figure(figsize=size, dpi=130, layout="constrained")
    banded = len(ensemble.groups) <= len(COLOURS)
    styles = _styles(ensemble, banded)
    days = day_columns(info, np.arange(info.days + 1))
    x = dates.date2num(days["date"]) if "date" in days else days["day"]  # type: ignore[no-untyped-call]
    for panel, (column, values) in enumerate(bands.items(), start=1):
        axes = figure.add_subplot(down, across, panel)
        for group, style in styles.items():
            low, lower, median, upper, high = values[group].T
            if banded:
                axes.fill_between(x, low, high, color=style["color"], alpha=_OUTER, linewidth=0)
                axes.fill_between(x, lower, upper, color=style["color"], alpha=_INNER, linewidth=0)
            axes.plot(x, median, **style)
        _label(axes, info, column)
    _key(figure, ensemble, styles, banded)
    return figure


def png(figure: Figure) -> bytes:
    content = io.BytesIO()
    # `savefig` would draw it twice.
    FigureCanvasAgg(figure).print_png(content)  # type: ignore[no-untyped-call]
    return content.getvalue()


def _styles(ensemble: Ensemble, banded: bool) -> dict[int, dict[str, Any]]:
    """The line of each group that is drawn. Too many for bands are told apart by shade and dash."""
    if banded:
        groups = range(len(ensemble.groups))
        return {group: {"color": COLOURS[group], "linewidth": 1.8} for group in groups}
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


def _label(axes: Axes, info: RunInfo, column: str) -> None:
    unit = column
    for disease in info.diseases:
        splits = [name for split in disease.breakdowns.values() for name in split.values()]
        if column in disease.states:
            unit = "People"
        elif column in (disease.infections, *disease.entries, *splits):
            unit = "People a day"
    axes.set_title(column, loc="left", y=1, fontweight="bold", fontsize=11, parse_math=False)
    axes.set_ylabel(unit, parse_math=False)
    axes.set_xlabel("Date" if info.start_date else "Day")
    if info.start_date:
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
        ticks = locator if info.days > 5 else dates.DayLocator()  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(ticks)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks))  # type: ignore[no-untyped-call]
    else:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True, steps=[1, 2, 3, 5, 10]))
    axes.yaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.margins(x=0)
    if axes.dataLim.ymin >= 0:
        axes.set_ylim(0, 1.05 * axes.dataLim.ymax or 1)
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
        for label, alpha in ("50% of replicas", _INNER + _OUTER), ("90% of replicas", _OUTER):
            entries.append((label, Patch(color=colour, alpha=alpha, linewidth=0)))
    widest = max(len(label) for label, _ in entries)
    legend = figure.legend(
        [handle for _, handle in entries],
        ["-"] * len(entries),  # Set below: matplotlib drops labels that start with "_".
        loc="outside lower center",
        ncols=max(1, min(len(entries), int(figure.get_figwidth() * 12 / (widest + 8)))),
        frameon=False,
        title=None if len(styles) == 1 else "Lines are medians",
    )
    for text, (label, _) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, parse_math=False)
