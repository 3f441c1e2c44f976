"""Arms against a baseline, replica by replica, so that the chance which they share cancels."""

from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from tensorepi.errors import ScenarioError, unknown
from tensorepi.results.batch import RunInfo
from tensorepi.results.ensemble import Ensemble, point_count
from tensorepi.results.frames import disease_column, labelled
from tensorepi.results.means import means, totals
from tensorepi.results.summary import Outcomes
from tensorepi.results.wording import in_words

LEVEL = 0.95


def compare(
    ensemble: Ensemble, outcomes: Outcomes, baseline: str | None, level: float
) -> pd.DataFrame:
    """A row for each other arm, point, disease and outcome."""
    info = ensemble.info
    base = _baseline(info, baseline)
    if not isinstance(level, Real) or not 0 < level < 1:
        raise ScenarioError(
            f"compare: level {level!r} is not a number between 0 and 1. Write, say, level=0.95."
        )
    others = [arm for arm in range(len(info.arms)) if arm != base]
    values, points = np.array(list(outcomes.values())), point_count(info)
    arms = [_paired(ensemble, values, arm, base, float(level)) for arm in others]
    found = {name: np.concatenate([each[name] for each in arms]).ravel() for name in arms[0]}
    keys = list(outcomes) * (len(others) * points)
    names = [name for _, name in keys]
    columns = {
        **disease_column(info, [disease for disease, _ in keys]),
        "outcome": names,
        "baseline": pd.Categorical.from_codes([base] * len(keys), categories=info.arms),
        **found,
        "pairs": found["pairs"].astype(np.int64),
        "in_words": list(map(in_words, names, found["difference"])),
    }
    point = np.tile(np.repeat(np.arange(points), len(outcomes)), len(others))
    return labelled(info, np.repeat(others, points * len(outcomes)), point, columns)


def margin(se: ArrayLike, count: ArrayLike, level: float) -> NDArray[np.float64]:
    """Half the width of Student's t interval for a mean of `count` values; NaN below two."""
    from scipy.special import stdtrit

    factor = stdtrit(np.asarray(count, np.float64) - 1, (1 + level) / 2)
    return np.asarray(factor * np.asarray(se), np.float64)


def _baseline(info: RunInfo, name: str | None) -> int:
    if len(info.arms) < 2:
        raise ScenarioError(
            f"compare: this run has one arm, {info.arms[0]!r}, so there is nothing to compare. "
            "Give the scenario two or more, such as [arms.baseline] and [arms.closed]."
        )
    if name is None:
        return 0
    if not isinstance(name, str) or name not in info.arms:
        raise unknown("compare", "arm", name, info.arms)
    return info.arms.index(name)


def _paired(
    ensemble: Ensemble, values: NDArray[np.float64], arm: int, base: int, level: float
) -> dict[str, NDArray[np.float64]]:
    """Each statistic as [point, outcome], over the replicas that both arms have finished."""
    arms, point, replica = ensemble.rows
    number = point.astype(np.int64) * ensemble.info.replicas + replica
    ours, theirs = np.flatnonzero(arms == arm), np.flatnonzero(arms == base)
    _, in_ours, in_theirs = np.intersect1d(number[ours], number[theirs], return_indices=True)
    ours, theirs = ours[in_ours], theirs[in_theirs]
    point, points = point[ours], point_count(ensemble.info)
    differences, units = values[:, ours] - values[:, theirs], ensemble.units[ours]

    found, paired = means(differences, point, points, units), ~np.isnan(differences)
    count = np.where(found.count > 0, found.count, np.nan)

    def mean_of(rows: NDArray[np.generic]) -> NDArray[np.float64]:
        return totals(np.where(paired, rows, 0), point, points).T / count

    half = margin(found.se, found.units, level)
    return {
        "baseline_mean": mean_of(values[:, theirs]),
        "mean": mean_of(values[:, ours]),
        "difference": found.mean,
        "se": found.se,
        "low": found.mean - half,
        "high": found.mean + half,
        "share_lower": mean_of(differences < 0),
        "pairs": found.count,
    }
