"""What became of each replica, and how that is spread over the replicas."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError
from tensorepi.results.batch import DiseaseColumns
from tensorepi.results.ensemble import Ensemble, Part
from tensorepi.results.frames import day_columns, disease_column, labelled

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_LEVEL_NAMES = ("q05", "q25", "median", "q75", "q95")
COSTS = ("cost", "days_lost")
TOTALS = (*COSTS, "tests", "doses")
"""Daily measures whose sum over the run is an outcome."""
NO_DISEASE = -1

Outcomes = dict[tuple[int, str], NDArray[np.float64]]
"""{(disease, outcome): its value in each of an ensemble's rows}. Totals have `NO_DISEASE`."""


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
        for key, values in each.items():
            if key not in found:
                found[key] = np.empty(ensemble.counts.sum())
            found[key][place] = values
    return found


def _outcomes_of(
    part: Part, disease: DiseaseColumns, ensemble: Ensemble
) -> dict[str, NDArray[Any]]:
    read = cache(part.series.__getitem__)
    nobody = np.zeros((len(part.replica), ensemble.info.days + 1), np.int32)

    def people_in(states: Iterable[str], day: int | slice) -> NDArray[Any]:
        return sum((read(state)[:, day] for state in states), nobody[:, day])

    infections = read(disease.infections).sum(axis=1, dtype=np.int64)
    ever_infected = people_in({*disease.infected, *disease.recovered}, 0) + infections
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
    return found


def summary(ensemble: Ensemble, found: Outcomes) -> pd.DataFrame:
    """A row for each arm, point, disease and outcome."""
    values = np.array(list(found.values()))
    spreads = [_spread(group) for group in np.split(values, ensemble.bounds[1:-1], axis=1)]
    arm, point = np.repeat(ensemble.groups, len(found), axis=0).T
    columns = {
        **disease_column(ensemble.info, [disease for disease, _ in found] * len(spreads)),
        "outcome": [name for _, name in found] * len(spreads),
        **{name: np.concatenate([each[name] for each in spreads]) for name in spreads[0]},
        "replicas": ensemble.counts[arm, point],
    }
    return labelled(ensemble.info, arm, point, columns)


def _spread(values: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
    """Statistics of [outcome, replica]. One replica says nothing about the sd."""
    count = values.shape[1]
    sd = values.std(axis=1, ddof=1) if count > 1 else np.full(len(values), np.nan)
    levels = dict(zip(_LEVEL_NAMES, _quantiles(values.T, LEVELS).T, strict=True))
    return {
        "mean": values.mean(axis=1),
        "se": sd / np.sqrt(count),
        "sd": sd,
        "median": levels.pop("median"),
        **levels,
    }


def bands(ensemble: Ensemble, column: str, levels: Sequence[float]) -> NDArray[np.float64]:
    """[group, day, level]: the quantiles of one column."""
    return np.array([_quantiles(values, levels) for values in ensemble.by_group(column)])


def quantiles(ensemble: Ensemble, levels: Iterable[float] | float) -> pd.DataFrame:
    """A row for each arm, point, day and level."""
    levels = _checked(levels)
    days, groups = ensemble.info.days + 1, len(ensemble.groups)
    arm, point = np.repeat(ensemble.groups, days * len(levels), axis=0).T
    columns = {
        **day_columns(ensemble.info, np.tile(np.repeat(np.arange(days), len(levels)), groups)),
        "quantile": np.tile(levels, groups * days),
        **{name: bands(ensemble, name, levels).reshape(-1) for name in ensemble.columns},
    }
    return labelled(ensemble.info, arm, point, columns)


def _checked(levels: Iterable[float] | float) -> list[float]:
    try:
        found = sorted(map(float, set(levels) if isinstance(levels, Iterable) else [levels]))
    except (TypeError, ValueError):
        found = []
    if not found or not all(0 <= level <= 1 for level in found):
        raise ScenarioError(
            f"levels: {levels!r} are not numbers from 0 to 1. Write, say, levels=[0.05, 0.5, 0.95]."
        )
    return found


def _quantiles(values: NDArray[Any], levels: Sequence[float]) -> NDArray[np.float64]:
    """[replica, day] -> [day, level], as `np.nanquantile` gives them, but by one fast sort."""
    ordered = np.array(values.T, order="C")
    ordered.sort(axis=1)
    known = np.full(len(ordered), len(values))
    if ordered.dtype.kind == "f":
        known -= np.isnan(ordered).sum(axis=1)  # They sort last.
    position = np.maximum(known - 1, 0)[:, None] * np.asarray(levels)
    day = np.arange(len(ordered))[:, None]
    below = ordered[day, np.floor(position).astype(np.intp)].astype(np.float64)
    above = ordered[day, np.ceil(position).astype(np.intp)]
    between: NDArray[np.float64] = below + (above - below) * (position % 1)
    return between
