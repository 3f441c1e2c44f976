"""Means and their standard errors, where replicas that share a network are not independent."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Means(NamedTuple):
    """Each is [group, outcome]."""

    count: Floats  # type: ignore[assignment]
    """The replicas that have a value."""
    mean: Floats
    se: Floats
    units: Floats
    """How many independent units the standard error rests on."""
    between: Floats
    """The share of the variance that lies between the units."""


def totals(rows: NDArray[np.generic], group: NDArray[np.integer], size: int) -> Floats:
    """[outcome, row] -> [outcome, group]"""
    return np.array([np.bincount(group, row, size) for row in rows], np.float64)


def means(
    values: Floats, group: NDArray[np.integer], groups: int, unit: NDArray[np.integer]
) -> Means:
    """`values` is [outcome, row], with NaN for none. Rows of one group and unit are a cluster.

    The standard error is the cluster-robust one, which for single rows is sd / sqrt(n). The share
    is the intraclass correlation of a one-way analysis of variance.
    """
    width = int(unit.max(initial=0)) + 1
    clusters, cluster = np.unique(group.astype(np.int64) * width + unit, return_inverse=True)

    total = partial(totals, size=groups)
    known, of_cluster = ~np.isnan(values), clusters // width
    with np.errstate(all="ignore"):
        count = total(known, group)
        mean = total(np.where(known, values, 0), group) / count
        deviations = np.where(known, values - mean[:, group], 0)
        sizes, sums = (totals(each, cluster, len(clusters)) for each in (known, deviations))
        units = total(sizes > 0, of_cluster)
        freedom = np.where(units > 1, units - 1, np.nan)
        se = np.sqrt(total(sums**2, of_cluster) * units / freedom) / count
        explained = total(sums**2 / sizes.clip(min=1), of_cluster)
        within = (total(deviations**2, group) - explained) / np.where(
            count > units, count - units, np.nan
        )
        size = (count - total(sizes**2, of_cluster) / count) / freedom
        variance = ((explained / freedom - within) / size).clip(min=0)
        between = variance / (variance + within)
    return Means(count.T, mean.T, se.T, units.T, between.T)
