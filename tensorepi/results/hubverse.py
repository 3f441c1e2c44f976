"""Weekly quantiles as a hubverse model-output table."""

from collections.abc import Iterable, Mapping
from datetime import date, datetime, timedelta
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError, warn
from tensorepi.memory import require_memory
from tensorepi.results.batch import FLOWS, RunInfo, plain_measure
from tensorepi.results.ensemble import Ensemble
from tensorepi.results.summary import block_quantiles, checked_levels

LEVELS = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)
SATURDAY = 5


def table(
    ensemble: Ensemble,
    targets: Mapping[str, str | None],
    reference_date: date | str | None,
    location: str | None,
    model_id: str | None,
    levels: Iterable[float],
) -> pd.DataFrame:
    """A row for each arm, point, target, week and level. `targets` is {column: its name}."""
    info, levels, flows = ensemble.info, checked_levels(levels), _flows(ensemble.info)
    names = [
        target or f"wk {'inc ' * (column in flows)}{column}" for column, target in targets.items()
    ]
    if len(set(names)) < len(names):
        raise ScenarioError("to_hubverse: two columns have the same target. Give each its own.")
    for name, value in {"location": location, "model_id": model_id}.items():
        if not isinstance(value, str | None):
            raise ScenarioError(f'to_hubverse: {name} {value!r} is not text. Write "{value}".')
    reference = _reference(info, reference_date)
    before, weeks = _weeks(info)
    if "share_positive" in targets:
        warn(
            "to_hubverse: share_positive is that of each week's last day alone. For a whole "
            "week's, divide its `positives` by its `tests`, from to_frame()."
        )
    shape = len(ensemble.groups), len(targets), weeks, len(levels)
    require_memory(
        200 * np.prod(shape, dtype=float), "This hubverse table", "Name fewer columns or levels."
    )
    values = np.empty(shape)
    for block in ensemble.blocks(weeks * len(levels)):
        for index, column in enumerate(targets):
            pick = partial(_weekly, before, column in flows)
            values[block, index] = block_quantiles(ensemble, column, block, levels, weeks, pick)
    group, target, week, level = np.indices(shape).reshape(4, -1)
    horizon, ends = week + 1, None
    if info.start_date is not None:
        eve = info.start_date + timedelta(before)
        reference = reference or eve
        ends = np.array([eve + timedelta(weeks=each + 1) for each in range(weeks)])[week]
        horizon += (eve - reference).days // 7
    columns = {
        "model_id": model_id,
        "scenario_id": _scenarios(ensemble)[group] if len(info.arms) > 1 or info.points else None,
        "reference_date": reference,
        "target": pd.Index(names)[target],
        "horizon": horizon.astype(np.int32),
        "location": location,
        "target_end_date": ends,
        "output_type": "quantile",
        "output_type_id": np.array(levels)[level],
        "value": values.reshape(-1),
    }
    return pd.DataFrame({name: each for name, each in columns.items() if each is not None})


def _flows(info: RunInfo) -> set[str]:
    """The series that count what happened since the previous day."""
    found = {name for name in info.measures if plain_measure(name, info.diseases) in FLOWS}
    found.update(info.flows)
    return found | {name for disease in info.diseases for name in disease.flows}


def _weeks(info: RunInfo) -> tuple[int, int]:
    """The day before the first whole week, and how many follow. Day 0 belongs to no week."""
    before = (SATURDAY - info.start_date.weekday()) % 7 if info.start_date else 0
    weeks, after = divmod(info.days - before, 7)
    if weeks < 1:
        raise ScenarioError(
            f"to_hubverse: this run holds no whole week. Run it for at least {before + 7} days."
        )
    if before or after:
        ends = [
            f"{days} {'day' if days == 1 else 'days'} at the {end}"
            for days, end in ((before, "start"), (after, "end"))
            if days
        ]
        warn(f"to_hubverse: part weeks are left out: {' and '.join(ends)}.")
    return before, weeks


def _weekly(before: int, flow: bool, weeks: slice, values: NDArray[Any]) -> NDArray[Any]:
    days = values[:, before + 1 + 7 * weeks.start : before + 1 + 7 * weeks.stop]
    days = days.reshape(len(values), weeks.stop - weeks.start, 7)
    return np.asarray(days.sum(axis=2, dtype=np.float64) if flow else days[:, :, -1])


def _reference(info: RunInfo, given: date | str | None) -> date | None:
    if given is None:
        return None
    if info.start_date is None:
        raise ScenarioError(
            "to_hubverse: this run has no dates to set against reference_date. "
            "Leave it out, or give the scenario a `start_date`."
        )
    try:
        day = given.date() if isinstance(given, datetime) else date.fromisoformat(str(given))
    except ValueError:
        raise ScenarioError(
            f'to_hubverse: reference_date {given!r} is not a date. Write, say, "2025-01-04".'
        ) from None
    if ahead := (SATURDAY - day.weekday()) % 7:
        raise ScenarioError(
            f"to_hubverse: reference_date {day} is not a Saturday. "
            f"Its week ends on {day + timedelta(ahead)}."
        )
    return day


def _scenarios(ensemble: Ensemble) -> pd.Index:
    info, names = ensemble.info, []
    for arm, point in ensemble.groups.tolist():
        words = [info.arms[arm]] * (len(info.arms) > 1) + [str(point)] * bool(info.points)
        names.append("-".join(words))
    return pd.Index(names)
