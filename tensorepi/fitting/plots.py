"""Plots of a fit."""

from collections.abc import Mapping, Sequence

import numpy as np

from tensorepi.fitting.observed import Series
from tensorepi.fitting.smc import resample
from tensorepi.report.figure import Figure
from tensorepi.scenario.distributions import Distribution
from tensorepi.scenario.values import Floats

_BLUE, _ORANGE, _GREY = "#0072B2", "#E69F00", "#666666"


def _text(name: str) -> str:
    return name.replace("$", r"\$")


def over_data(series: Sequence[Series], bands: Mapping[str, list[Floats]]) -> Figure:
    figure = Figure((7, 0.6 + 3.2 * len(series)), layout="constrained")
    for number, axes in enumerate(figure.subplots(len(series), squeeze=False)[:, 0]):
        own, colours = series[number], (_ORANGE, _BLUE)[-len(bands) :]
        for (label, runs), colour in zip(bands.items(), colours, strict=True):
            low, median, high = np.quantile(runs[number], [0.05, 0.5, 0.95], axis=0)
            axes.fill_between(own.days, low, high, color=colour, alpha=0.22, linewidth=0)
            axes.plot(own.days, median, color=colour, label=f"{label}: median, 90%")
        axes.plot(own.days, own.values, "o", color="black", markersize=4, label="observed")
        axes.set(xlabel="day", ylabel=_text(own.name), ylim=(0, None))
        axes.spines[["top", "right"]].set_visible(False)
    handles = figure.axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=3, frameon=False, fontsize=8)
    return figure


def corner(
    values: Mapping[str, Floats], weights: Floats, priors: Mapping[str, Distribution]
) -> Figure:
    names, drawn = list(values), resample(weights, 1000)
    figure = Figure((1.5 + 2.6 * len(names), 1 + 2.3 * len(names)), layout="constrained")
    grid = figure.subplots(len(names), len(names), squeeze=False, sharex="col")
    for (row, column), axes in np.ndenumerate(grid):
        name = names[column]
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_xlabel(_text(name) if row == len(names) - 1 else "")
        if column > row:
            axes.set_visible(False)
        elif column < row:
            axes.plot(values[name][drawn], values[names[row]][drawn], ".", color=_BLUE, alpha=0.2)
            axes.set_ylabel(_text(names[row]))
        else:
            axes.hist(
                values[name], 25, weights=weights, density=True, color=_BLUE, label="posterior"
            )
            edges = priors[name].quantiles(np.linspace(0.001, 0.999, 500))
            limits = axes.get_xlim()
            axes.stairs(0.002 / np.diff(edges).clip(min=1e-300), edges, color=_GREY, label="prior")
            axes.set(xlim=limits, ylabel=f"density of {_text(name)}", yticks=[])
    handles = grid[0, 0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper right", ncols=2, frameon=False)
    return figure
