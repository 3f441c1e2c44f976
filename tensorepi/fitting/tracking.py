"""Filters for one set of parameters each, which are followed day by day and can be stored."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorepi.engine.backends import Backend
from tensorepi.engine.checkpoints import checkpoint, for_arm, restore
from tensorepi.engine.planning import Plan
from tensorepi.errors import ScenarioError
from tensorepi.fitting.filter import Filter
from tensorepi.fitting.problem import Problem
from tensorepi.fitting.simulator import one_arm
from tensorepi.fitting.smc import resample
from tensorepi.model.model import Model
from tensorepi.scenario.values import Floats

_WINDOW = 7
_STATE = ("drifting", "log_weights", "log_likelihood", "ancestors", "record", "tracks")

Tracks = dict[str, dict[int, Floats]]
"""{name: {day: its values in some particles, drawn by their weights on that day}}"""


def reported_name(series: str) -> str:
    return f"reported_{series}"


class TrackedFilter(Filter):
    """It tracks the reports, what drifts, and the reproduction number, in `kept` particles."""

    def __init__(
        self,
        problem: Problem,
        plan: Plan,
        backend: Backend,
        point: int,
        particles: int,
        last_day: int,
        kept: int,
        *,
        initial_cases: bool,
    ) -> None:
        super().__init__(
            problem,
            plan,
            backend,
            np.array([point], np.int32),
            particles,
            last_day,
            initial_cases=initial_cases,
        )
        self.tracks: Tracks = {}
        self._kept, self._seed = kept, [problem.seed, point]
        self._infectious_days = self.run.model.infectious_days() if self.drifting else []

    def contents(self) -> dict[str, Any]:
        """All that it holds, as plain data. It shares arrays with the filter."""
        own = {name: getattr(self, name) for name in _STATE}
        daily = self.daily[..., : self.day + 1]
        return own | {
            "daily": daily,
            "run": checkpoint(self.run),
            "founder": self.run.batch.founder,
        }

    def restore(self, contents: Mapping[str, Any], before: Model) -> None:
        """Go on from the `contents` of a filter of the model `before`, whose arm may be another."""
        if self.run.model.population_key != before.population_key:
            raise ScenarioError(
                f"arms.{self.arm}.parameters: they give other people or layers than those of the "
                "observed arm, from which a forecast goes on. Use a policy."
            )
        restore(self.run, for_arm(contents["run"], before, self.run.model))
        self.run.batch.founder = np.arange(self.shape[1])[contents["founder"]]
        self.daily[..., : self.day + 1] = contents["daily"]
        self.take_values(contents["drifting"])
        self.log_weights[:], self.log_likelihood[:] = (
            contents["log_weights"],
            contents["log_likelihood"],
        )
        self.ancestors[:], self.record = contents["ancestors"], list(contents["record"])
        self.tracks = {name: dict(each) for name, each in contents["tracks"].items()}

    def stopped(self) -> None:
        drawn = resample(np.exp(self.log_weights[0]) / self.shape[1], self._kept)
        found = {name: each[drawn] for name, each in self.drifting.items()}
        rng = np.random.default_rng([*self._seed, self.day])
        for number, series in enumerate(self.series):
            for first in series.first_days[series.days == self.day].tolist():
                parts = np.broadcast_arrays(*self.report(number, first, self.day))
                count, mean, k = (each[drawn] for each in parts)
                found[reported_name(series.name)] = self.reportings[number].draw(
                    count, mean, k, rng
                )
        if self._infectious_days and self.day >= _WINDOW:
            found |= self._reproduction_numbers(drawn)
        for name, values in found.items():
            self.tracks.setdefault(name, {})[self.day] = values

    def _reproduction_numbers(self, drawn: NDArray[np.intp]) -> dict[str, Floats]:
        """The last week's infections for each infectious person and day, times their days."""
        columns, found = self.run.recent((), self.day - _WINDOW), {}
        for disease, days in zip(self.plan.diseases, self._infectious_days, strict=True):
            infections = columns[disease.infections][drawn, 1:].sum(1)
            ill = sum(columns[state][drawn, :-1].sum(1) for state in disease.infectious)
            name = f"{disease.name}_reproduction_number".removeprefix("_")
            if days is not None:
                found[name] = days * infections / np.where(ill, ill, np.nan)
        return found


def plan_of_arm(problem: Problem, arm: str, points: Mapping[str, Floats], days: int) -> Plan:
    """An arm's own value of a parameter wins, unless the observed arm has the same."""
    checked, observed = problem.whole, problem.whole.arms[problem.arm].parameters
    own = {k for k, each in checked.arms[arm].parameters.items() if each != observed.get(k)}
    count = max(map(len, points.values()), default=1)
    kept = {name: each for name, each in points.items() if name not in own}
    return Plan(one_arm(checked, arm, days, "fit.arm"), kept or {"": np.zeros(count)})
