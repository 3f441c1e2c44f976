"""A fit, checked: its priors, its data, and how far a candidate is from them."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from tensorepi.engine.planning import Plan
from tensorepi.engine.workers import Workers
from tensorepi.errors import ScenarioError, unknown
from tensorepi.fitting.observed import read_observed
from tensorepi.fitting.simulator import one_arm, simulate
from tensorepi.model.checked import CheckedScenario
from tensorepi.model.doubts import cancelled
from tensorepi.model.model import Model
from tensorepi.scenario.arithmetic import Arithmetic
from tensorepi.scenario.fit import FitSettings
from tensorepi.scenario.values import Floats, UnsharedError, Values

FARTHEST = 5.0
"""Priors are cut off this many standard deviations out, which drops under a millionth of them."""
_MOST_IN_CORNERS, _LAST_DAY = 8, 10**6


class Problem:
    """Candidates are held as scores, in which every prior is a standard normal without an edge."""

    def __init__(
        self, checked: CheckedScenario, settings: FitSettings, *, all_rows: bool = False
    ) -> None:
        """With `all_rows`, the data may go on past the scenario's `days`."""
        self.settings, self.names = settings, list(settings.priors)
        self._priors, self.seed = list(settings.priors.values()), checked.file.seed
        self.whole = checked
        whole = one_arm(checked, settings.arm, checked.file.days, "fit.arm")
        ((self.arm, own),) = whole.arms.items()
        for name in self.names:
            if name not in checked.file.parameters:
                raise unknown("fit.priors", "parameter", name, checked.file.parameters)
            if name in own.parameters:
                raise ScenarioError(f"fit.priors.{name}: the arm {self.arm} sets it. Remove one.")
        plan = Plan(whole, {})
        self.observed = read_observed(settings, plan, _LAST_DAY if all_rows else checked.file.days)
        self._values = replace(plan.first.values, traits={})
        self.checked = one_arm(checked, self.arm, self.observed.last_day, "fit.arm")
        self._check_drift(plan)
        self._check_priors(checked)
        usual = self.parameters(np.array([[0.0], [1.0]]).repeat(len(self.names), 1))
        model = Model(whole, self.arm, {name: each[:1] for name, each in usual.items()})
        checked.warn({each: each for each in cancelled(model, usual, "fit.priors")})

    def parameters(self, scores: Floats) -> dict[str, Floats]:
        shares = ndtr(scores.clip(-FARTHEST, FARTHEST)).T
        return {n: p.quantiles(u) for n, p, u in zip(self.names, self._priors, shares, strict=True)}

    def simulated(self, workers: Workers, scores: Floats, replicas: NDArray[Any]) -> list[Floats]:
        """For each observed series, [candidate, observation]."""
        points = self.parameters(scores)
        columns, values = simulate(self.checked, workers, points, replicas), self._with(points)
        rng = np.random.default_rng([self.seed, 2, int(replicas[0])])
        return [each.simulated(columns, values, rng) for each in self.observed.series]

    def _with(self, points: dict[str, Floats]) -> Values:
        return replace(self._values, varied=points)

    def _check_drift(self, plan: Plan) -> None:
        values, delays = self._values, [each.compared.delay for each in self.observed.series]
        if "drift_every" in self.settings.model_fields_set and not self.settings.drift:
            raise ScenarioError("fit.drift_every: no parameter has a `drift`. Remove it.")
        for name, sd in self.settings.drift.items():
            place = f"fit.drift.{name}"
            if name not in values.parameters:
                raise unknown("fit.drift", "parameter", name, values.parameters)
            values.require_steady([Arithmetic(name), sd], place)
            values.each(sd, place, 0, 10)
            both = {name: values.each(Arithmetic(name), place, 1e-300) * [1, 0.9]}
            try:
                Model(plan.checked, self.arm, both)
                replace(values, varied=both).require_shared(
                    [delays, [*self.settings.drift.values()]]
                )
            except UnsharedError:
                raise ScenarioError(
                    f"{place}: it cannot drift, as it shapes the population, the steps, a delay of "
                    "reports or a drift."
                ) from None
            plan.checked.warn({each: each for each in cancelled(plan.first, both, "fit.drift")})

    def _check_priors(self, checked: CheckedScenario) -> None:
        """Try the priors' far ends, in every arm: all their corners, if they are not too many."""
        count = len(self.names)
        corners = np.vstack([np.eye(count), -np.eye(count), np.ones(count), -np.ones(count)])
        if count <= _MOST_IN_CORNERS:
            corners = np.array(list(product((-1.0, 1.0), repeat=count)))
        points = self.parameters(FARTHEST * corners)
        for each in self.observed.series:
            if not self._values.names(each.compared) & points.keys():
                each.check(self._values)
        if not points:
            return
        try:
            for name, arm in checked.arms.items():
                own = {key: each for key, each in points.items() if key not in arm.parameters}
                checked.warn(Plan(one_arm(checked, name, checked.file.days, ""), own).warnings)
            for each in self.observed.series:
                each.check(self._with(points))
            for name, sd in self.settings.drift.items():
                self._with(points).each(sd, f"fit.drift.{name}", 0, 10)
                self._with(points).each(Arithmetic(name), f"fit.drift.{name}", 0)
        except ScenarioError as error:
            raise ScenarioError(
                f"fit.priors: they allow a value that cannot be run. Narrow the prior, or cut it "
                f"with within = [low, high]. {error}"
            ) from None
