"""The three experiments of Shindler's thesis (2021)."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import tensorepi as te

EXAMPLES = ("vaccine-priority", "disobedience", "second-strain")
_TITLES = {"cases": "Infections so far", "deaths": "Deaths so far"}


def totals(results: te.Results) -> pd.DataFrame:
    """The cases and deaths so far, of all diseases, by arm, replica and day."""
    frame = results.to_frame().set_index(["arm", "replica", "day"])
    infections = frame.filter(regex="(^|_)infections$")
    infections = infections.get(["infections"], infections).sum(axis=1)
    dead = frame.filter(regex="(^|_)D$").sum(axis=1)
    cases = infections.groupby(["arm", "replica"], observed=True).cumsum()
    return pd.DataFrame({"cases": cases, "deaths": dead})


def plot(so_far: pd.DataFrame, title: str) -> Figure:
    """Each arm's median, in a band that holds 90% of its replicas."""
    figure = Figure(figsize=(8, 2.9), layout="constrained")
    figure.suptitle(title)
    for axes, (column, label) in zip(figure.subplots(1, 2), _TITLES.items(), strict=True):
        for arm, own in so_far[column].groupby("arm", observed=True, sort=False):
            low, median, high = (own.groupby("day").quantile(q) for q in (0.05, 0.5, 0.95))
            [line] = axes.plot(median, label=str(arm))
            axes.fill_between(median.index, low, high, color=line.get_color(), alpha=0.15, lw=0)
        axes.set(xlabel="Day", ylabel=label)
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].legend(frameon=False, fontsize="small")
    return figure


def experiments(images: Path) -> None:
    """Run each, print its figures, and save its plot in `images`."""
    images.mkdir(parents=True, exist_ok=True)
    for name in EXAMPLES:
        so_far = totals(te.run(te.load(name)))
        last = so_far.groupby(["arm", "replica"], observed=True, sort=False).last()
        figures = last.groupby("arm", observed=True, sort=False).agg(["mean", "std", "sem"])
        print(f"\n{name}\n{figures.round(1)}", flush=True)
        plot(so_far, name).savefig(images / f"{name}.png", dpi=90)
