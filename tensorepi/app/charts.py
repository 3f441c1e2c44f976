"""The live charts, as options for ECharts. They are drawn on a canvas, so names stay text."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

_BLUE, _ORANGE, _GREY = "#0072B2", "#D55E00", "#555555"
VIEWS = ("What a planner knows", "The hidden truth", "Costs")


class Chart(NamedTuple):
    title: str
    columns: list[str]
    """They are added up."""
    running: bool = False


def charts_of(view: str, facts: dict[str, Any], columns: list[str]) -> list[Chart]:
    diseases = facts.get("diseases") or {"": facts["disease"]}

    def named(role: str) -> list[str]:
        prefixes = {name: f"{name}_" * (len(diseases) > 1) for name in diseases}
        return [
            prefixes[name] + each for name in diseases for each in (diseases[name] | _NEW)[role]
        ]

    charts = {
        VIEWS[0]: [
            Chart("Tests a day", ["tests"]),
            Chart("Positive tests a day", ["positives"]),
            Chart("Share of tests positive", ["share_positive"]),
            Chart("Isolated and quarantined", ["isolated", "quarantined"]),
            Chart("Doses so far", ["doses"], running=True),
            Chart("Beds in use", ["beds_in_use"]),
            Chart("Deaths so far", named("dead")),
        ],
        VIEWS[1]: [
            Chart("Infectious people", named("infectious")),
            Chart("New infections a day", named("new")),
            Chart("Infections so far", named("new"), running=True),
            Chart("Deaths so far", named("dead")),
        ],
        VIEWS[2]: [
            Chart("Money so far", ["cost"], running=True),
            Chart("Business days lost so far", ["days_lost"], running=True),
            Chart("Lockdown level", ["lockdown_level"]),
        ],
    }
    return [each for each in charts[view] if each.columns and set(each.columns) <= set(columns)]


_NEW = {"new": ["infections"]}


def options(
    chart: Chart, frame: pd.DataFrame, futures: Mapping[str, pd.DataFrame], marks: Mapping[int, str]
) -> dict[str, Any]:
    values = frame[chart.columns].sum(axis=1, min_count=1).to_numpy(float)
    table = pd.DataFrame(values.reshape(-1, frame.day.max() + 1))
    table = table.cumsum(axis=1) if chart.running else table
    played, low, high = table.iloc[0], table.quantile(0.05), table.quantile(0.95)
    band = {"stack": "band", "lineStyle": {"opacity": 0}, "silent": True}
    series = [
        _line("", low, _BLUE) | band,
        _line("90% of like epidemics", high - low, "#BFDCEC")
        | band
        | {"areaStyle": {"opacity": 0.7}},
        _line("this epidemic", played, _BLUE) | {"markLine": _marks(marks, len(played))},
    ]
    for (name, future), colour in zip(futures.items(), (_GREY, _ORANGE), strict=False):
        ahead = future.set_index("day")[chart.columns].sum(axis=1, min_count=1)
        ahead = ahead.cumsum() - ahead.iloc[0] + played.iloc[-1] if chart.running else ahead
        series.append(_line(name, ahead, colour) | {"lineStyle": {"type": "dashed"}})
    ahead_to = max((int(each.day.max()) for each in futures.values()), default=0)
    return {
        "animation": False,
        "title": {"text": chart.title, "left": 0, "top": 0, "textStyle": {"fontSize": 14}},
        "legend": {
            "bottom": 0,
            "data": [each["name"] for each in series[1:]],
            "icon": "roundRect",
            "itemHeight": 6,
            "itemWidth": 14,
            "selectedMode": False,
            "textStyle": {"fontSize": 11},
        },
        "grid": {"left": 8, "right": 16, "top": 36, "bottom": 58, "containLabel": True},
        "xAxis": {
            "type": "value",
            "name": "day",
            "nameLocation": "middle",
            "nameGap": 22,
            "max": (max(len(played) - 1, ahead_to) // 20 + 1) * 20,
            "splitLine": {"show": False},
        },
        "yAxis": {"type": "value", "min": 0, "splitNumber": 4},
        "series": series,
    }


def _line(name: str, values: pd.Series, colour: str) -> dict[str, Any]:
    data = [[int(day), None if pd.isna(v) else round(float(v), 4)] for day, v in values.items()]
    return {"type": "line", "name": name, "data": data, "color": colour, "symbol": "none"}


def _marks(marks: Mapping[int, str], days: int) -> dict[str, Any]:
    """Each has its number in the list of changes, unless it is too near the last that has."""
    label = {"position": "end", "formatter": "{b}", "fontSize": 10, "color": _GREY, "distance": 1}
    data, latest = [], -days
    for number, day in enumerate(marks, 1):
        if room := day - latest > (days + 40) / 20:
            latest = day
        data.append({"xAxis": day, "name": str(number) if room else " "})
    return {
        "symbol": "none",
        "silent": True,
        "lineStyle": {"color": _GREY, "type": "dotted"},
        "label": label,
        "data": data,
    }
