"""Plots of how a disease spread: its reproduction number, the policies, and who was infected."""

from typing import Any

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError, unknown
from tensorepi.model.about import MOST_DRAWN
from tensorepi.report.figure import Figure
from tensorepi.report.plots import COLOURS, NARROW, add_legend, label_axes, x_of
from tensorepi.results import records
from tensorepi.results.ensemble import Ensemble

_WINDOW, _FEWEST_INFECTIOUS = 7, 3
_ON_LAYERS = ("scale_layers", "cut_off", "lockdown")
MOST_IN_TREE = 2000


def reproduction_numbers(ensemble: Ensemble) -> Figure:
    """A week's infections for each infectious person and day, times the days that a case has."""
    info, x = ensemble.info, x_of(ensemble.info)
    arms = _arms(ensemble, "plot_reproduction_number")
    figure = Figure((NARROW, 0.9 + 2.6 * len(info.diseases)), dpi=130, layout="constrained")
    panels, week = figure.subplots(len(info.diseases), squeeze=False)[:, 0], np.ones(_WINDOW)
    for number, (axes, disease) in enumerate(zip(panels, info.diseases, strict=True)):
        for place, (name, group) in enumerate(arms.items()):
            new = _read(ensemble, group, [disease.infections]).sum(0)[1:]
            ill = _read(ensemble, group, disease.infectious)[:, :-1]
            new, weekly = (np.convolve(each, week)[: info.days] for each in (new, ill.sum(0)))
            known = (ill.mean(0) >= min(_FEWEST_INFECTIOUS, ill.mean(0).max() / 10)) & (weekly > 0)
            days = info.about["arms"][name]["infectious_days"][number] or np.nan
            # Each stands in the middle of its week.
            found = (days * new / np.where(known, weekly, np.nan))[_WINDOW - 1 :]
            axes.plot(x[_WINDOW // 2 :][: len(found)], found, color=COLOURS[place % len(COLOURS)])
        axes.axhline(1, color="0.4", linewidth=0.8, linestyle="dashed")
        label_axes(
            axes,
            info,
            f"{disease.name}: reproduction number" if disease.name else "Reproduction number",
        )
        axes.set_ylabel("Cases for each case")
    if len(arms) > 1:
        lines = [Line2D([], [], color=COLOURS[place % len(COLOURS)]) for place in range(len(arms))]
        add_legend(figure, list(zip(arms, lines, strict=True)), None)
    return figure


def policies(ensemble: Ensemble, arm: str | None) -> Figure:
    """The infectious in one arm, shaded while its policies are in force."""
    info, x = ensemble.info, x_of(ensemble.info)
    arms = _arms(ensemble, "plot_policies")
    name = _named(arms, arm, "plot_policies", last=True)
    listed, group = info.about["arms"][name]["policies"], arms[name]
    heights = [2.2, 0.24 * max(len(listed), 1)]
    figure = Figure((NARROW, sum(heights) + 1), dpi=130, layout="constrained")
    curve, strips = figure.subplots(2, sharex=True, height_ratios=heights)
    ill = _read(ensemble, group, [state for each in info.diseases for state in each.infectious])
    low, median, high = np.quantile(ill, [0.05, 0.5, 0.95], axis=0)
    curve.fill_between(x, low, high, color="0.2", alpha=0.18, linewidth=0)
    curve.plot(x, median, color="0.1")
    label_axes(strips, info, "")
    label_axes(curve, info, name)
    curve.set(xlabel="", ylabel="Infectious")
    top, span = curve.get_ylim()[1], (x[0], max(x[-1], x[0] + 1))
    for row, policy in enumerate(listed if info.days else ()):
        share, colour = _in_force(ensemble, group, policy, listed), COLOURS[row % len(COLOURS)]
        if share is None:
            end = min(policy["end"] or info.days, info.days)
            width = max(end - policy["start"], 0)
            strips.barh(
                row, width, 0.7, x[0] + policy["start"], fill=False, hatch="///", edgecolor=colour
            )
            continue
        image = np.column_stack([np.tile(to_rgb(colour), (len(share), 1)), share])[None]
        strips.imshow(
            image, extent=(*span, row + 0.35, row - 0.35), aspect="auto", interpolation="nearest"
        )
        if share.min() < 1:
            curve.imshow(
                image * [1, 1, 1, 0.2],
                extent=(*span, 0, top),
                aspect="auto",
                interpolation="nearest",
            )
    names = [each["name"].replace("_", " ")[:22] for each in listed]
    strips.set_yticks(range(len(listed)), names, parse_math=False, fontsize=9)
    strips.set(ylim=(max(len(listed), 1) - 0.5, -0.5), ylabel="")
    strips.grid(visible=False)
    return figure


def network(ensemble: Ensemble, arm: str | None) -> Figure:
    """The people and their contacts, coloured by the chance of being infected."""
    import networkx as nx

    arms = _arms(ensemble, "plot_risk")
    name, risks = _named(arms, arm, "plot_risk"), records.risk(ensemble)
    if (pairs := ensemble.info.about["pairs"]) is None:
        raise ScenarioError(f"plot_risk: it draws up to {MOST_DRAWN} people. Use the table risk().")
    risk = risks["risk"][risks["arm"] == name].to_numpy().reshape(ensemble.info.people, -1).max(1)
    graph = nx.empty_graph(len(risk))
    graph.add_edges_from(pairs)
    linked = graph.subgraph(node for node, degree in graph.degree if degree)
    places = nx.circular_layout(graph.nodes - linked.nodes, scale=1.15) | nx.spring_layout(
        linked, seed=1
    )
    xy = np.array([places[person] for person in graph])
    figure = Figure((NARROW, 4.6), dpi=130, layout="constrained")
    axes = figure.add_subplot(aspect="equal")
    width = float(np.clip(300 / max(len(pairs), 1), 0.1, 0.8))
    axes.add_collection(
        LineCollection(
            list(xy[np.array(pairs, int).reshape(-1, 2)]), color="0.75", linewidth=width, zorder=1
        )
    )
    size = np.clip(4000 / len(risk), 12, 90)
    dots = axes.scatter(
        xy[:, 0],
        xy[:, 1],
        s=size,
        c=risk,
        cmap=colormaps["viridis"],
        vmin=0,
        vmax=risk.max() or 1,
        zorder=2,
    )
    figure.colorbar(
        dots, format=ticker.PercentFormatter(1), shrink=0.8, label="Chance of being infected"
    )
    axes.set_axis_off()
    axes.set_title(name * (len(arms) > 1), parse_math=False)
    return figure


def transmission_tree(ensemble: Ensemble, arm: str | None, replica: int | None) -> Figure:
    """Who infected whom in one replica, by day and layer."""
    info, arms = ensemble.info, _arms(ensemble, "plot_tree")
    name, cases = _named(arms, arm, "plot_tree"), records.infectors(ensemble)
    sizes = (
        cases["replica"][cases["arm"] == name].value_counts(sort=False).sort_values(kind="stable")
    )
    if replica is None and len(sizes):
        replica = int(sizes.index[np.searchsorted(sizes.cumsum(), sizes.sum() / 2)])
    if not 0 < sizes.get(replica, 0) <= MOST_IN_TREE:
        raise ScenarioError(
            f"plot_tree: replica {replica} has {sizes.get(replica, 0):,} cases, and a tree has "
            f"from 1 to {MOST_IN_TREE:,}. Choose another `replica`."
        )
    cases = cases[(cases["arm"] == name) & (cases["replica"] == replica)].sort_values(
        "time", kind="stable"
    )
    latest: dict[Any, int] = {}
    children: dict[int, list[int]] = {}
    for at, case in enumerate(cases.to_dict("records")):
        children.setdefault(latest.get((case["infector"], case.get("disease")), -1), []).append(at)
        latest[case["person"], case.get("disease")] = at
    row, waiting = np.zeros(len(cases)), children[-1][::-1]
    for place in range(len(cases)):
        row[at := waiting.pop()] = place
        waiting += children.get(at, [])
    time, layer = x_of(info)[0] + cases["time"].to_numpy(), cases["layer"].cat.codes.to_numpy()
    figure = Figure((NARROW, 4.6), dpi=130, layout="constrained")
    axes = figure.add_subplot()
    lines = [
        [(time[a], row[a]), (time[a], row[b]), (time[b], row[b])]
        for a in children
        if a >= 0
        for b in children[a]
    ]
    axes.add_collection(LineCollection(lines, color="0.7", linewidth=0.5, zorder=1))
    entries: list[tuple[str, Any]] = []
    for code in np.unique(layer).tolist():
        colour, own = "black" if code < 0 else COLOURS[code % 6], layer == code
        dots = axes.scatter(
            time[own], row[own], np.clip(1500 / len(cases), 3, 25), colour, zorder=2
        )
        entries.append(("first cases" if code < 0 else cases["layer"].cat.categories[code], dots))
    label_axes(
        axes,
        info,
        f"{f'{name}, ' * (len(arms) > 1)}replica {replica}: {len(cases):,} cases".capitalize(),
    )
    axes.set(
        ylabel="", yticks=[], ylim=(len(cases) + 1, -2), xlim=(x_of(info)[0] - 1, time.max() + 1)
    )
    axes.spines["left"].set_visible(False)
    add_legend(figure, entries, None)
    return figure


def _in_force(
    ensemble: Ensemble, group: int, policy: Any, listed: list[Any]
) -> NDArray[Any] | None:
    """[day]: the share of replicas in which it is in force; None if the series cannot tell."""
    days = np.arange(ensemble.info.days)
    share = 1.0 * (
        (policy["start"] <= days) & (days < (np.inf if policy["end"] is None else policy["end"]))
    )
    if not policy["triggered"] and policy["kind"] != "lockdown":
        return np.asarray(share)
    if policy["kind"] not in _ON_LAYERS or sum(each["kind"] in _ON_LAYERS for each in listed) > 1:
        return None
    column = "lockdown_level" if policy["kind"] == "lockdown" else "days_lost"
    found = share * (_read(ensemble, group, [column])[:, 1:] > 0).mean(0)
    return found if found.any() else None


def _arms(ensemble: Ensemble, place: str) -> dict[str, int]:
    """The group of each arm that has replicas."""
    if not ensemble.info.about:
        raise ScenarioError(f"{place}: these results are too old to draw it. Run them again.")
    if ensemble.info.points:
        raise ScenarioError(f"{place}: it does not draw a sweep. Run one of its points.")
    return {ensemble.info.arms[arm]: group for group, (arm, _) in enumerate(ensemble.groups)}


def _named(arms: dict[str, int], arm: str | None, place: str, *, last: bool = False) -> str:
    if arm is not None and arm not in arms:
        raise unknown(place, "arm", arm, arms)
    return list(arms)[-last] if arm is None else arm


def _read(ensemble: Ensemble, group: int, columns: Any) -> NDArray[Any]:
    """[replica, day]: the sum of some columns, in at most the first 2,000 replicas."""
    start, stop = ensemble.bounds[group : group + 2].tolist()
    stop = min(stop, start + 2000)
    none = np.zeros((stop - start, ensemble.info.days + 1))
    return sum((ensemble.read(column, start, stop) for column in columns), none)
