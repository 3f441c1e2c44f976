"""Tidy tables: the columns that say which arm, point and day a row is about."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from tensorepi.memory import require_memory
from tensorepi.results.batch import RunInfo
from tensorepi.results.ensemble import Ensemble

FIXED_COLUMNS = ("arm", "point", "replica", "day", "date", "quantile")
"""No series may take one of these names."""


def labelled(
    info: RunInfo, arm: ArrayLike, point: ArrayLike, columns: Mapping[str, Any]
) -> pd.DataFrame:
    """`columns`, led by the arm (given by its position) and, in a sweep, the point and its values.

    A swept parameter that shares its name with another column becomes NAME_parameter.
    """
    labels: dict[str, Any] = {"arm": pd.Categorical.from_codes(arm, categories=info.arms)}
    if info.points:
        labels["point"] = point = np.asarray(point, np.int32)
        for name, values in info.points.items():
            while name in columns or name in labels:
                name += "_parameter"
            labels[name] = np.asarray(values, np.float64)[point]
    return pd.DataFrame({**labels, **columns}, copy=False)


def day_columns(info: RunInfo, day: ArrayLike) -> dict[str, NDArray[Any]]:
    """The `day` column, and `date` where the scenario has a start date."""
    day = np.asarray(day, np.int32)
    if info.start_date is None:
        return {"day": day}
    dates = np.datetime64(info.start_date, "D") + np.arange(info.days + 1)
    return {"day": day, "date": dates.astype("datetime64[ms]")[day]}


def disease_column(info: RunInfo, disease: ArrayLike) -> dict[str, Any]:
    """The `disease` column, from positions; -1 leaves it empty. A run with one disease has none."""
    if len(info.diseases) == 1:
        return {}
    names = [each.name for each in info.diseases]
    return {"disease": pd.Categorical.from_codes(disease, categories=names)}


def trajectories(
    info: RunInfo,
    arm: NDArray[Any],
    point: NDArray[np.int32],
    replica: NDArray[np.int32],
    series: Mapping[str, NDArray[Any]],
) -> pd.DataFrame:
    """A row for each of these replicas and each day."""
    days = info.days + 1
    columns = {
        "replica": np.repeat(replica.astype(np.int32), days),
        **day_columns(info, np.tile(np.arange(days, dtype=np.int32), len(replica))),
        **{name: values.reshape(-1) for name, values in series.items()},
    }
    return labelled(info, np.repeat(arm.astype(np.int32), days), np.repeat(point, days), columns)


def whole_frame(ensemble: Ensemble) -> pd.DataFrame:
    info, count = ensemble.info, int(ensemble.counts.sum())
    require_memory(
        count * (info.days + 1) * (4 * len(ensemble.columns) + 8 * len(info.points) + 28),
        f"A table of {count:,} replicas",
        "Use summary() or quantiles(), or write it to a file with export().",
    )
    return some_rows(ensemble, 0, count)


def some_rows(ensemble: Ensemble, start: int, stop: int) -> pd.DataFrame:
    """The trajectories of `rows[start:stop]`."""
    series = {name: ensemble.read(name, start, stop) for name in ensemble.columns}
    arm, point, replica = ensemble.rows
    return trajectories(
        ensemble.info, arm[start:stop], point[start:stop], replica[start:stop], series
    )


def grid(
    values: Sequence[ArrayLike],
) -> tuple[list[NDArray[np.float64]], tuple[NDArray[np.intp], ...]] | None:
    """Each parameter's sorted values, and each point's place among them.

    None unless the points hold every combination exactly once.
    """
    found = [np.unique(np.asarray(each, np.float64), return_inverse=True) for each in values]
    axes, places = [axis for axis, _ in found], tuple(place for _, place in found)
    shape, count = [len(axis) for axis in axes], len(places[0])
    if math.prod(shape) != count or len(np.unique(np.column_stack(places), axis=0)) != count:
        return None
    return axes, places


def group_name(info: RunInfo, arm: int, point: int) -> str:
    """An arm and point in words: `closed, beta = 0.02`. Empty where the run has no others."""
    words = [info.arms[arm]] if len(info.arms) > 1 else []
    words += [f"{name} = {values[point]:g}" for name, values in info.points.items()]
    return ", ".join(words)
