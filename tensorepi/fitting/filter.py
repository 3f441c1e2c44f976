"""The particle filter. Each set of parameters has a run of replicas, which are its particles."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from tensorepi.engine.backends import Backend
from tensorepi.engine.batch_run import BatchRun
from tensorepi.engine.batch_sizes import require_room
from tensorepi.engine.planning import Plan
from tensorepi.engine.resampling import resample
from tensorepi.errors import ScenarioError
from tensorepi.fitting.observed import Series
from tensorepi.fitting.problem import Problem
from tensorepi.fitting.reporting import Reporting
from tensorepi.model.model import Model
from tensorepi.scenario.arithmetic import Arithmetic
from tensorepi.scenario.values import Floats
from tensorepi_kernels.random_numbers import fold, uniform

_FIRST_REPLICA = 2**29
"""Particles have other random numbers than the replicas of a plain run."""
_ANCESTORS_KEPT = 3


class Filter:
    """It runs the `points` of a plan with one arm, and holds their counts up to `last_day`."""

    def __init__(
        self,
        problem: Problem,
        plan: Plan,
        backend: Backend,
        points: NDArray[np.int32],
        particles: int,
        last_day: int,
        *,
        initial_cases: bool = True,
    ) -> None:
        self.plan, self.series, self.shape = plan, problem.observed.series, (len(points), particles)
        ((self.arm, own),) = plan.checked.arms.items()
        point, model = points.repeat(particles), plan.model(self.arm, points.repeat(particles))
        _require_copyable(model, self.series)
        require_room(backend, model, len(point), "particles")
        numbers = _FIRST_REPLICA + point * particles + np.tile(np.arange(particles), len(points))
        self.run = BatchRun(
            model,
            backend,
            point,
            numbers.astype(np.int32),
            plan.watchers[self.arm],
            initial_cases=initial_cases,
        )
        self._every, observed = problem.settings.drift_every, problem.checked.arms[problem.arm]
        self._steps = {
            name: model.values.each(sd, f"fit.drift.{name}") * np.sqrt(self._every)
            for name, sd in problem.settings.drift.items()
            if own.parameters.get(name) == observed.parameters.get(name)
        }
        self.reportings = [
            Reporting(each.compared, each.place, model.values) for each in self.series
        ]
        self._reports = [
            dict(
                zip(each.days.tolist(), zip(each.first_days, each.counts, strict=True), strict=True)
            )
            for each in self.series
        ]
        """For each series and reported day: the first day that it counts, and its count."""
        self._report_days = np.unique(np.concatenate([each.days for each in self.series]))
        self._measures = [Arithmetic(each.compared.measure) for each in self.series]
        self._names = {
            n for each in self._measures for n in each.names
        } - model.values.parameters.keys()
        self._values_changed = False

        self.drifting = {
            name: np.full(len(point), model.values.each(Arithmetic(name), ""))
            for name in problem.settings.drift
        }
        """[replica]: the present value of each parameter that drifts."""
        self.daily = np.zeros((len(point), len(self.series), 2, last_day + 1))
        """[replica, series, (what happened, the mean report of it), day]"""
        self.log_weights = np.zeros(self.shape)
        """Their exponentials have a mean of 1 in each set."""
        self.log_likelihood = np.zeros(len(points))
        self.ancestors = np.tile(np.arange(len(point)), (_ANCESTORS_KEPT, 1))
        """[k, replica]: its ancestor, k + 1 resamplings ago."""
        self.failures: dict[int, tuple[int, str]] = {}
        """For each set whose particles all failed: the first such day, and the series."""
        self.record: list[tuple[int, Floats, Floats]] = []
        """After each report: its day, the log-likelihood, and the effective sample size."""
        self._count(range(1))

    @property
    def day(self) -> int:
        return self.run.batch.day

    def advance(self, end: int, *, weigh: bool = True, all_events: bool = False) -> None:
        """Up to a day. Without `weigh`, the reports after the present day are not looked at."""
        if weigh and not self.day and not self.record:
            self._weigh()
            self.stopped()
        while (start := self.day) < end:
            stop = end
            if weigh:
                stop = int(self._report_days[self._report_days > start].min(initial=end))
            if self._steps:
                self._drift()
                stop = min(stop, start + self._every - start % self._every)
            if all_events and stop == end:
                self.run.advance(stop - start - 1)
                self.run.advance(1, all_events=True)
            else:
                self.run.advance(stop - start)
            self._count(range(start + 1, stop + 1))
            if weigh:
                self._weigh()
            self.stopped()

    def stopped(self) -> None:
        """Called on each day with a report or a step of drift, once the particles are weighed."""

    def resample(self, sets: NDArray[np.bool_]) -> None:
        """Systematically. Those who have offspring stay in their places."""
        particles = self.shape[1]
        offset = uniform(fold(self.run.batch.stream("resampling")[::particles], self.day))
        shares = np.exp(self.log_weights).cumsum(1)
        edges = np.floor(shares / shares[:, -1:] * particles + offset[:, None]).astype(np.intp)
        offspring = np.where(sets[:, None], np.diff(edges, prepend=0), 1).ravel()
        self.log_weights[sets] = 0
        parents, replaced = np.arange(len(offspring)), offspring == 0
        if not replaced.any():
            return
        self.ancestors = np.vstack([parents, self.ancestors[:-1]])
        parents[replaced] = parents.repeat((offspring - 1).clip(min=0))
        resample(self.run, parents)
        self.ancestors = self.ancestors[:, parents]
        so_far = self.daily[..., : self.day + 1]
        so_far[replaced] = so_far[parents[replaced]]
        self.take_values({name: each[parents] for name, each in self.drifting.items()})

    def take_values(self, values: Mapping[str, Floats]) -> None:
        """Give the parameters that drift these values."""
        self.drifting = self.drifting | {name: values[name] for name in self._steps}
        self._values_changed = True

    def report(self, number: int, first: int, last: int) -> tuple[Floats, Floats, Floats]:
        """For a series' report of these days: what happened, its mean, and its dispersion."""
        count, mean = self.daily[:, number, :, first : last + 1].sum(-1).T
        return count, mean, self.reportings[number].dispersion(self.run.model.values, last)

    def _drift(self) -> None:
        if self.day and not self.day % self._every:
            noise = {n: fold(self.run.batch.stream(f"drift {n}"), self.day) for n in self._steps}
            self.take_values(
                {
                    name: self.drifting[name] * np.exp(sd * ndtri(uniform(noise[name])))
                    for name, sd in self._steps.items()
                }
            )
        if self._values_changed:
            changed = {name: self.drifting[name] for name in self._steps}
            try:
                self.run.change_values(self.run.model.with_values(changed))
                self.run.model.rules(self.day)
                self.run.model.masks(self.day)
            except ScenarioError as error:
                raise ScenarioError(
                    f"fit.drift: by day {self.day} it gave a value that cannot be run. Let a rate "
                    f"drift, which has no upper limit. {error}"
                ) from None
            self._values_changed = False

    def _count(self, days: range) -> None:
        since, values = max(days.start - 1, 0), self.run.model.values
        columns = self.run.recent(self._names, since)

        def named(name: str) -> Any:
            if name in columns:
                return columns[name][:, days.start - since :]
            parts = [values.on(day).each(Arithmetic(name), "fit.compare", -np.inf) for day in days]
            return np.stack(np.broadcast_arrays(*parts), 1)

        for number, reporting in enumerate(self.reportings):
            counts, found = self.daily[:, number, 0], self._measures[number].evaluate(named)
            counts[:, days.start : days.stop] = np.where(found < np.inf, found, 0).clip(min=0)
            for day in days:
                self.daily[:, number, 1, day] = reporting.expected(counts, values, day)

    def _weigh(self) -> None:
        if not any(self.day in reports for reports in self._reports):
            return
        for number, series in enumerate(self.series):
            if self.day not in self._reports[number]:
                continue
            first, count = self._reports[number][self.day]
            with np.errstate(divide="ignore"):
                logs = self.reportings[number].log_probability(
                    count, *self.report(number, first, self.day)
                )
            logs = self.log_weights + logs.reshape(self.shape)
            failed = (most := logs.max(1)) == -np.inf
            for each in np.flatnonzero(failed).tolist():
                self.failures.setdefault(each, (self.day, series.name))
            logs[failed], most[failed] = 0, 0
            gain = most + np.log(np.exp(logs - most[:, None]).mean(1))
            self.log_weights = logs - gain[:, None]
            self.log_likelihood = self.log_likelihood + np.where(failed, -np.inf, gain)
        size = self.shape[1] / np.exp(2 * self.log_weights).mean(1)
        self.record.append((self.day, self.log_likelihood, size * (self.log_likelihood > -np.inf)))
        if (uneven := size < self.shape[1] / 2).any():
            self.resample(uneven)


def _require_copyable(model: Model, series: tuple[Series, ...]) -> None:
    for each in series:
        each.require_counts()
    for clock in model.clocks.all:
        if clock.protection is not None and clock.protection.all_or_nothing:
            raise ScenarioError(
                f"{clock.place}.all_or_nothing: a particle filter cannot copy who is protected. "
                "Use leaky protection, or a vaccine that moves people `to` a state."
            )


def failure(day: int, name: str, model: Model) -> str:
    """What to say when no particle could have given a report."""
    start = model.values.start_date
    date = f" ({np.datetime64(start) + day})" if start else ""
    return (
        f"fit.compare.{name}: no particle could have given the report of day {day}{date}. Use more "
        "particles, or a model that allows more: noise that is not binomial, `outside` infection, "
        'or a background, as in measure = "infections + 0.1".'
    )
