"""What a run found, in sentences."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tensorepi.report.arms import arms_of
from tensorepi.results.batch import RunInfo
from tensorepi.results.comparison import LEVEL, compare
from tensorepi.results.ensemble import Ensemble
from tensorepi.results.frames import group_name
from tensorepi.results.summary import Outcomes, minor_size, never_took_off
from tensorepi.results.wording import rounded

_MOST = 12
_MOST_POINTS = 3
# A fall, a rise, and what to call the outcome if it is the same.
_CHANGES = {
    "infections": ("{} fewer infections", "{} more infections", "infections"),
    "deaths": ("{} fewer deaths", "{} more deaths", "deaths"),
    "cost": ("{} less money spent", "{} more money spent", ""),
    "days_lost": ("{} fewer business days lost", "{} more business days lost", ""),
}


@dataclass(frozen=True)
class Finding:
    title: str
    sentences: list[tuple[str, str]]
    """Each one's claim, and the rest of it."""
    arm: str = ""


def against_baseline(info: RunInfo, comparison: pd.DataFrame) -> list[Finding]:
    """One for each other arm; in a sweep, at its first, middle and last points."""
    rows = comparison.assign(point=comparison["point"] if info.points else 0)
    rows = rows[(rows["pairs"] > 0) & rows["outcome"].isin(_CHANGES)]
    points = np.unique(rows["point"])
    count = min(len(points), _MOST_POINTS, max(1, _MOST // (len(info.arms) - 1)))
    points = points[np.linspace(0, len(points) - 1, count).round().astype(int)]
    found: dict[str, Finding] = {}
    for row in rows[rows["point"].isin(points)].to_dict("records"):
        name = group_name(info, info.arms.index(row["arm"]), row["point"])
        if sentence := _change(row):
            found.setdefault(name, Finding(name, [], row["arm"])).sentences.append(sentence)
    return list(found.values())[:_MOST]


def added(ensemble: Ensemble, outcomes: Outcomes) -> pd.DataFrame | None:
    """The comparison of each arm with the one that it extends, where that is not the first."""
    parts = []
    for name, arm in arms_of(ensemble.info).items():
        if arm.extends in ensemble.info.arms[1:]:
            compared = compare(ensemble, outcomes, arm.extends, LEVEL)
            parts.append(compared[compared["arm"] == name])
    return pd.concat(parts, ignore_index=True) if parts else None


def two_humps(
    ensemble: Ensemble, outcomes: Outcomes, disease: int, group: int
) -> tuple[str, str] | None:
    """A claim and the rest of it, if outbreaks are either minor or far larger."""
    rows, info = slice(*ensemble.bounds[group : group + 2]), ensemble.info
    minor, cases = (
        never_took_off(ensemble, outcomes, disease)[rows],
        outcomes[disease, "ever_infected"][rows],
    )
    if min(minor.sum(), (~minor).sum()) < max(0.03 * len(minor), 3):
        return None
    new = outcomes[disease, "infections"][rows][~minor]
    if np.median(new) < 3 * minor_size(info.people) or (new < np.median(new) / 2).mean() > 0.25:
        return None
    name, (low, high) = info.diseases[disease].name, np.quantile(cases[~minor], [0.05, 0.95])
    deaths = outcomes.get((disease, "deaths"))
    dead = "" if deaths is None else f" and {rounded(deaths[rows][~minor].mean())} deaths"
    return (
        f"In {minor.mean():.0%} of replicas {name or 'the outbreak'} never takes off, and in "
        f"{1 - minor.mean():.0%} it reaches {rounded(cases[~minor].mean())} cases{dead}",
        f" among {info.people:,} people by day {info.days}, on average. Of those large outbreaks, "
        f"90% have {low:,.0f} to {high:,.0f} cases. The others end after "
        f"{rounded(cases[minor].mean())} cases.",
    )


def on_its_own(ensemble: Ensemble, outcomes: Outcomes, summary: pd.DataFrame) -> list[Finding]:
    """The first arm's outcome; in a sweep, where it infects the fewest and the most."""
    info = ensemble.info
    rows = summary.assign(point=summary["point"] if info.points else 0)
    rows = rows[rows["arm"] == info.arms[0]]
    ever = rows[rows["outcome"] == "ever_infected"].groupby("point")["mean"].sum()
    points = [] if ever.empty else dict.fromkeys([int(ever.idxmin()), int(ever.idxmax())])
    found = []
    for point in points:
        own = rows[rows["point"] == point]
        sentences = []
        group = ensemble.groups.tolist().index([0, point])
        for number, disease in enumerate(info.diseases):
            part = own[own["disease"] == disease.name] if len(info.diseases) > 1 else own
            by_outcome = {row["outcome"]: row for row in part.to_dict("records")}
            both = two_humps(ensemble, outcomes, number, group)
            sentences.append(both or _outcome(info, disease.name, by_outcome))
        found.append(Finding(group_name(info, 0, point), sentences))
    return found


def _outcome(info: RunInfo, disease: str, rows: dict[str, Any]) -> tuple[str, str]:
    ever, many = rows["ever_infected"], rows["ever_infected"]["replicas"] > 1
    claim = f"{rounded(ever['mean'])} cases{f' of {disease}' if disease else ''}"
    if "deaths" in rows:
        claim += f" and {rounded(rows['deaths']['mean'])} deaths"
    rest = f" among {info.people:,} people by day {info.days}"
    peak, day = (rows[name]["median"] for name in ("peak_infectious", "peak_day"))
    if many:
        rest += (
            f", on average; 90% of replicas have {ever['q05']:,.0f} to {ever['q95']:,.0f} cases."
        )
    else:
        rest += ", in a single replica."
    return claim, f"{rest} The {'median ' * many}peak is {peak:,.0f} infectious, on day {day:.0f}."


def _change(row: dict[str, Any]) -> tuple[str, str] | None:
    fall, rise, same = _CHANGES[row["outcome"]]
    change, disease = row["difference"], row.get("disease")
    of = f" from {disease}" if isinstance(disease, str) and disease else ""
    if change == 0 and not row["se"] > 0:
        return (f"No change in {same}{of}", "") if same else None
    claim = (fall if change < 0 else rise).format(rounded(abs(change))) + of
    if change == 0:
        claim = f"No change in {rise.removeprefix('{} more ')}{of}"
    if same and change and row["baseline_mean"] > 0:
        share = 100 * change / row["baseline_mean"]
        claim += f" ({'-' if share < 0 else '+'}{abs(share):.{0 if abs(share) >= 1 else 1}f}%)"
    low, high = row["low"], row["high"]
    if math.isnan(low):
        return claim, "in a single replica, which may be chance"
    rest = f"{LEVEL:.0%} interval "
    if low <= 0 <= high:
        less = "less" if row["outcome"] == "cost" else "fewer"
        span = f"{rounded(abs(low))} {less} to {rounded(high)} more"
        return claim, f"{rest}{span}, so the direction is in doubt"
    near, far = sorted([abs(low), abs(high)])
    return claim, f"{rest}{rounded(near)} to {rounded(far)}"
