"""Scaling transmission so that each disease has the R0 that the scenario gives it.

With one disease, the layers' probabilities are scaled. Several share the layers, so each one's
infectiousness is scaled, which multiplies a pair's hazard. Where probabilities are large that is
not the same thing, and the factors are then solved for.
"""

from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorepi.disease.illness import exposure
from tensorepi.disease.states import States
from tensorepi.errors import ScenarioError
from tensorepi.model.generations import Generations, Personal
from tensorepi.model.strengths import Strengths
from tensorepi.scenario.values import Floats, Values
from tensorepi_kernels.contract import FEEDS_EXITS, Rules

_TOLERANCE = 0.05
"""Factors are solved for if those in proportion would miss an R0 by more than this share."""
_STEPS_IN_A_DOUBLING, _FARTHEST_STEP, _WEIGHTS = 4, 80, 64


class Factors(NamedTuple):
    """By replica. None is 1."""

    layers: Floats | None
    infectiousness: list[Floats | None]
    """[disease]"""


class R0Scaling:
    """`rules` are those of day 0. An `r0` that changes later scales the layers of day 0."""

    def __init__(
        self, states: States, values: Values, strengths: Strengths, personal: Personal, rules: Rules
    ) -> None:
        self._machines, self._values, self._strengths = states.machines, values, strengths
        self._personal, self._rules = personal, rules
        self.mean_personal = strengths.mean_personal(*personal)
        self._given = {n: m for n, m in enumerate(states.machines) if m.disease.r0 is not None}
        self.numbers = [each.disease.r0 for each in self._given.values()]
        self.generations = [
            Generations(strengths, personal, rules, machine, number)
            for number, machine in enumerate(states.machines)
        ]
        self.days = lru_cache(None)(self._days)
        self.on = lru_cache(4)(self._factors)

    def whole_factor(self, disease: int) -> Floats | None:
        """On day 0: that on the layers times that on the disease. None if it has no `r0`."""
        layers, own = self.on(0).layers, self.on(0).infectiousness[disease]
        if disease not in self._given:
            return None
        return np.asarray((1.0 if layers is None else layers) * (1.0 if own is None else own))

    def own_factor(self, disease: int) -> Floats:
        """What undoes the disease's R0 before scaling, whatever the other diseases need."""
        whole = self.whole_factor(disease)
        if whole is not None and self._given[disease].disease.r0_method == "next_generation":
            return whole
        return np.asarray(1 / self.days(disease) / self._contacts)

    def next_generation(self, disease: int) -> float:
        """The next-generation R0 of replica 0 on day 0, after scaling."""
        layers, own = self.on(0).layers, self.on(0).infectiousness[disease]
        settings = self._strengths.settings(self._values, layers)[0]
        return self.generations[disease].r0(settings, 1.0 if own is None else float(own[0]))

    def _days(self, disease: int) -> Floats:
        """[replica]: D."""
        rules, people = self._rules, self._values.people
        own = (rules.force_disease == disease) & (rules.force_role != FEEDS_EXITS)
        forces = np.flatnonzero(own).tolist()
        return np.asarray(
            np.sum([exposure(rules, self._machines[disease], f, people) for f in forces], 0)
        )

    @cached_property
    def _contacts(self) -> Floats:
        """[replica]: sum(W) / N, before any scaling."""
        totals = self._strengths.totals(self._strengths.settings(self._values))
        return np.asarray((totals * self.mean_personal).sum(-1))

    def _factors(self, day: int) -> Factors:
        r0 = {number: self._checked_r0(number, day) for number in self._given}
        found = {number: each / self.days(number) / self._contacts for number, each in r0.items()}
        layers, several = None, len(self._machines) > 1
        if several and found:
            layers, found = self._solved(found)
        for number, machine in self._given.items():
            if machine.disease.r0_method == "next_generation":
                found[number] = self._by_generations(number, r0[number], layers)
        if not several:
            return Factors(found.get(0), [None])
        return Factors(layers, [found.get(number) for number in range(len(self._machines))])

    def _checked_r0(self, disease: int, day: int) -> Floats:
        machine, days = self._given[disease], self.days(disease)
        place = f"{machine.place}.r0"
        assert machine.disease.r0 is not None
        r0 = self._values.on(day).each(machine.disease.r0, place)
        if days.max() > 1e9:
            raise ScenarioError(
                f"{place}: some people stay infectious for ever, so no scaling gives this R0. "
                "Give every infectious state a way out."
            )
        if not (days * self._contacts).min() > 0:
            cause = "no layer transmits" if days.min() > 0 else "nobody becomes infectious"
            raise ScenarioError(f"{place}: {cause}, so no scaling gives this R0. Remove `r0`.")
        return r0

    def _solved(self, factors: dict[int, Floats]) -> tuple[Floats | None, dict[int, Floats]]:
        """Where each disease has an R0, the layers are first scaled as for the lowest alone."""
        settings = self._strengths.settings(self._values)
        wanted = {number: each * self._contacts for number, each in factors.items()}
        misses = [~_near(self._spread(settings, factors[n]), wanted[n]) for n in factors]
        if not (missed := np.any(np.broadcast_arrays(*misses), 0)).any():
            return None, factors
        layers = None
        if len(factors) == len(self._machines):
            each = np.array(np.broadcast_arrays(*factors.values()))
            layers = np.where(missed, np.where(each > 0, each, np.inf).min(0).clip(max=1e30), 1)
            settings = self._strengths.settings(self._values, layers)
        solved = {}
        for number, plain in factors.items():
            low, high = np.full(len(missed), -30.0), np.full(len(missed), 30.0)
            for _ in range(48):
                middle = (low + high) / 2
                enough = self._spread(settings, np.exp(middle)) >= wanted[number]
                low, high = np.where(enough, low, middle), np.where(enough, middle, high)
            reached = _near(self._spread(settings, np.exp(high)), wanted[number]) | (plain == 0)
            if layers is None and not reached.all():
                raise ScenarioError(
                    f"{self._given[number].place}.r0: no factor on this disease's infectiousness "
                    "gives it, as the pairs' probabilities are too near 1, or too few. Give every "
                    "disease an `r0`, or give each layer a low `probability`."
                )
            # Out of reach means that probabilities are capped, which has a warning of its own.
            own = np.where(reached, np.exp(high), plain / (1 if layers is None else layers))
            solved[number] = np.where(missed & (plain > 0), own, plain)
        return layers, solved

    def _spread(self, settings: NDArray[Any], factor: Floats) -> Floats:
        """[replica]: sum(W) / N, when each pair's hazard is multiplied by `factor`."""
        total: Any = 0.0
        for layer, (weights, pairs) in enumerate(self._weights):
            daily = self._strengths.daily(layer, weights, settings[:, layer, None])
            if self._strengths.layers.is_linear[layer]:
                daily = daily * factor[:, None]
            else:
                daily = 1 - (1 - daily.clip(max=1)) ** factor[:, None]
            share = self._strengths.presence[layer] * self.mean_personal[layer]
            total = total + (daily * pairs).sum(-1) * share
        return np.asarray(total / self._values.people)

    @cached_property
    def _weights(self) -> list[tuple[Floats, Floats]]:
        """For each layer, a few weights that stand for all, and how many pairs have each."""
        found = []
        for weights, pairs in (each.weights for each in self._strengths.layers.meetings):
            part = np.arange(len(weights))
            if len(weights) > _WEIGHTS:
                running = (weights * pairs).cumsum()
                part = (running / running[-1] * _WEIGHTS).astype(int)
            counts = np.bincount(part, pairs).astype(float)
            found.append((np.bincount(part, weights * pairs) / counts.clip(min=1e-300), counts))
        return found

    def _by_generations(self, disease: int, r0: Floats, layers: Floats | None) -> Floats:
        """Interpolated between fixed factors, so that a point does not depend on its batch."""
        machine, values, strengths = self._given[disease], self._values, self._strengths
        others = [
            part
            for each in self._machines
            for key, part in each.disease
            if key not in ("r0", "initial")
        ]
        values.require_shared([others, strengths.numbers, strengths.factors, strengths.durations])
        values.require_shared(self.numbers if layers is not None else [])
        unit = float(
            1 / self.days(disease)[0] / self._contacts[0] / (1 if layers is None else layers[0])
        )

        def factor(step: float) -> float:
            return float(unit * 2 ** (step / _STEPS_IN_A_DOUBLING))

        def figure(step: int) -> float:
            several = len(self._machines) > 1
            settings = strengths.settings(values, layers if several else np.array([factor(step)]))
            return self.generations[disease].r0(settings[0], factor(step) if several else 1.0)

        def solved(goal: float) -> float:
            step = round(_STEPS_IN_A_DOUBLING * np.log2(goal))
            step += round(_STEPS_IN_A_DOUBLING * np.log2(goal / max(figure(step), goal / 1000)))
            while figure(step) > goal:
                step -= 1
            while figure(step + 1) <= goal:
                step += 1
                if step > _FARTHEST_STEP or figure(step + 1) < 1.0001 * figure(step):
                    raise ScenarioError(
                        f"{machine.place}.r0: even if every contact were infected, the "
                        f"next-generation R0 would be only {figure(step):.3g}. Lower it."
                    )
            low, high = figure(step), figure(step + 1)
            return factor(step + np.log(goal / low) / np.log(high / low))

        goals, which = np.unique(r0, return_inverse=True)
        return np.array([solved(goal) if goal else 0.0 for goal in goals.tolist()])[which]


def _near(found: Floats, wanted: Floats) -> NDArray[np.bool_]:
    return np.asarray(abs(found - wanted) <= _TOLERANCE * wanted)
