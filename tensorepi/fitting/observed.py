"""Observed series, the same series from a simulation, and the distance between the two."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorepi.engine.planning import Plan
from tensorepi.errors import ScenarioError, unknown, warn
from tensorepi.fitting.data import read_data
from tensorepi.fitting.reporting import Reporting
from tensorepi.readers.inputs import Inputs
from tensorepi.results.batch import FLOWS, plain_measure
from tensorepi.scenario.arithmetic import Arithmetic
from tensorepi.scenario.fit import OF_REPORTS, Compared, FitSettings
from tensorepi.scenario.section import Number, given
from tensorepi.scenario.values import Floats, Values


@dataclass(frozen=True)
class Series:
    name: str
    compared: Compared
    days: NDArray[np.int64]
    """Rising: those on which it was observed."""
    values: Floats
    period: int
    flows: frozenset[str] = frozenset()
    """The series in its measure that count daily events."""
    is_level: bool = False

    @property
    def place(self) -> str:
        return f"fit.compare.{self.name}"

    @property
    def counts(self) -> Floats:
        """Each row's own. For running totals, the gain since the row before."""
        return np.diff(self.values, prepend=0) if self.compared.total else self.values

    @property
    def first_days(self) -> NDArray[np.int64]:
        """The first day that each row counts."""
        if self.compared.total:
            return np.append(0, self.days[:-1] + 1)
        return (self.days + 1 - self.period).clip(min=0)

    def require_counts(self) -> None:
        """For a likelihood, and for noise."""
        if len(Arithmetic(self.compared.measure).ratios(self.flows)[1]) > 1:
            raise ScenarioError(
                f"{self.place}: the measure is a ratio, and noise is that of counts."
            )
        if (wrong := (self.counts < 0) | (self.counts % 1 != 0)).any():
            raise ScenarioError(
                f"{self.place}: the count of day {self.days[wrong][0]} is "
                f"{self.counts[wrong][0]:g}. A likelihood needs whole counts of 0 or more: correct "
                "it, or leave its cell empty."
            )
        if (again := self.first_days[1:] <= self.days[:-1]).any():
            raise ScenarioError(
                f"{self.place}.period: the row of day {self.days[1:][again][0]} counts days that "
                "the row before it does, and a likelihood must count each once. Use daily counts."
            )

    def simulated(
        self, columns: Mapping[str, NDArray[Any]], values: Values, rng: np.random.Generator
    ) -> Floats:
        """[candidate, observation]. A ratio of events is that of their sums over a row's days."""

        def daily(part: Arithmetic) -> Floats:
            def named(name: str) -> Any:
                if name in columns:
                    return columns[name][:, : self.days[-1] + 1]
                return self._by_day(values, Arithmetic(name), self.place, -np.inf)

            return np.atleast_2d(np.nan_to_num(part.evaluate(named), posinf=0, neginf=0))

        def by_row(part: Arithmetic) -> Floats:
            if not part.names & columns.keys():
                return np.take(daily(part), self.days, 1, mode="clip")
            return self._running(self._by_row(daily(part)))

        measure = Arithmetic(self.compared.measure)
        if given(self.compared, *OF_REPORTS):
            reporting, counts = Reporting(self.compared, self.place, values), daily(measure).clip(0)
            means = [reporting.expected(counts, values, day) for day in range(counts.shape[1])]
            k = np.stack([reporting.dispersion(values, day) for day in self.days], 1)
            rows = self._by_row(counts), self._by_row(np.stack(means, 1))
            return self._running(reporting.draw(*rows, k, rng))
        if self.compared.reported is None:
            whole, parts = measure.ratios(self.flows)
            found = whole.evaluate(lambda number: by_row(parts[int(number)]))
            return np.asarray(np.nan_to_num(found, posinf=0, neginf=0), float)
        share = self.reported(values)
        if (share == share[:, :1]).all():
            return self._running(rng.binomial(_counts(self._by_row(daily(measure))), share[:, :1]))
        return self._running(self._by_row(rng.binomial(_counts(daily(measure)), share)))

    def reported(self, values: Values) -> Floats:
        """[candidate, day]. Either may have length 1."""
        return self._by_day(values, self.compared.reported or 0.0, f"{self.place}.reported", 0, 1)

    def check(self, values: Values) -> None:
        """Refuse any number of its reporting that is out of range."""
        self.reported(values)
        if given(self.compared, *OF_REPORTS):
            reporting = Reporting(self.compared, self.place, values)
            for day in range(7):
                reporting.factor(values, day)
                reporting.dispersion(values, day)

    def _by_day(self, values: Values, number: Number, place: str, *limits: float) -> Floats:
        """A row of the data takes the values of its own day."""
        changes = values.changes(number)
        firsts = [changes.latest(day) for day in range(self.days[-1] + 1)]
        days, which = np.unique(firsts, return_inverse=True)
        parts = [values.on(day).each(number, place, *limits) for day in days.tolist()]
        found = np.stack(np.broadcast_arrays(*parts), 1)
        return found if len(days) == 1 else found[:, which]

    def _by_row(self, daily: NDArray[Any]) -> NDArray[Any]:
        """Each row's own events. For running totals, those since the row before."""
        if not self.compared.total and self.period == 1:
            return daily[:, self.days]
        running = daily.cumsum(1)
        before = self.first_days - 1
        return np.asarray(running[:, self.days] - running[:, before.clip(min=0)] * (before >= 0))

    def _running(self, by_row: NDArray[Any]) -> Floats:
        return np.asarray(by_row.cumsum(1) if self.compared.total else by_row, float)

    def roots(self, values: Floats) -> Floats:
        """A count's noise is about the same at any size, in roots. Totals count by their gains."""
        gains = np.diff(values, prepend=0) if self.compared.total else values
        return np.asarray(np.sign(gains) * np.sqrt(abs(gains)))

    def misfit(self, simulated: Floats) -> Floats:
        """[candidate]: the mean square difference of the roots, as a share of the data's own."""
        observed = self.roots(self.values)
        size = np.mean(observed**2) or 1.0
        return np.asarray(np.mean((self.roots(simulated) - observed) ** 2, axis=1) / size)


def _counts(values: NDArray[Any]) -> NDArray[np.int64]:
    return np.asarray(np.rint(values).clip(min=0), np.int64)


@dataclass(frozen=True)
class Observed:
    series: tuple[Series, ...]
    tables: dict[str, dict[str, Any]]
    """What was understood of the table."""

    @property
    def last_day(self) -> int:
        return max(int(each.days[-1]) for each in self.series)

    @property
    def digest(self) -> str:
        parts = (each.days.tobytes() + each.values.tobytes() for each in self.series)
        return hashlib.sha256(b"".join(parts)).hexdigest()

    def distance(self, simulated: list[Floats]) -> Floats:
        """0 for a perfect match, and 1 for a simulation of zeros. Each series counts the same."""
        misfits = [each.misfit(own) for each, own in zip(self.series, simulated, strict=True)]
        return np.asarray(np.sqrt(np.mean(misfits, axis=0)))


def read_observed(settings: FitSettings, plan: Plan, last_day: int) -> Observed:
    file, inputs = plan.checked.file, Inputs(plan.checked.folder, plan.first.values.one)
    data = read_data(settings, plan.first.values, last_day, inputs)
    columns = plan.columns
    levels = {name for each in plan.diseases for name in (*each.states, *each.splits(*each.states))}
    levels |= {
        name for name in plan.checked.measures if plain_measure(name, plan.diseases) not in FLOWS
    }
    found = []
    for name, compared in settings.compare.items():
        place = f"fit.compare.{name}"
        days, values = data[name]
        measure = Arithmetic(compared.measure)
        used, flows = measure.names, measure.names & set(columns) - levels
        # Events for each person in a state, say, are still events.
        of_levels = levels & (measure.numerators if flows else used)
        for each in sorted(used - {*columns, *file.parameters}):
            raise unknown(place, "state or measure", each, columns)
        if not used & set(columns):
            raise ScenarioError(f"{place}: it names no state or measure.")
        if of_levels and (compared.total or compared.period):
            raise ScenarioError(
                f"{place}: {min(of_levels)} is a level, and is not summed over days. Remove "
                "`total` and `period`, or name daily events, such as `infections`."
            )
        if compared.reported is not None and len(measure.ratios(flows)[1]) > 1:
            raise ScenarioError(
                f"{place}.reported: the measure is a ratio, and not a count. Remove it."
            )
        rows = np.flatnonzero(~np.isnan(values))
        if settings.weeks and not (of_levels or compared.total or compared.period):
            period = 7
        else:
            period = _period(compared, days[rows], days, place, is_level=bool(of_levels))
        if "share_positive" in used and len(rows) > 1 and np.diff(days[rows]).min() > 1:
            warn(
                f"{place}: share_positive is that of the row's own day alone. For the share over "
                'all the days since the row before, write: "positives / tests"'
            )
        found.append(
            Series(name, compared, days[rows], values[rows], period, flows, bool(of_levels))
        )
        if given(compared, *OF_REPORTS) and len(measure.ratios(flows)[1]) > 1:
            found[-1].require_counts()
    return Observed(tuple(found), inputs.tables)


def _period(
    compared: Compared, days: NDArray[Any], all_days: NDArray[Any], place: str, *, is_level: bool
) -> int:
    """`all_days` include the rows in which this series has no value."""
    if compared.total and compared.period:
        raise ScenarioError(f"{place}: give `total` or `period`, not both.")
    if compared.period or compared.total or is_level or len(days) < 2:
        return compared.period or 1
    gaps = np.diff(days if (np.diff(all_days) % 7).any() else all_days)
    gap = int(np.sort(gaps)[(len(gaps) - 1) // 2] if (gaps % 7).any() else gaps.min())
    period = 1 if gap % 7 else gap
    if gap > 1:
        spacing = "weekly" if gap == 7 else f"mostly {gap} days apart"
        taken = f"the {period} days that end on its day" if period > 1 else "its own day alone"
        warn(
            f"{place}: the rows are {spacing}, and each is taken to count {taken}. "
            f"To say so, or otherwise, write: {{ measure = ..., period = {period} }}"
        )
    return period
