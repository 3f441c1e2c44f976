"""What became of each replica, and how that is spread over the replicas."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError
from tensorepi.memory import require_memory
from tensorepi.results.batch import DiseaseColumns, RunInfo
from tensorepi.results.ensemble import Ensemble, Part
from tensorepi.results.frames import day_columns, disease_column, labelled
from tensorepi.results.means import means
from tensorepi.scenario.outcomes import Outcome

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
QUANTILES = dict(zip(("q05", "q25", "median", "q75", "q95"), LEVELS, strict=True))
_SPREAD = ("mean", "se", "sd", "median", "q05", "q25", "q75", "q95")
COSTS = ("cost", "days_lost")
TOTALS = (*COSTS, "tests", "doses")
"""Daily measures whose sum over the run is an outcome."""
NO_DISEASE = -1

Outcomes = dict[tuple[int, str], NDArray[np.float64]]
"""{(disease, outcome): its value in each of an ensemble's rows}. NaN stands for none.
Totals and the user's own have `NO_DISEASE`."""


def of_no_disease(info: RunInfo) -> list[str]:
    """The outcomes that belong to no one disease."""
    return [*(name for name in TOTALS if name in info.measures), *info.outcomes]


def unit_of(info: RunInfo) -> str:
    """What standard errors take to be independent. The summary has a column that counts them."""
    return "particles" if info.particles else "networks" if info.networks > 1 else "replicas"


def outcomes(ensemble: Ensemble) -> Outcomes:
    found: Outcomes = {}
    for part, place in zip(ensemble.parts, ensemble.places, strict=True):
        each = {
            (index, name): values
            for index, disease in enumerate(ensemble.info.diseases)
            for name, values in _outcomes_of(part, disease, ensemble).items()
        }
        for name in TOTALS:
            if name in ensemble.info.measures:
                each[NO_DISEASE, name] = part.series[name].sum(axis=1, dtype=np.float64)
        for name, text in ensemble.info.outcomes.items():
            each[NO_DISEASE, name] = _own_outcome(part, Outcome(text), ensemble.info)
        for key, values in each.items():
            if key not in found:
                found[key] = np.empty(ensemble.counts.sum())
            found[key][place] = values
    return found


def minor_size(people: int) -> int:
    """The most new infections in a minor outbreak: far above one, far below the population."""
    return math.isqrt(people)


def never_took_off(ensemble: Ensemble, found: Outcomes, disease: int) -> NDArray[np.bool_]:
    """[row]: whether it is over, after no more infections than a minor outbreak has."""
    small = found[disease, "infections"] <= minor_size(ensemble.info.people)
    return np.asarray(small & (found[disease, "died_out"] > 0))


def _own_outcome(part: Part, outcome: Outcome, info: RunInfo) -> NDArray[np.float64]:
    @cache
    def look_up(name: str) -> Any:
        if name in info.outcome_parameters:
            return np.array(info.outcome_parameters[name][info.arms.index(part.arm)])[
                part.point, None
            ]
        if name == "day":
            return np.arange(info.days + 1)
        if name == "people" and name not in part.series:
            return sum(part.series[state][:, :1] for state in info.diseases[0].states)
        return part.series[name]

    return outcome.evaluate(look_up, (len(part.replica), info.days + 1))


def _outcomes_of(
    part: Part, disease: DiseaseColumns, ensemble: Ensemble
) -> dict[str, NDArray[Any]]:
    read = cache(part.series.__getitem__)
    nobody = np.zeros((len(part.replica), ensemble.info.days + 1), np.int32)

    def people_in(states: Iterable[str], day: int | slice) -> NDArray[Any]:
        return sum((read(state)[:, day] for state in states), nobody[:, day])

    infections = read(disease.infections).sum(axis=1, dtype=np.int64)
    first = read(disease.first_infections or disease.infections).sum(axis=1, dtype=np.int64)
    ever_infected = people_in({*disease.infected, *disease.recovered}, 0) + first
    infectious = people_in(disease.infectious, slice(None))
    found = {
        "infections": infections,
        "ever_infected": ever_infected,
        "attack_rate": ever_infected / people_in(disease.states, 0),
        "peak_infectious": infectious.max(axis=1),
        "peak_day": infectious.argmax(axis=1),
    }
    if disease.dead:
        found["deaths"] = people_in(disease.dead, -1) - people_in(disease.dead, 0)
    found["died_out"] = people_in(disease.infected, -1) == 0
    if disease.households:
        exposed, infected = (read(name).sum(axis=1) for name in disease.households)
        found["secondary_attack_rate"] = infected / np.where(exposed > 0, exposed, np.nan)
    return found


def summary(ensemble: Ensemble, found: Outcomes) -> pd.DataFrame:
    """A row for each arm, point, disease and outcome."""
    values = np.array(list(found.values())).T
    spread = _each_group(values, np.diff(ensemble.bounds), _spread).reshape(-1, len(_SPREAD))
    arm, point = np.repeat(ensemble.groups, len(found), axis=0).T
    key = np.tile(np.arange(len(found)), len(ensemble.groups))
    columns = {
        **disease_column(ensemble.info, np.array([disease for disease, _ in found])[key]),
        "outcome": pd.Index([name for _, name in found]).take(key),
        **dict(zip(_SPREAD, spread.T, strict=True)),
        "replicas": np.add.reduceat(
            ~np.isnan(values), ensemble.bounds[:-1], dtype=np.int64
        ).ravel(),
    }
    if (unit := unit_of(ensemble.info)) != "replicas":
        group = np.repeat(np.arange(len(ensemble.groups)), np.diff(ensemble.bounds))
        clustered = means(values.T, group, len(ensemble.groups), ensemble.units)
        columns |= {"se": clustered.se.ravel(), unit: clustered.units.ravel().astype(np.int64)}
        if unit == "networks":
            columns["between_networks"] = clustered.between.ravel()
    return labelled(ensemble.info, arm, point, columns)


def _spread(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """[case, replica] -> [case, statistic of `_SPREAD`]. One replica says nothing about the sd."""
    count = (~np.isnan(values)).sum(axis=1)
    with np.errstate(all="ignore"):
        mean = np.nansum(values, axis=1) / count
        squares = np.nansum((values - mean[:, None]) ** 2, axis=1)
        sd = np.sqrt(squares / np.where(count > 1, count - 1, np.nan))
    levels = _quantiles(values, (0.5, 0.05, 0.25, 0.75, 0.95))
    return np.column_stack([mean, sd / np.sqrt(count), sd, levels])


def _each_group(
    values: NDArray[Any],
    counts: NDArray[np.int64],
    statistics: Callable[[NDArray[Any]], NDArray[np.float64]],
) -> NDArray[np.float64]:
    """[row, day] -> [group, day, statistic]. All groups of one size are worked out together.

    `statistics` gets a copy, as [group and day, replica], which it may reorder.
    """
    starts, found = np.cumsum(counts) - counts, None
    for count in np.unique(counts).tolist():
        same = counts == count
        rows = values if same.all() else values[starts[same, None] + np.arange(count)]
        by_day = np.array(rows.reshape(-1, count, values.shape[1]).swapaxes(1, 2), order="C")
        each = statistics(by_day.reshape(-1, count))
        if found is None:
            found = np.empty((len(counts), values.shape[1], each.shape[1]))
        found[same] = each.reshape(-1, *found.shape[1:])
    assert found is not None
    return found


def block_quantiles(
    ensemble: Ensemble,
    column: str,
    groups: range,
    levels: Sequence[float],
    periods: int,
    pick: Callable[[slice, NDArray[Any]], NDArray[Any]] = lambda days, values: values[:, days],
) -> NDArray[np.float64]:
    """[group, period, level]. `pick` makes a slice of the periods from [replica, day]."""
    bounds = ensemble.bounds[groups.start : groups.stop + 1]
    found = [
        _each_group(
            ensemble.read(column, bounds[0], bounds[-1], partial(pick, some)),
            np.diff(bounds),
            partial(_quantiles, levels=levels),
        )
        for some in ensemble.slices(groups, periods)
    ]
    return np.concatenate(found, axis=1)


def bands(
    ensemble: Ensemble, column: str, groups: Collection[int]
) -> dict[int, NDArray[np.float64]]:
    """{group: [day, level]}: one column's quantiles at `LEVELS`, for these groups."""
    found: dict[int, NDArray[np.float64]] = {}
    days = ensemble.info.days + 1
    for block in ensemble.blocks(days * len(LEVELS)):
        if wanted := [group for group in groups if group in block]:
            values = block_quantiles(ensemble, column, block, LEVELS, days)
            found |= {group: values[group - block.start].copy() for group in wanted}
    return found


def quantiles(ensemble: Ensemble, levels: Iterable[float] | float) -> pd.DataFrame:
    """A row for each arm, point, day and level."""
    info, levels = ensemble.info, checked_levels(levels)
    rows = len(ensemble.groups) * (info.days + 1) * len(levels)
    require_memory(
        16 * rows * (len(ensemble.columns) + len(info.points) + 4),
        f"A table of {rows:,} quantiles",
        "Ask for fewer levels, or save the results and read quantiles.csv in chunks.",
    )
    return pd.concat(quantile_parts(ensemble, levels), ignore_index=True)


def quantile_parts(ensemble: Ensemble, levels: Sequence[float]) -> Iterator[pd.DataFrame]:
    """The rows of `quantiles`, a few arms and points at a time."""
    info, days = ensemble.info, ensemble.info.days + 1
    width = len(ensemble.columns) + len(info.points) + 4
    for block in ensemble.blocks(days * len(levels) * width):
        arm, point = np.repeat(ensemble.groups[block], days * len(levels), axis=0).T
        columns = {
            **day_columns(info, np.tile(np.repeat(np.arange(days), len(levels)), len(block))),
            "quantile": np.tile(levels, len(block) * days),
            **{
                name: block_quantiles(ensemble, name, block, levels, days).reshape(-1)
                for name in ensemble.columns
            },
        }
        yield labelled(info, arm, point, columns)


def checked_levels(levels: Iterable[float] | float) -> list[float]:
    try:
        found = sorted(map(float, set(levels) if isinstance(levels, Iterable) else [levels]))
    except (TypeError, ValueError):
        found = []
    if not found or not all(0 <= level <= 1 for level in found):
        raise ScenarioError(
            f"levels: {levels!r} are not numbers from 0 to 1. Write, say, levels=[0.05, 0.5, 0.95]."
        )
    return found


def _quantiles(ordered: NDArray[Any], levels: Sequence[float]) -> NDArray[np.float64]:
    """[day, replica] -> [day, level], as `np.nanquantile` gives them, by one sort in place."""
    if ordered.shape[1] == 1:
        return np.repeat(ordered.astype(np.float64), len(levels), axis=1)
    ordered.sort(axis=1)
    known = np.full(len(ordered), ordered.shape[1])
    if ordered.dtype.kind == "f":
        known -= np.isnan(ordered).sum(axis=1)  # They sort last.
    position = np.maximum(known - 1, 0)[:, None] * np.asarray(levels)
    day = np.arange(len(ordered))[:, None]
    below = ordered[day, np.floor(position).astype(np.intp)].astype(np.float64)
    above = ordered[day, np.ceil(position).astype(np.intp)]
    between: NDArray[np.float64] = below + (above - below) * (position % 1)
    return between
