"""The summary in words and rounded numbers, for the terminal and the report."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from tensorepi.results.ensemble import Ensemble, point_count
from tensorepi.results.frames import group_name

HEADINGS = ("mean", "± se", "median", "50% of replicas", "90% of replicas")
OUTCOMES = {
    "infections": "New infections",
    "ever_infected": "Ever infected",
    "attack_rate": "Attack rate",
    "peak_infectious": "Peak infectious",
    "peak_day": "Peak day",
    "deaths": "Deaths",
    "died_out": "Died out",
}
_SHARES = ("attack_rate", "died_out")
_WHOLE = ("infections", "ever_infected", "peak_infectious", "peak_day", "deaths")


@dataclass(frozen=True)
class Table:
    """The outcomes of one arm, point and disease."""

    title: str
    rows: dict[str, tuple[str, ...]]
    """For each outcome in words, its cells under `HEADINGS`."""


def tables(ensemble: Ensemble, summary: pd.DataFrame) -> Iterator[Table]:
    info = ensemble.info
    size = len(summary) // len(ensemble.groups)
    for group, (arm, point) in enumerate(ensemble.groups):
        rows = summary.iloc[group * size : (group + 1) * size].to_dict("records")
        for disease in info.diseases:
            several = len(info.diseases) > 1
            title = [group_name(info, arm, point), disease.name if several else ""]
            cells = {
                OUTCOMES.get(row["outcome"], row["outcome"]): _cells(row["outcome"], row)
                for row in rows
                if not several or row["disease"] == disease.name
            }
            yield Table(", ".join(filter(None, title)), cells)


def table_count(ensemble: Ensemble) -> int:
    return len(ensemble.groups) * len(ensemble.info.diseases)


def facts(ensemble: Ensemble) -> list[str]:
    """The size of the run: `1,000 replicas`, `92 people`, and so on."""
    info = ensemble.info
    found = [_counted(info.replicas, "replica", "replicas")]
    if len(info.arms) > 1:
        found.append(f"{len(info.arms)} arms")
    if info.points:
        found.append(_counted(point_count(info), "sweep point", "sweep points"))
    days = _counted(info.days, "day", "days")
    found.append(_counted(info.people, "person", "people"))
    found.append(f"{days} from {info.start_date}" if info.start_date else days)
    return [*found, f"seed {info.seed}"]


def notes(ensemble: Ensemble, summary: pd.DataFrame) -> list[str]:
    """What a reader must know so as not to misread the summary."""
    found = []
    done, planned = ensemble.counts.sum(), ensemble.counts.size * ensemble.info.replicas
    if done < planned:
        found.append(f"Only {done:,} of {planned:,} replicas have finished.")
    if (summary["q95"][summary["outcome"] == "attack_rate"] > 1).any():
        found.append("People infected more than once count each time, so attack rates pass 100%.")
    if (summary["mean"][summary["outcome"] == "died_out"] < 0.5).any():
        found.append(f"Totals stop at day {ensemble.info.days}, with epidemics still under way.")
    return found


def _cells(outcome: str, row: dict[str, float]) -> tuple[str, ...]:
    share = outcome in _SHARES

    def shown(name: str) -> str:
        value = row[name] * (100 if share else 1)
        if math.isnan(value):
            return ""
        if abs(value) >= 100 or (name.startswith("q") and outcome in _WHOLE):
            text = f"{value:,.0f}"
        elif value == round(value) and not share:
            text = f"{value:.0f}"
        elif abs(value) >= 1 or value == 0:
            text = f"{value:.1f}"
        else:
            text = f"{value:.{1 - math.floor(math.log10(abs(value)))}f}"
        return text + "%" * share

    if outcome == "died_out":  # Each replica did or did not, so quantiles say nothing.
        return shown("mean"), shown("se"), "", "", ""
    inner, outer = f"{shown('q25')} to {shown('q75')}", f"{shown('q05')} to {shown('q95')}"
    return shown("mean"), shown("se"), shown("median"), inner, outer


def _counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"
