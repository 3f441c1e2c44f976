"""What a run returns."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from tensorepi.errors import ScenarioError, unknown
from tensorepi.files import write_bytes, write_csv
from tensorepi.results import (
    comparison,
    dataset,
    exports,
    frames,
    hubverse,
    records,
    summary,
    wording,
)
from tensorepi.results.batch import RunInfo
from tensorepi.results.ensemble import Ensemble, Part, point_count
from tensorepi.results.summary import LEVELS, Outcomes

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

    from tensorepi.report.page import Report

SWEEP_PLOT = "sweep.png"


class Results:
    """The replicas of a run. Get one from `run` or `open_results`.

    Every table starts with `arm` and, in a sweep, `point` and the swept parameters. With several
    diseases, the summary and the records have a `disease` column.
    """

    def __init__(self, info: RunInfo, batches: Sequence[Part], ids: Callable[[], pd.Index]) -> None:
        self._ensemble = Ensemble(info, batches, ids)

    def __repr__(self) -> str:
        return (
            f"<Results of {self._ensemble.info.name}: {', '.join(wording.facts(self._ensemble))}>"
        )

    def to_frame(self) -> pd.DataFrame:
        """A row for each arm, point, replica and day, in that order, with every series."""
        return frames.whole_frame(self._ensemble)

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write `to_frame` to a `.csv` or `.parquet` file, a part at a time, whole or not at all.

        In a CSV, text that a spreadsheet would take for a formula gets a leading apostrophe.
        """
        exports.export(self._ensemble, path)

    def to_xarray(self, columns: str | Iterable[str] | None = None) -> "xarray.Dataset":
        """A variable for each series, or for those named, over `arm`, the sweep, `replica`, `day`.

        Each swept parameter is a dimension if the points form a grid; if not, it is a coordinate
        along `point`. Replicas that have not finished are NaN, and false in `finished`.
        """
        names = self._named("to_xarray", columns, self._ensemble.columns)
        return dataset.dataset(self._ensemble, names)

    def to_hubverse(
        self,
        columns: str | Iterable[str] | Mapping[str, str] | None = None,
        *,
        reference_date: date | str | None = None,
        location: str | None = None,
        model_id: str | None = None,
        levels: Iterable[float] = hubverse.LEVELS,
    ) -> pd.DataFrame:
        """A hubverse model-output table: weekly quantiles, by default of the new infections.

        `columns` names series, or maps each to the name of its `target`. Flows are summed to weeks
        within each replica; a level, such as a state, takes the week's last day. With a start date
        weeks end on Saturday, and `horizon` counts them from `reference_date`, by default the
        Saturday before the first whole week. Part weeks are left out, with a warning.
        """
        infections = [each.infections for each in self._ensemble.info.diseases]
        names = self._named("to_hubverse", columns, infections)
        targets = dict(columns) if isinstance(columns, Mapping) else dict.fromkeys(names)
        return hubverse.table(self._ensemble, targets, reference_date, location, model_id, levels)

    def summary(self) -> pd.DataFrame:
        """A row for each arm, point and outcome, with its spread over the replicas.

        The outcomes are `infections`, `ever_infected` (people, each counted once, with the initial
        cases), `attack_rate`, `peak_infectious`, `peak_day`, `deaths` where people can die,
        and `died_out` (1 if no one is infected on the last day). `se` is the mean's standard error.
        Where policies record them, the totals of `cost`, `days_lost`, `tests` and `doses` follow.
        """
        return self._summary.copy()

    def compare(
        self, baseline: str | None = None, *, level: float = comparison.LEVEL
    ) -> pd.DataFrame:
        """A row for each other arm, point and outcome: how it differs from the first or named arm.

        `difference` is the arm minus the baseline, replica by replica, so a negative one means
        cases or deaths averted, or money saved; `in_words` spells that out. `se` is its standard
        error, and `low` to `high` its t interval at `level`. `baseline_mean`, `mean` and
        `share_lower` (how often the arm is strictly lower) are over the same `pairs`: the replicas
        that both arms have finished. One pair gives no interval.
        """
        return comparison.compare(self._ensemble, self._outcomes, baseline, level)

    def quantiles(self, *, levels: Iterable[float] = LEVELS) -> pd.DataFrame:
        """A row for each arm, point, day and level: that quantile of every series."""
        return summary.quantiles(self._ensemble, levels)

    def plot(self, columns: str | Iterable[str] | None = None) -> "Figure":
        """A matplotlib figure with a panel for each column: the median, and 50% and 90% bands.

        Left out, the columns are the states and the new infections.
        """
        from tensorepi.report.plots import curves

        return curves(self._ensemble, self._plotted(columns))

    def plot_sweep(
        self, outcome: str = "attack_rate", parameters: str | Iterable[str] | None = None
    ) -> "Figure":
        """A matplotlib figure of an outcome of `summary` against the swept parameters.

        One parameter gives a line for each arm: the mean, with a band for 90% of the replicas.
        Two give a heat map of the mean for each arm, or coloured dots where the points are no
        grid. More give a panel each, unless `parameters` names one or two.
        """
        from tensorepi.report.sweep_plot import sweep

        return sweep(self._ensemble.info, self._summary, outcome, parameters)

    def plot_costs(self, harm: str = "ever_infected") -> "Figure":
        """A matplotlib figure of each arm's mean `harm` against its money, and its days lost.

        `harm` is an outcome of `summary`, such as `deaths`. Bars are 95% intervals of the means.
        """
        from tensorepi.report.cost_plot import costs

        return costs(self._ensemble.info, self._summary, harm)

    def plot_policies(self, arm: str | None = None) -> "Figure":
        """A figure of the infectious in an `arm`, by default the last, under its policies."""
        from tensorepi.report.spread_plots import policies

        return policies(self._ensemble, arm)

    def plot_reproduction_number(self) -> "Figure":
        """A figure of each arm's reproduction number by day, over all of its replicas together."""
        from tensorepi.report.spread_plots import reproduction_numbers

        return reproduction_numbers(self._ensemble)

    def plot_risk(self, arm: str | None = None) -> "Figure":
        """A figure of a small network, with each person coloured by their `risk` in an arm.

        It needs `risk = true` under `[record]`. Left out, the `arm` is the first.
        """
        from tensorepi.report.spread_plots import network

        return network(self._ensemble, arm)

    def plot_tree(self, arm: str | None = None, replica: int | None = None) -> "Figure":
        """A figure of who infected whom in one `replica` of an `arm`, by day and by layer.

        It needs `infectors = true` under `[record]`. Left out, the arm is the first, and the
        replica is one of the size that a typical case is in.
        """
        from tensorepi.report.spread_plots import transmission_tree

        return transmission_tree(self._ensemble, arm, replica)

    def _repr_html_(self) -> str:
        from tensorepi.report.notebook import results_html

        return results_html(self._ensemble, self._outcomes, self._summary, self._comparison)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write a results folder. One that holds anything but this same run is refused."""
        from tensorepi.results.store import Store

        with Store(folder, self._ensemble.info, self._ensemble.ids) as store:
            for part in self._ensemble.parts:
                store.add(part)
            held = store.ensemble()
            same = held.counts.sum() == self._ensemble.counts.sum()
            whole = self if same else Results(held.info, held.parts, held.ids)
            whole._write_summaries(store.path)

    def history(self) -> pd.DataFrame:
        """Each change of state: `replica`, `time` in days, `person`, `from` and `to`.

        Those at time 0 place the initial cases. Needs `history = true` under `[record]`.
        """
        return records.history(self._ensemble)

    def risk(self) -> pd.DataFrame:
        """Each `person` and their `risk`: the share of replicas in which they were ever infected.

        Needs `risk = true` under `[record]`.
        """
        return records.risk(self._ensemble)

    def infectors(self) -> pd.DataFrame:
        """Each infection: `replica`, `time` in days, `person`, `infector` and `layer`.

        Initial and imported cases have neither of the last two. Needs `infectors = true` under
        `[record]`.
        """
        return records.infectors(self._ensemble)

    def reproduction_number(self) -> pd.DataFrame:
        """The case reproduction number: how many people a case infected on each `day` infects.

        Replicas are pooled, and a reinfection is a new case. The last days are censored: their
        cases had not finished infecting others when the run ended, so the number is too low.
        Needs `infectors = true` under `[record]`.
        """
        return records.reproduction_number(self._ensemble)

    def generation_intervals(self) -> pd.DataFrame:
        """How often each `interval`, in days, lay between a case's infection and one they caused.

        Long intervals are undercounted if the run ends in mid-epidemic. Needs `infectors = true`
        under `[record]`.
        """
        return records.generation_intervals(self._ensemble)

    @cached_property
    def _outcomes(self) -> Outcomes:
        return summary.outcomes(self._ensemble)

    @cached_property
    def _summary(self) -> pd.DataFrame:
        return summary.summary(self._ensemble, self._outcomes)

    def _plotted(self, columns: str | Iterable[str] | None) -> list[str]:
        diseases = self._ensemble.info.diseases
        usual = [name for each in diseases for name in (*each.states, each.infections)]
        return self._named("plot", columns, usual)

    def _named(
        self, place: str, columns: str | Iterable[str] | None, usual: list[str]
    ) -> list[str]:
        if columns is None:
            return usual
        names = [columns] if isinstance(columns, str) else list(columns)
        if not names:
            raise ScenarioError(
                f"{place}: no columns were given. Name some, or leave `columns` out."
            )
        for name in names:
            if name not in self._ensemble.columns:
                raise unknown(place, "column", name, self._ensemble.columns)
        return names

    @cached_property
    def _comparison(self) -> pd.DataFrame | None:
        return self.compare() if len(self._ensemble.info.arms) > 1 else None

    @cached_property
    def _pictures(self) -> dict[str, bytes]:
        from tensorepi.report.figure import png

        info, found = self._ensemble.info, {"curves": png(self.plot())}
        if point_count(info) > 1:
            found["sweep"] = png(self.plot_sweep())
        costs = self._summary["mean"][self._summary["outcome"].isin(summary.COSTS)]
        if len(info.arms) > 1 and costs.any():
            found["costs"] = png(self.plot_costs())
        return found

    @cached_property
    def _report(self) -> "Report":
        from tensorepi.report.page import report

        return report(
            self._ensemble, self._outcomes, self._summary, self._comparison, self._pictures
        )

    def _write_summaries(self, folder: Path) -> None:
        from tensorepi.results import store

        write_csv(folder / store.SUMMARY, self._summary)
        quantiles = summary.quantile_parts(self._ensemble, LEVELS)
        exports.write_csv_parts(folder / store.QUANTILES, quantiles, tidy_digits=True)
        if self._comparison is not None:
            write_csv(folder / store.COMPARISON, self._comparison)
        files = {"curves": store.PLOT, "sweep": SWEEP_PLOT, "costs": store.COSTS}
        for name, picture in self._pictures.items():
            write_bytes(folder / files[name], picture)
        write_bytes(folder / store.REPORT, self._report.html())
