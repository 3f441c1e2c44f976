"""How large the epidemics grew, how often they died out, and where infections took place."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from numpy.typing import NDArray

from tensorepi.report.figure import Figure
from tensorepi.report.plots import COLOURS, NARROW, add_legend
from tensorepi.results.ensemble import Ensemble, point_count
from tensorepi.results.frames import group_name
from tensorepi.results.summary import Outcomes, never_took_off

MOST_LABELS = 20
_BINS, _Z = 40, 1.959964


def shown_groups(ensemble: Ensemble) -> list[int]:
    """Every arm, at as many evenly spaced sweep points as there are colours for."""
    points = np.unique(ensemble.groups[:, 1])
    count = min(len(points), max(1, len(COLOURS) // len(ensemble.info.arms)))
    points = points[np.linspace(0, len(points) - 1, count).round().astype(int)]
    groups = np.flatnonzero(np.isin(ensemble.groups[:, 1], points)).tolist()
    return list(groups[: len(COLOURS) * (2 if point_count(ensemble.info) == 1 else 1)])


def dying_out(
    ensemble: Ensemble, outcomes: Outcomes, disease: int, groups: Sequence[int]
) -> list[tuple[str, list[tuple[str, str]]]]:
    """For each group, the chances of a minor outbreak and of being over, with their intervals."""
    over = outcomes[disease, "died_out"] > 0
    minor = never_took_off(ensemble, outcomes, disease)
    return [
        (_name(ensemble, group), [_chance(each[_rows(ensemble, group)]) for each in (minor, over)])
        for group in groups
    ]


def final_sizes(
    ensemble: Ensemble, outcomes: Outcomes, disease: int, groups: Sequence[int]
) -> Figure:
    """A histogram for each group, one above another on the same bins."""
    sizes = [outcomes[disease, "ever_infected"][_rows(ensemble, group)] for group in groups]
    most = max(each.max() for each in sizes)
    step = math.ceil((most + 1) / _BINS)
    edges = np.arange(0, most + step + 1, step) - 0.5
    figure = Figure((NARROW, max(2.8, 0.8 + 0.8 * len(groups))), dpi=130, layout="constrained")
    panels = figure.subplots(len(groups), sharex=True, squeeze=False)[:, 0]
    for place, (axes, group, each) in enumerate(zip(panels, groups, sizes, strict=True)):
        shares = np.histogram(each, edges)[0] / len(each)
        axes.stairs(shares, edges, fill=True, color=COLOURS[place % len(COLOURS)])
        if len(ensemble.groups) > 1:
            name = _short(_name(ensemble, group), 50)
            axes.set_title(name, loc="left", y=1, pad=3, fontsize=10, parse_math=False)
        axes.yaxis.set_major_locator(ticker.MaxNLocator(2, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(ticker.PercentFormatter(1, decimals=0))
        _tidy(axes)
    panels[-1].set_xlabel(f"Ever infected by day {ensemble.info.days}")
    figure.supylabel("Share of replicas", fontsize=10)
    return figure


def split_means(
    ensemble: Ensemble, columns: Sequence[str], groups: Sequence[int]
) -> NDArray[np.float64]:
    """[column, group]: the mean total over the run."""
    found = np.empty((len(columns), len(groups)))
    for (row, place), _ in np.ndenumerate(found):
        rows = _rows(ensemble, groups[place])
        found[row, place] = ensemble.read(
            columns[row], rows.start, rows.stop, lambda days: days.sum(axis=1, keepdims=True)
        ).mean()
    return found


def breakdown(
    ensemble: Ensemble, by: str, columns: dict[str, str], groups: Sequence[int]
) -> Figure:
    """Bars of the mean infections under each label. Of too many, those with the most."""
    groups = groups[: len(COLOURS)]
    means = split_means(ensemble, list(columns.values()), groups)
    kept = np.sort(np.argsort(-means.sum(axis=1), kind="stable")[:MOST_LABELS])
    height = 1.5 + len(kept) * (0.2 + 0.08 * len(groups))
    figure = Figure((NARROW, height), dpi=130, layout="constrained")
    axes, thickness = figure.add_subplot(), 0.8 / len(groups)
    bars = [
        axes.barh(
            np.arange(len(kept)) - 0.4 + (place + 0.5) * thickness,
            means[kept, place],
            0.9 * thickness,
            color=COLOURS[place],
        )
        for place in range(len(groups))
    ]
    labels = [_short(label, 24) for label in columns]
    axes.set_yticks(range(len(kept)), [labels[row] for row in kept], parse_math=False)
    axes.invert_yaxis()
    some = f" (the {len(kept)} largest of {len(columns)})" if len(kept) < len(columns) else ""
    axes.set_ylabel(_short(by, 24) + some, parse_math=False)
    axes.set(xlabel="New infections, mean of the replicas", xlim=(0, 1.05 * means.max() or 1))
    axes.grid(axis="x", color="0.9")
    _tidy(axes)
    if len(ensemble.groups) > 1:
        names = [_short(_name(ensemble, group), 50) for group in groups]
        add_legend(figure, [(name, bar[0]) for name, bar in zip(names, bars, strict=True)], None)
    return figure


def _rows(ensemble: Ensemble, group: int) -> slice:
    return slice(int(ensemble.bounds[group]), int(ensemble.bounds[group + 1]))


def _name(ensemble: Ensemble, group: int) -> str:
    return group_name(ensemble.info, *ensemble.groups[group]) or ensemble.info.arms[0]


def _short(name: str, most: int) -> str:
    return name if len(name) <= most else name[: most - 1] + "…"


def _chance(happened: NDArray[np.bool_]) -> tuple[str, str]:
    """A share and Wilson's 95% interval, which stays honest at none and at all."""
    count, share = len(happened), float(happened.mean())
    pull = _Z**2 / count
    middle = (share + pull / 2) / (1 + pull)
    half = _Z * math.sqrt((share * (1 - share) + pull / 4) / count) / (1 + pull)
    form = f"z.{int(count > 100)}%"
    return f"{share:{form}}", f"{middle - half:{form}} to {middle + half:{form}}"


def _tidy(axes: Axes) -> None:
    axes.xaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))
    axes.xaxis.set_major_formatter("{x:,.10g}")
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_axisbelow(True)
