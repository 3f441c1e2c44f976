"""From filtered states to every arm's future."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorepi.engine.backends import Backend
from tensorepi.engine.planning import Plan
from tensorepi.engine.workers import Workers
from tensorepi.errors import ScenarioError
from tensorepi.fitting.filter import failure
from tensorepi.fitting.observed import Series
from tensorepi.fitting.problem import Problem
from tensorepi.fitting.tracking import TrackedFilter, Tracks, plan_of_arm, reported_name
from tensorepi.report.results import Results
from tensorepi.results.batch import Batch
from tensorepi.scenario.values import Floats

_TRACKED = 400
_DAYS_AT_ONCE = 14
_FEWEST_EFFECTIVE = 5

State = dict[str, Any]
"""What a filter holds."""


class Future(NamedTuple):
    results: Results
    tracks: Tracks
    """Of the observed arm."""


class Projector:
    """It has a filter for each set of `points`. `last_day` is the last to which it may run."""

    def __init__(
        self,
        problem: Problem,
        points: Mapping[str, Floats],
        workers: Workers,
        last_day: int,
        arms: Sequence[str],
    ) -> None:
        self.problem, self._workers, self._last_day = problem, workers, last_day
        self._plans = {arm: plan_of_arm(problem, arm, points, last_day) for arm in arms}
        self._observed = self._plans[problem.arm]
        rows = [list(problem.whole.arms).index(arm) for arm in arms]
        by_arm = Plan(replace(problem.whole, points={}), {}).outcome_parameters
        self._outcome_parameters = {name: each[rows].tolist() for name, each in by_arm.items()}
        self.inputs = self._observed.info("").inputs
        self.sets, self._replicas = self._observed.point_count, problem.whole.file.replicas
        self._each = -(-self._replicas // self.sets)
        self.particles = max(problem.settings.particles, self._each)
        if workers.batch is not None:
            workers.at_once = min(workers.at_once, max(workers.batch // self.particles, 1))
        self.states: list[State | None] = [None] * self.sets
        """Each set's, as far as it has been filtered."""

    def filter(self, end: int, report: Callable[[int], None] = lambda _: None) -> None:
        """Weigh the reports up to a day. `report` hears how many more days of a set are done."""

        def work(backend: Backend, point: int) -> State:
            running = self._started(self._observed, backend, point)
            while True:
                start, stop = running.day, min(running.day + _DAYS_AT_ONCE, end)
                running.advance(stop, all_events=stop == end)
                if running.failures:
                    raise ScenarioError(failure(*running.failures[0], self._observed.first))
                report(stop - start)
                if stop == end:
                    return running.contents()

        self.states = list(self._workers.each(work, range(self.sets)))

    def doubts(self) -> list[str]:
        """Reasons not to trust the filtered states."""
        records = [state["record"] for state in self.states if state]
        sizes = np.median([[each[2][0] for each in record] for record in records], axis=0)
        days = [
            each[0]
            for each, size in zip(records[0], sizes, strict=True)
            if size < _FEWEST_EFFECTIVE
        ]
        return [
            f"fit.particles: on {len(days):,} day(s), the last of them day {day}, fewer than "
            f"{_FEWEST_EFFECTIVE} particles carried the weight, so intervals may be too narrow. "
            "Use more particles, or more noise or drift."
            for day in days[-1:]
        ]

    def future(self, end: int) -> Future:
        """Every arm goes on from the same states, with the same random numbers."""
        cases = [(arm, point) for arm in self._plans for point in range(self.sets)]

        def work(backend: Backend, case: tuple[str, int]) -> tuple[Any, ...]:
            running = self._started(self._plans[case[0]], backend, case[1])
            running.resample(np.ones(1, np.bool_))
            start, kept = running.day, np.arange(self._each) * self.particles // self._each
            running.advance(end, weigh=False)
            series = running.run.results().series
            for number, each in enumerate(running.series):
                series[reported_name(each.name)] = _reports(
                    running, number, start, [self.problem.seed, case[1]]
                )
            series = {name: values[kept] for name, values in series.items()}
            return series, running.ancestors[-1, kept], running.tracks

        found = dict(zip(cases, self._workers.each(work, cases), strict=True))
        numbers, batches = np.arange(self._replicas, dtype=np.int32), []
        for arm in self._plans:
            parts = [found[arm, point][0] for point in range(self.sets)]
            # The sets take turns, so that any that are left out cost each about the same.
            series = {
                name: np.stack([part[name] for part in parts], 1).reshape(-1, end + 1)[numbers]
                for name in parts[0]
            }
            batches.append(
                Batch(arm=arm, point=np.zeros_like(numbers), replica=numbers, series=series)
            )
        _, ancestors, tracks = zip(
            *(found[self.problem.arm, n] for n in range(self.sets)), strict=True
        )
        particles = ancestors[0] if self.sets == 1 else numbers % self.sets
        joined = {
            name: {day: np.concatenate([each[name][day] for each in tracks]) for day in days}
            for name, days in tracks[0].items()
        }
        return Future(self._results(batches, particles, end), joined)

    def _started(self, plan: Plan, backend: Backend, point: int) -> TrackedFilter:
        kept = -(-_TRACKED // self.sets)
        running = TrackedFilter(
            self.problem,
            plan,
            backend,
            point,
            self.particles,
            self._last_day,
            kept,
            initial_cases=self.states[point] is None,
        )
        if (state := self.states[point]) is not None:
            running.restore(state, self._observed.model(self.problem.arm, np.array([point])))
        return running

    def _results(self, batches: list[Batch], particles: NDArray[Any], end: int) -> Results:
        start = self.states[0]["run"]["day"] if self.states[0] else 0
        info, observed = self._observed.info(self._workers.backend), self.problem.observed
        whole, reported = self.problem.whole, {reported_name(e.name): e for e in observed.series}
        arms = {arm: self._plans[arm].info("").about["arms"][arm] for arm in self._plans}
        for arm, own in arms.items():  # The policies of other arms begin at the end of the data.
            shared = arms[self.problem.arm]["policies"]
            later = [
                e if e in shared else e | {"start": max(e["start"], start)} for e in own["policies"]
            ]
            arms[arm] = own | {"policies": later}
        info = replace(
            info,
            name=f"{info.name}, from its data",
            scenario=info.scenario | {"replicas": self._replicas, "days": end},
            days=end,
            replicas=self._replicas,
            arms=tuple(self._plans),
            points={},
            networks=1,
            about=info.about | {"arms": arms},
            inputs=info.inputs | {"fit": observed.digest},
            measures=(*info.measures, *reported),
            flows=tuple(name for name, each in reported.items() if not each.is_level),
            particles=tuple(particles.tolist()),
            outcomes=dict(whole.file.outcomes),
            outcome_parameters=self._outcome_parameters,
        )
        return Results(info, batches, lambda: self._observed.first.population.ids)


def report_days(series: Series, end: int) -> NDArray[np.int64]:
    """The days on which it would be reported, in step with its last row."""
    return np.arange(series.days[-1] % series.period, end + 1, series.period)


def _reports(running: TrackedFilter, number: int, known_to: int, seed: list[int]) -> Floats:
    """[replica, day]: the data where they are known, and otherwise reports that are drawn."""
    series, found = running.series[number], np.zeros((running.shape[1], running.day + 1))
    rng = np.random.default_rng([*seed, number])
    rows = (series.days <= known_to) & (series.days - series.first_days < series.period)
    known = dict(zip(series.days[rows].tolist(), series.counts[rows], strict=True))
    for day in report_days(series, running.day).tolist():
        if day not in known:
            parts = running.report(number, max(day + 1 - series.period, 0), day)
            known[day] = running.reportings[number].draw(*parts, rng)
        found[:, day] = known[day]
    return found
