"""The summary in words and rounded numbers, for the terminal and the report."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tensorepi.results.ensemble import Ensemble, point_count
from tensorepi.results.frames import group_name
from tensorepi.results.means import means
from tensorepi.results.summary import COSTS, Outcomes, never_took_off, of_no_disease

HEADINGS = ("mean", "± se", "median", "50% of replicas", "90% of replicas")
OUTCOMES = {
    "infections": "New infections",
    "ever_infected": "Ever infected",
    "attack_rate": "Attack rate",
    "peak_infectious": "Peak infectious",
    "peak_day": "Peak day",
    "deaths": "Deaths",
    "died_out": "Over by the end",
    "secondary_attack_rate": "Household attack rate",
    "cost": "Money",
    "days_lost": "Days lost",
    "tests": "Tests",
    "doses": "Doses",
}
NEVER_TOOK_OFF = "Never took off"
SHARES = ("attack_rate", "died_out", "secondary_attack_rate")
_CASES = ("infections", "ever_infected", "deaths")
_WHOLE = (*_CASES, "peak_infectious", "peak_day", "tests", "doses")
_CHANGES = {
    **dict.fromkeys(_CASES, ("averted", "more")),
    **dict.fromkeys(SHARES, ("percentage points lower", "percentage points higher")),
    **dict.fromkeys(COSTS, ("saved", "more")),
    **dict.fromkeys(["tests", "doses"], ("fewer", "more")),
    "peak_day": ("days earlier", "days later"),
}


@dataclass(frozen=True)
class Table:
    """The outcomes of one arm, point and disease."""

    title: str
    rows: dict[str, tuple[str, ...]]
    """For each outcome in words, its cells under `HEADINGS`."""


def label(outcome: str) -> str:
    return OUTCOMES.get(outcome, outcome)


def tables(
    ensemble: Ensemble,
    outcomes: Outcomes,
    summary: pd.DataFrame,
    points: Collection[int] | None = None,
) -> Iterator[Table]:
    """The tables of these sweep points, or of all. Several diseases share one of totals."""
    info = ensemble.info
    size = len(summary) // len(ensemble.groups)
    for group, (arm, point) in enumerate(ensemble.groups):
        if points is not None and point not in points:
            continue
        parts: dict[str, dict[str, tuple[str, ...]]] = {}
        for row in summary.iloc[group * size : (group + 1) * size].to_dict("records"):
            outcome, part = row["outcome"], ""
            if len(info.diseases) > 1:
                part = "all diseases" if outcome in of_no_disease(info) else row["disease"]
            if outcome == "died_out":
                name = row.get("disease", info.diseases[0].name)
                chance = _minor_outbreaks(ensemble, outcomes, name, group)
                parts.setdefault(part, {})[NEVER_TOOK_OFF] = _cells(outcome, chance)
            parts.setdefault(part, {})[label(outcome)] = _cells(outcome, row)
        for part, cells in parts.items():
            yield Table(", ".join(filter(None, [group_name(info, arm, point), part])), cells)


def _minor_outbreaks(
    ensemble: Ensemble, outcomes: Outcomes, name: str, group: int
) -> dict[str, float]:
    """The share of a group's replicas in which a disease never took off, and its standard error."""
    disease = [each.name for each in ensemble.info.diseases].index(name)
    rows = slice(*ensemble.bounds[group : group + 2])
    minor = never_took_off(ensemble, outcomes, disease)[None, rows].astype(np.float64)
    found = means(minor, np.zeros(minor.size, int), 1, ensemble.units[rows])
    return {"mean": found.mean[0, 0], "se": found.se[0, 0]}


def table_count(ensemble: Ensemble) -> int:
    diseases = len(ensemble.info.diseases)
    shared = diseases > 1 and bool(of_no_disease(ensemble.info))
    return len(ensemble.groups) * (diseases + shared)


def in_words(outcome: str, difference: float) -> str:
    """An arm's difference from the baseline, without a sign to misread: `120 averted`."""
    if not math.isfinite(difference):
        return ""
    if difference == 0:
        return "no change"
    size = rounded(abs(difference) * (100 if outcome in SHARES else 1))
    return f"{size} {_CHANGES.get(outcome, ('lower', 'higher'))[int(difference > 0)]}"


def facts(ensemble: Ensemble) -> list[str]:
    """The size of the run: `1,000 replicas`, `92 people`, and so on."""
    info = ensemble.info
    found = [_counted(info.replicas, "replica", "replicas")]
    if info.networks > 1:
        found[0] += f" on {min(info.networks, info.replicas):,} networks"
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
    finished = np.repeat(np.diff(ensemble.bounds), len(summary) // len(ensemble.groups))
    lacking = (1 - summary["replicas"] / finished).groupby(summary["outcome"], sort=False).max()
    found += [
        f"{label(name)} has no value in {'up to ' * (len(ensemble.groups) > 1)}"
        f"{rounded(100 * share)}% of the replicas. Its figures are those of the others."
        for name, share in lacking[lacking > 0].items()
    ]
    if particles := len(set(ensemble.info.particles)):
        found.append(
            f"The replicas come from {_counted(particles, 'particle', 'particles')}, which "
            "standard errors and intervals take as the unit."
        )
    elif ensemble.info.networks > 1:
        found.append("Standard errors and intervals take the network as the unit.")
        between = summary["between_networks"][summary["outcome"] == "attack_rate"].dropna()
        if len(between):
            found[-1] += (
                f" Of the variance in the attack rate, at most "
                f"{max(math.ceil(100 * between.max()), 1)}% lies between networks."
            )
    under_way = 1 - summary["mean"][summary["outcome"] == "died_out"]
    if (most := under_way.max()) > 0:
        share = f"{'up to ' * (len(under_way) > 1)}{rounded(100 * most)}%"
        found.append(
            f"Totals stop at day {ensemble.info.days}, with epidemics still under way. "
            f"Someone is infected on that day in {share} of the replicas."
        )
    return found


def _cells(outcome: str, row: dict[str, float]) -> tuple[str, ...]:
    share = outcome in SHARES

    def shown(name: str) -> str:
        value = row[name] * (100 if share else 1)
        if math.isnan(value):
            return ""
        if name.startswith("q") and outcome in _WHOLE:
            return f"{value:,.0f}"
        return rounded(value, share) + "%" * share

    if outcome == "died_out":  # Each replica did or did not, so quantiles say nothing.
        return shown("mean"), shown("se"), "", "", ""
    inner, outer = f"{shown('q25')} to {shown('q75')}", f"{shown('q05')} to {shown('q95')}"
    return shown("mean"), shown("se"), shown("median"), inner, outer


def rounded(value: float, keep_point: bool = False) -> str:
    if abs(value) >= 100 or (value == round(value) and not keep_point):
        return f"{value:,.0f}"
    if abs(value) >= 1 or value == 0:
        return f"{value:.1f}"
    return f"{value:.{1 - math.floor(math.log10(abs(value)))}f}"


def _counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"
