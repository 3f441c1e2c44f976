"""The comparison's main rows in rounded numbers, for the terminal and the report."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tensorepi.results.batch import RunInfo
from tensorepi.results.comparison import LEVEL
from tensorepi.results.ensemble import point_count
from tensorepi.results.frames import group_name

_HARMS = {"infections": "Cases averted", "deaths": "Deaths averted"}
_HEALTH = {**_HARMS, "peak_infectious": "Change in peak"}
_COSTS = {"cost": "Extra money", "days_lost": "Extra days lost"}


@dataclass(frozen=True)
class Block:
    """A table: each row has a name, and a difference with its margin under each heading."""

    headings: tuple[str, ...]
    rows: list[tuple[str, list[tuple[str, str]]]]


@dataclass(frozen=True)
class Headlines:
    """Health has a row for each disease and costs do not, so each is a block of its own."""

    title: str
    blocks: list[Block]
    notes: list[str]
    points: list[int]
    """The sweep points that are shown."""


def headlines(info: RunInfo, comparison: pd.DataFrame, most_rows: int) -> Headlines:
    """From the comparison with the first arm. A long sweep is shown at evenly spaced points."""
    point = comparison["point"] if info.points else pd.Series(0, comparison.index)
    paired = comparison["pairs"] > 0
    points = np.unique(point[paired])
    room = max(1, most_rows // ((len(info.arms) - 1) * len(info.diseases)))
    points = points[np.linspace(0, len(points) - 1, min(room, len(points))).round().astype(int)]
    shown = comparison.assign(point=point)[paired & point.isin(points)]
    shown = shown.sort_values("point", kind="stable")
    own = [{name: f"Change in {name}" for name in some} for some in own_outcomes(info)]
    blocks = [_block(info, shown, names) for names in (_HEALTH, _COSTS, *own)]
    notes = []
    if shown.empty:
        notes.append("No replica has finished in both this arm and another.")
    elif len(points) < point_count(info) or len(blocks[0].rows) > most_rows:
        count = (len(info.arms) - 1) * point_count(info) * len(info.diseases)
        notes.append(
            f"These are {min(len(blocks[0].rows), most_rows)} of {count:,} comparisons; "
            "see comparison.csv or Results.compare()."
        )
    if (shown["pairs"] == 1).any():
        notes.append("One replica gives no interval: a difference without one may be chance.")
    title = f"Against {info.arms[0]}"
    if (shown["pairs"] > 1).any():
        title += f" (mean paired difference ± its {LEVEL:.0%} interval)"
    cut = [Block(block.headings, block.rows[:most_rows]) for block in blocks if block.rows]
    return Headlines(title, cut, notes, points.tolist())


def own_outcomes(info: RunInfo) -> list[list[str]]:
    """In rows that are short enough for a table."""
    names = list(info.outcomes)
    return [names[first : first + 2] for first in range(0, len(names), 2)]


def _block(info: RunInfo, shown: pd.DataFrame, names: dict[str, str]) -> Block:
    shown = shown[shown["outcome"].isin(names)]
    present = set(shown["outcome"])
    outcomes = [name for name in names if name in present]
    rows: dict[tuple[str, int, str], dict[str, tuple[str, str]]] = {}
    for row in shown.to_dict("records"):
        disease = row["disease"] if len(info.diseases) > 1 and names is _HEALTH else ""
        rows.setdefault((row["arm"], row["point"], disease), {})[row["outcome"]] = _cell(row)
    return Block(
        tuple(names[name] for name in outcomes),
        [
            (
                ", ".join(filter(None, [group_name(info, info.arms.index(arm), point), disease])),
                [cells.get(name, ("", "")) for name in outcomes],
            )
            for (arm, point, disease), cells in rows.items()
        ],
    )


def _cell(row: dict[str, Any]) -> tuple[str, str]:
    """A difference and its margin, to the margin's second digit or the difference's third."""
    averted = row["outcome"] in _HARMS
    value, half = -row["difference"] if averted else row["difference"], row["high"] - row["low"]
    half = 0.0 if half < 1e-9 * abs(value) else half / 2  # What is left of rounding errors.
    size = half if half > 0 else abs(value) / 10
    digits = max(0, 1 - math.floor(math.log10(size))) if 0 < size < math.inf else 0
    digits = min(digits, 0 if abs(value) >= 100 else 6)
    text = format(value, f"{'' if averted else '+'}z,.{digits}f") if value else "0"
    if math.isnan(half):
        return text, ""
    return text, f"{half:,.{digits}f}" if half else "0"
