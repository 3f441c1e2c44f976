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
    """The replicas of a run, with methods to summarise, compare, plot and export them.

    Get one from `run` or `open_results`. A series is a quantity with a value on each day, such as
    the number of people in a state, or the new `infections`. An outcome is one number for each
    replica, such as the attack rate.

    Tables are pandas data frames. They start with the column `arm` and, in a sweep, with `point`
    and the swept parameters. With several diseases, the summary and the tables of what `[record]`
    asks for also have a `disease` column.

    Examples:
        >>> import tensorepi as te
        >>> results = te.run(te.load("boarding-school"), replicas=20, seed=1, progress=False)
        >>> summary = results.summary().set_index("outcome")
        >>> print(summary.loc["attack_rate", "median"] > 0.9)
        True
        >>> results.plot("I").savefig("in_bed.png")  # doctest: +SKIP
    """

    def __init__(self, info: RunInfo, batches: Sequence[Part], ids: Callable[[], pd.Index]) -> None:
        self._ensemble = Ensemble(info, batches, ids)

    def __repr__(self) -> str:
        return (
            f"<Results of {self._ensemble.info.name}: {', '.join(wording.facts(self._ensemble))}>"
        )

    def to_frame(self) -> pd.DataFrame:
        """Load every series of every replica into one table.

        Returns:
            A table with a column for each series, and a row for each arm, sweep point, replica and
                day, in that order.
        """
        return frames.whole_frame(self._ensemble)

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write the table of `to_frame` to a file, without holding all of it in memory.

        The file appears complete or not at all. In a CSV file, text that a spreadsheet would take
        for a formula gets a leading apostrophe.

        Args:
            path: The file to write. Its name must end in `.csv` or `.parquet`.
        """
        exports.export(self._ensemble, path)

    def to_xarray(self, columns: str | Iterable[str] | None = None) -> "xarray.Dataset":
        """Load the series into an xarray dataset. This needs the extra `xarray`.

        If the sweep's points form a grid, each swept parameter is a dimension. Otherwise each is a
        coordinate along the dimension `point`.

        Args:
            columns: The name of a series, or a list of names. The default is every series.

        Returns:
            A dataset with a variable for each series, over `arm`, the sweep, `replica` and `day`.
                Replicas that have not finished are NaN, and are false in the coordinate `finished`.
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
        """Compute weekly quantiles in the model-output format of the hubverse forecast hubs.

        A series that counts daily events is summed over each week within each replica. Any other
        series, such as the number in a state, takes its value on the week's last day. If the
        scenario has a `start_date`, weeks end on Saturday. Incomplete weeks are left out, with a
        warning.

        Args:
            columns: The name of a series, a list of names, or a dict that maps each series to the
                name of its `target`. The default is the new infections.
            reference_date: The Saturday from which `horizon` counts the weeks. The default is the
                Saturday before the first whole week.
            location: The text of a `location` column, if you want one.
            model_id: The text of a `model_id` column, if you want one.
            levels: The quantile levels. The default is the hubs' 23 levels, from 0.01 to 0.99.

        Returns:
            A table with a row for each arm, sweep point, target, week and quantile level.
        """
        infections = [each.infections for each in self._ensemble.info.diseases]
        names = self._named("to_hubverse", columns, infections)
        targets = dict(columns) if isinstance(columns, Mapping) else dict.fromkeys(names)
        return hubverse.table(self._ensemble, targets, reference_date, location, model_id, levels)

    def summary(self) -> pd.DataFrame:
        """Summarise the distribution of each outcome over the replicas.

        The outcomes are `infections`, `ever_infected` (people, each counted once, including the
        initial cases), `attack_rate`, `peak_infectious`, `peak_day`, `deaths` if people can die,
        and `died_out` (1 if no one is infected on the last day). If policies record them, there are
        also the totals of `cost`, `days_lost`, `tests` and `doses`. The scenario's own `[outcomes]`
        are included too.

        Returns:
            A table with a row for each arm, sweep point and outcome. It gives the `mean`, its
                standard error `se`, the `sd`, the `median`, the quantiles `q05`, `q25`, `q75` and
                `q95`, and the number of `replicas`.
        """
        return self._summary.copy()

    def compare(
        self, baseline: str | None = None, *, level: float = comparison.LEVEL
    ) -> pd.DataFrame:
        """Compare each arm's outcomes with those of a baseline arm, replica by replica.

        Replica k uses the same random numbers in every arm, so the differences are paired. A
        negative difference means cases or deaths averted, or money saved.

        Args:
            baseline: The name of the arm to compare with. The default is the first.
            level: The confidence level of the interval, between 0 and 1.

        Returns:
            A table with a row for each other arm, sweep point and outcome. `difference` is the mean
                of the arm minus the baseline, and `in_words` spells it out. `se` is its standard
                error, and `low` and `high` are the ends of its t interval, which needs at least two
                pairs. `pairs` counts the replicas that both arms have finished. `baseline_mean`,
                `mean` and `share_lower` (how often the arm is strictly lower) are taken over those
                same pairs.

        Raises:
            ScenarioError: If the run has only one arm.

        Examples:
            >>> import tensorepi as te
            >>> arms = {"usual": {}, "distancing": {"parameters": {"beta": 0.6}}}
            >>> scenario = te.load("boarding-school").replace(arms=arms)
            >>> results = te.run(scenario, replicas=20, seed=1, progress=False)
            >>> row = results.compare("usual").set_index("outcome").loc["infections"]
            >>> print(row["arm"], row["pairs"], row["high"] < 0)
            distancing 20 True
        """
        return comparison.compare(self._ensemble, self._outcomes, baseline, level)

    def quantiles(self, *, levels: Iterable[float] = LEVELS) -> pd.DataFrame:
        """Compute daily quantiles of every series over the replicas.

        Args:
            levels: The quantile levels, each from 0 to 1.

        Returns:
            A table with a column for each series, and a row for each arm, sweep point, day and
                level.
        """
        return summary.quantiles(self._ensemble, levels)

    def plot(self, columns: str | Iterable[str] | None = None) -> "Figure":
        """Plot series by day, as the median with bands that hold 50% and 90% of the replicas.

        Args:
            columns: The name of a series, or a list of names. The default is the states and the new
                infections.

        Returns:
            A matplotlib figure with a panel for each series.
        """
        from tensorepi.report.plots import curves

        return curves(self._ensemble, self._plotted(columns))

    def plot_sweep(
        self, outcome: str = "attack_rate", parameters: str | Iterable[str] | None = None
    ) -> "Figure":
        """Plot an outcome against the swept parameters.

        One parameter gives a line for each arm's mean, with a band that holds 90% of the replicas.
        Two give a heat map of the mean for each arm, or coloured dots if the points do not form a
        grid. More than two give a panel each.

        Args:
            outcome: The name of an outcome in `summary`.
            parameters: The swept parameter, or parameters, to plot against. The default is all.

        Returns:
            A matplotlib figure.
        """
        from tensorepi.report.sweep_plot import sweep

        return sweep(self._ensemble.info, self._summary, outcome, parameters)

    def plot_costs(self, harm: str = "ever_infected") -> "Figure":
        """Plot each arm's mean harm against its mean cost in money, and in days lost.

        Args:
            harm: The name of an outcome in `summary`, such as "deaths".

        Returns:
            A matplotlib figure, in which the bars are 95% confidence intervals of the means.
        """
        from tensorepi.report.cost_plot import costs

        return costs(self._ensemble.info, self._summary, harm)

    def plot_policies(self, arm: str | None = None) -> "Figure":
        """Plot the number of infectious people in an arm, and when its policies were in force.

        Args:
            arm: The name of the arm. The default is the last.

        Returns:
            A matplotlib figure.
        """
        from tensorepi.report.spread_plots import policies

        return policies(self._ensemble, arm)

    def plot_reproduction_number(self) -> "Figure":
        """Plot each arm's reproduction number by day, pooled over its replicas.

        Returns:
            A matplotlib figure.
        """
        from tensorepi.report.spread_plots import reproduction_numbers

        return reproduction_numbers(self._ensemble)

    def plot_risk(self, arm: str | None = None) -> "Figure":
        """Draw a small contact network, with each person coloured by their `risk` of infection.

        The scenario must have `risk = true` under `[record]`.

        Args:
            arm: The name of the arm. The default is the first.

        Returns:
            A matplotlib figure.
        """
        from tensorepi.report.spread_plots import network

        return network(self._ensemble, arm)

    def plot_tree(self, arm: str | None = None, replica: int | None = None) -> "Figure":
        """Draw the transmission tree of one replica: who infected whom, by day and by layer.

        The scenario must have `infectors = true` under `[record]`.

        Args:
            arm: The name of the arm. The default is the first.
            replica: The number of the replica. The default is the one whose outbreak has the size
                that a typical case belongs to (the case-weighted median).

        Returns:
            A matplotlib figure.
        """
        from tensorepi.report.spread_plots import transmission_tree

        return transmission_tree(self._ensemble, arm, replica)

    def _repr_html_(self) -> str:
        from tensorepi.report.notebook import results_html

        return results_html(self._ensemble, self._outcomes, self._summary, self._comparison)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the results to a folder, with their summaries, plots and report.

        Args:
            folder: A folder that is new, is empty, or holds this same run. `open_results` reads it.

        Raises:
            ScenarioError: If the folder holds anything but this same run.
        """
        from tensorepi.results.store import Store

        with Store(folder, self._ensemble.info, self._ensemble.ids) as store:
            for part in self._ensemble.parts:
                store.add(part)
            held = store.ensemble()
            same = held.counts.sum() == self._ensemble.counts.sum()
            whole = self if same else Results(held.info, held.parts, held.ids)
            whole._write_summaries(store.path)

    def history(self) -> pd.DataFrame:
        """List every change of state of every person.

        The scenario must have `history = true` under `[record]`.

        Returns:
            A table with a row for each change, which gives the `replica`, the `time` in days, the
                `person`, and the states `from` and `to`. The changes at time 0 place the initial
                cases.
        """
        return records.history(self._ensemble)

    def risk(self) -> pd.DataFrame:
        """Estimate each person's risk of infection.

        The scenario must have `risk = true` under `[record]`.

        Returns:
            A table with each `person` and their `risk`, which is the share of replicas in which
                they were ever infected.
        """
        return records.risk(self._ensemble)

    def infectors(self) -> pd.DataFrame:
        """List who infected whom.

        The scenario must have `infectors = true` under `[record]`.

        Returns:
            A table with a row for each infection, which gives the `replica`, the `time` in days,
                the `person`, their `infector` and the `layer`. Initial and imported cases have no
                infector and no layer.
        """
        return records.infectors(self._ensemble)

    def reproduction_number(self) -> pd.DataFrame:
        """Compute the case reproduction number, by the day on which the cases were infected.

        This is the mean number of people whom those cases go on to infect. Replicas are pooled, and
        a reinfection counts as a new case. The last days are right-censored: their cases had not
        finished infecting others when the run ended, so the number is too low there. The scenario
        must have `infectors = true` under `[record]`.

        Returns:
            A table with a row for each `day` with cases, which gives the `cases`, their
                `secondary_cases` and the `reproduction_number`.
        """
        return records.reproduction_number(self._ensemble)

    def generation_intervals(self) -> pd.DataFrame:
        """Tabulate the times from a case's own infection to the infections that they caused.

        Long intervals are undercounted if the run ends during the epidemic. The scenario must have
        `infectors = true` under `[record]`.

        Returns:
            A table with a row for each `interval` in days, which gives the number of `infections`
                with that interval and their `share`.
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
