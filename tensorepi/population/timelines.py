"""Pair layers that follow the recorded days, or the week."""

from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError
from tensorepi.memory import require_memory
from tensorepi.population.model import PairLayer, Timeline
from tensorepi.population.pairs import Rows, pair_layer
from tensorepi.readers.dates import read_day_numbers
from tensorepi.readers.table import Table
from tensorepi.scenario.contacts import Contacts

_IN_A_DAY = {"seconds": 86_400, "minutes": 1440, "hours": 24, "days": 1}
_UNIX_TIME, _EPOCH = 10**8, date(1970, 1, 1)
_MOST_DAYS = 3660


def recorded_days(
    table: Table, column: int | None, entry: Contacts, place: str
) -> tuple[NDArray[np.int64], date | None]:
    """Each row's day, counted from the first; and the date of that one, if the times show it."""
    if column is None:
        raise ScenarioError(f'{place}.follow: it needs a column of times. Add time = "its name".')
    if dated := read_day_numbers(replace(table, day_first=entry.day_first), column):
        if entry.time_unit is not None:
            raise ScenarioError(f"{place}.time_unit: the times are dates. Remove it.")
        return _checked(dated[0], place), dated[1]
    if entry.time_unit is None:
        raise ScenarioError(
            f"{place}: nothing says what the times count. Add, with seconds, minutes, hours or "
            'days: time_unit = "seconds"'
        )
    times = table.numbers(column)
    days = np.floor(times / _IN_A_DAY[entry.time_unit])
    is_unix = entry.time_unit == "seconds" and _UNIX_TIME < times.min() < 100 * _UNIX_TIME
    first = _EPOCH + timedelta(days.min()) if is_unix else None
    return _checked(days - days.min(), place), first


def _checked(days: NDArray[np.number], place: str) -> NDArray[np.int64]:
    if days.max() >= _MOST_DAYS:
        raise ScenarioError(
            f"{place}.follow: the times span {days.max():,.0f} days, and the most is "
            f"{_MOST_DAYS:,}. Check `time_unit`."
        )
    return days.astype(np.int64)


def with_timeline(
    layer: PairLayer,
    rows: Rows,
    days: NDArray[np.int64],
    first_date: date | None,
    entry: Contacts,
    place: str,
    count: int,
    span: int | None = None,
) -> PairLayer:
    """`layer` holds the sum of `rows`. `span` is the number of days that the whole file covers."""
    span = span or int(days.max(initial=0)) + 1
    repeats = np.ones(span, np.intp)
    if entry.follow == "week":
        if span < 7:
            raise ScenarioError(
                f'{place}.follow: the times cover {span} day(s), and not a week. Use "days".'
            )
        weekday = first_date.weekday() if first_date else 0
        first_date = first_date and first_date - timedelta(weekday)
        days, repeats = (days + weekday) % 7, np.bincount((np.arange(span) + weekday) % 7)
    require_memory(24.0 * count * len(repeats), f"{place}.follow: its days", 'Use "week".')
    order = np.argsort(days, kind="stable")
    parts = np.split(order, np.searchsorted(days[order], np.arange(1, len(repeats))))
    weights = np.ones(len(days)) if rows.weights is None else rows.weights
    # A day by itself can look as if it listed both directions, so the whole file decides.
    loops, summed = rows.source == rows.target, np.broadcast_to(layer.weights, layer.sources.shape)
    counted = summed.sum(dtype=float) / max(weights[~loops].sum(), 1e-300)
    one_way = 1 if layer.directed else round(counted) / 2

    def day(part: NDArray[np.intp], times: Any) -> PairLayer:
        source, target = rows.source[part], rows.target[part]
        if not layer.directed:
            source, target = np.minimum(source, target), np.maximum(source, target)
        own = Rows(source, target, weights[part] * one_way / times)
        fields = {key: getattr(layer, key) for key in ("name", "place", "probability", "rate")}
        return pair_layer(own, count, directed=layer.directed, notes=[], **fields)

    timeline = Timeline(days=tuple(map(day, parts, repeats)), first_date=first_date)
    mean: Any = layer.weights / span
    return replace(layer, weights=mean, timeline=timeline)
