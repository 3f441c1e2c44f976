"""What `tensorepi forecast` prints."""

from datetime import timedelta

import numpy as np
import pandas as pd

from tensorepi.fitting.tracking import reported_name
from tensorepi.report.headlines import headlines
from tensorepi.report.results import Results
from tensorepi.report.terminal import aligned, comparison, wrapped
from tensorepi.results.wording import rounded

_MOST_COMPARED, _MOST_WEEKS = 10, 8


def describe_forecast(results: Results, days: int) -> str:
    """Each series by the week, in each arm; and then the arms against the first."""
    info, parts = results._ensemble.info, results._ensemble.parts
    start, prefix = info.days - days, reported_name("")

    def when(day: int) -> str:
        return str(info.start_date + timedelta(day)) if info.start_date else f"day {day}"

    lines = wrapped(
        f"{info.name} up to {when(start)}: the median, and 90% of {info.replicas:,} replicas"
    )
    ends = [*range(start + 7, info.days + 1, 7)][:_MOST_WEEKS] or [info.days]
    for name in (each for each in info.measures if each.startswith(prefix)):
        span = min(days, 7) if name in info.flows else 1
        rows: list[tuple[str, ...]] = [
            (f"{span} days to" if span > 1 else "On", "arm", "median", "90%")
        ]
        for end in ends:
            for part in parts:
                sums = part.series[name][:, end + 1 - span : end + 1].sum(1)
                low, median, high = np.quantile(sums, [0.05, 0.5, 0.95])
                rows.append(
                    (
                        when(end),
                        *wrapped(part.arm)[:1],
                        f"{median:,.0f}",
                        f"{low:,.0f} to {high:,.0f}",
                    )
                )
        lines += ["", *wrapped(f"Reported {name.removeprefix(prefix)}"), *aligned(rows)]
    if len(info.arms) > 1:
        lines += comparison(headlines(info, results.compare(), _MOST_COMPARED))
        lines += wrapped(
            f"These count all cases, reported or not, among the {info.people:,} simulated people."
        )
    return "\n".join(lines)


def describe_backtest(table: pd.DataFrame) -> str:
    """The mean scores of each series, by the weeks ahead."""
    lines = []
    for name, own in table.groupby("series", sort=False):
        rows: list[tuple[str, ...]] = [
            ("Weeks ahead", "score", "flat", "ratio", "in 50%", "in 90%", "flat, in 90%")
        ]
        for ahead, some in (*own.groupby("horizon"), ("all", own)):
            ours, flat = some["wis"].mean(), some["baseline_wis"].mean()
            shares = some[["covered_50", "covered_90", "baseline_covered_90"]].mean()
            ratio = f"{ours / flat:.2f}" if flat else ""
            rows.append(
                (str(ahead), rounded(ours), rounded(flat), ratio, *map("{:.0%}".format, shares))
            )
        count = own["forecast_day"].nunique()
        title = f"{name}: {count:,} forecast{'s' * (count != 1)}, beside a flat baseline"
        lines += [*wrapped(title), *aligned(rows), ""]
    return "\n".join(
        [*lines, "The score is the mean weighted interval score, and lower is better."]
    )
