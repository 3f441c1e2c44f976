"""An outcome against the swept parameters."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError, unknown
from tensorepi.report.figure import Figure
from tensorepi.report.plots import COLOURS, add_legend
from tensorepi.results.batch import RunInfo
from tensorepi.results.ensemble import point_count
from tensorepi.results.frames import grid
from tensorepi.results.summary import of_no_disease
from tensorepi.results.wording import SHARES, label

_MARKERS = "osD^vPX<>p*"
_BAND = 0.18
_MOST_MARKED = 40
_MOST_TICKS = 7

Spreads = dict[str, NDArray[np.float64]]
"""{disease: [arm, point, (mean, 5%, 95%)]}, with NaN where no replica has finished."""


def sweep(
    info: RunInfo, summary: pd.DataFrame, outcome: str, parameters: str | Iterable[str] | None
) -> Figure:
    names = _parameters(info, parameters)
    outcomes = list(summary["outcome"].unique())
    if not isinstance(outcome, str) or outcome not in outcomes:
        raise unknown("plot_sweep", "outcome", outcome, outcomes)
    rows = summary[summary["outcome"] == outcome]
    apart = len(info.diseases) > 1 and outcome not in of_no_disease(info)
    spreads: Spreads = {}
    for disease, own in rows.groupby("disease", observed=True) if apart else [("", rows)]:
        values = spreads[disease] = np.full((len(info.arms), point_count(info), 3), np.nan)
        values[own["arm"].cat.codes, own["point"]] = own[["mean", "q05", "q95"]]
    if len(names) == 2:
        return _maps(info, spreads, outcome, names)
    return _lines(info, spreads, outcome, names, banded=rows["replicas"].max() > 1)


def _parameters(info: RunInfo, given: str | Iterable[str] | None) -> list[str]:
    if not info.points:
        raise ScenarioError("plot_sweep: this run has no sweep. Give the scenario a [sweep].")
    if given is None:
        return [name for name in info.points if _varies(info, name)] or list(info.points)[:1]
    names = [given] if isinstance(given, str) else list(dict.fromkeys(given))
    if not names:
        raise ScenarioError("plot_sweep: no parameters were given. Name some, or leave them out.")
    for name in names:
        if name not in info.points:
            raise unknown("plot_sweep", "swept parameter", name, info.points)
    return names


def _varies(info: RunInfo, name: str) -> bool:
    return len(set(info.points[name])) > 1


def _panels(count: int, across: int) -> tuple[Figure, list[Axes]]:
    down = math.ceil(count / across)
    size = (7.5, 4.8) if count == 1 else (11, (3.9 if across == 2 else 3) * down + 0.6)
    figure = Figure(figsize=size, dpi=130, layout="constrained")
    return figure, [figure.add_subplot(down, across, panel + 1) for panel in range(count)]


def _across(count: int) -> int:
    return 2 if count == 4 else min(count, 3)


def _formatter(outcome: str) -> ticker.Formatter:
    if outcome in SHARES:
        return ticker.FuncFormatter(lambda value, _: f"{100 * value:.6g}%")
    return ticker.StrMethodFormatter("{x:,.10g}")


def _title(axes: Axes, text: str) -> None:
    axes.set_title(text, loc="left", fontweight="bold", fontsize=11, parse_math=False)


def _lines(info: RunInfo, spreads: Spreads, outcome: str, names: list[str], banded: bool) -> Figure:
    """Points are joined only where nothing else differs between them."""
    cases = [(disease, name) for disease in spreads for name in names]
    figure, panels = _panels(len(cases), _across(len(cases)))
    joined = len(names) == 1 and not any(
        _varies(info, name) for name in info.points if name not in names
    )
    few = point_count(info) <= _MOST_MARKED
    styles: list[dict[str, Any]] = [
        {
            "color": COLOURS[arm % len(COLOURS)],
            "marker": _MARKERS[arm % len(_MARKERS)],
            "markersize": 4.5 if few else 2,
            "linestyle": "solid" if joined else "none",
            "linewidth": 1.5 if few else 0.8,
        }
        for arm in range(len(info.arms))
    ]
    for axes, (disease, name) in zip(panels, cases, strict=True):
        order = np.argsort(info.points[name], kind="stable")
        for style, values in zip(styles, spreads[disease][:, order], strict=True):
            done = ~np.isnan(values[:, 0])
            x, (mean, low, high) = np.array(info.points[name])[order][done], values[done].T
            if banded and joined and len(x) > 1:
                axes.fill_between(x, low, high, color=style["color"], alpha=_BAND, linewidth=0)
            elif banded:
                axes.vlines(x, low, high, color=style["color"], alpha=_BAND, linewidth=2)
            axes.plot(x, mean, **style)
        _title(axes, disease)
        axes.set_xlabel(name, parse_math=False)
        axes.set_ylabel(label(outcome))
        axes.xaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(_formatter(outcome))
        if axes.dataLim.ymin >= 0:
            axes.set_ylim(0, 1.05 * axes.dataLim.ymax or 1)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", color="0.9")
        axes.set_axisbelow(True)
    several = len(info.arms) > 1
    entries: list[tuple[str, Artist]] = [
        (label, Line2D([], [], **style))
        for label, style in zip(info.arms if several else ["Mean"], styles, strict=True)
    ]
    if banded:
        shade = "0.3" if several else COLOURS[0]
        entries.append(("90% of replicas", Patch(color=shade, alpha=_BAND, linewidth=0)))
    note = "Marks are means" if several else None
    add_legend(figure, entries, note if joined else "Each mark is a point; other parameters vary")
    return figure


def _maps(info: RunInfo, spreads: Spreads, outcome: str, names: list[str]) -> Figure:
    """All panels share one scale of colour. Points that fall on one spot are averaged."""
    cases = [(disease, arm) for disease in spreads for arm in range(len(info.arms))]
    figure, panels = _panels(len(cases), _across(len(cases)))
    points = pd.DataFrame(np.array([spreads[disease][arm, :, 0] for disease, arm in cases]).T)
    spots = points.groupby([np.array(info.points[name]) for name in names]).mean()
    means = spots.to_numpy().T
    low, high = np.nanmin(means), np.nanmax(means)
    norm = Normalize(low, high if high > low else low + 1)
    x, y = (spots.index.get_level_values(level).to_numpy() for level in range(2))
    cells = grid([x, y])
    for axes, (disease, arm), mean in zip(panels, cases, means, strict=True):
        if cells is None:
            size = float(np.clip(8000 / len(x), 5, 60))
            axes.scatter(x, y, size, mean, cmap="viridis", norm=norm, linewidths=0)
            axes.xaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
        else:
            (xs, ys), (column, row) = cells
            image = np.empty((len(ys), len(xs)))
            image[row, column] = mean
            axes.imshow(image, "viridis", norm, aspect="auto", origin="lower", interpolation="none")
            for axis, values in ((axes.xaxis, xs), (axes.yaxis, ys)):
                ticks = range(0, len(values), math.ceil(len(values) / _MOST_TICKS))
                axis.set_ticks(ticks, [f"{values[tick]:.4g}" for tick in ticks])
        _title(axes, ", ".join(filter(None, [info.arms[arm] * (len(info.arms) > 1), disease])))
        axes.set_xlabel(names[0], parse_math=False)
        axes.set_ylabel(names[1], parse_math=False)
    if len(spots) < len(points):
        figure.supxlabel("Averaged over the points that share both values", fontsize=10)
    scale = ScalarMappable(norm, "viridis")
    figure.colorbar(scale, ax=panels, format=_formatter(outcome), label=f"{label(outcome)}, mean")
    return figure
