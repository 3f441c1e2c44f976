"""A scenario with values for its parameters: all that a batch needs, for any day."""

import copy
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, cached_property, lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorepi.disease.clocks import Clocks
from tensorepi.disease.continuous import FINE_STEPS, as_rates, refuse_inexact
from tensorepi.disease.forces import dispersion_trait
from tensorepi.disease.illness import infectious_days
from tensorepi.disease.tables import Tables
from tensorepi.errors import ScenarioError
from tensorepi.model.breakdowns import Breakdown, breakdowns, households
from tensorepi.model.checked import CheckedScenario
from tensorepi.model.collapse import Collapse
from tensorepi.model.outside import Outside, widened
from tensorepi.model.r0 import R0Scaling
from tensorepi.model.seeding import Seeding
from tensorepi.model.settings import ResolvedSettings
from tensorepi.model.strengths import Strengths
from tensorepi.population.numbers import random_stream
from tensorepi.population.traits import gamma_factors
from tensorepi.scenario.section import Scalar
from tensorepi.scenario.values import Floats, Values
from tensorepi_kernels.contract import (
    DURATION,
    SCALE,
    STRENGTH,
    TAKE,
    CertainError,
    Masks,
    Rules,
)
from tensorepi_kernels.network import Network

_MOST_STEPS = 2**31 - 1


class Model:
    """It does not change, so batches and threads may share one. Building it checks every value.

    `point` holds swept values: one for all replicas, or one for each. `network` says which of the
    scenario's `networks` they run on.
    """

    def __init__(
        self, checked: CheckedScenario, arm: str, point: Mapping[str, Floats], network: int = 0
    ) -> None:
        file = checked.file
        self.checked, self.arm, self.states = checked, arm, checked.states
        shared = {name: float(each[0]) for name, each in point.items() if (each == each[0]).all()}
        values = Values(
            parameters=file.parameters | checked.arms[arm].parameters | shared,
            varied={name: each for name, each in point.items() if name not in shared},
            start_date=file.start_date,
        )
        self.layers = checked.layers(values, network)
        self._network_seed = int(values.whole(file.network_seed, "network_seed")[0]) + network
        self.population = self.layers.population
        self.strengths = Strengths(self.layers, checked.fallback)
        self.values = values = replace(
            values, people=self.population.count, traits=self._traits(values)
        )
        values.require_shared(file.steps_per_day)
        values.require_steady(file.steps_per_day, "steps_per_day")
        self.steps_per_day = int(values.whole(file.steps_per_day, "steps_per_day", 1)[0])
        if self.steps_per_day * max(file.days, 1000) > _MOST_STEPS:
            raise ScenarioError(f"steps_per_day: {self.steps_per_day:,} are too many. Use fewer.")

        self.continuous = file.time == "continuous"
        self._doses = doses = [
            (x.name, x.place, dose) for x in checked.arms[arm].policies for dose in x.needs.doses
        ]
        self.clocks = Clocks(self.states, values, doses)
        if self.continuous:
            refuse_inexact(self.states, values, [each.place for each in self.clocks.all])
        steps = FINE_STEPS if self.continuous else self.steps_per_day
        self._outside = Outside(self.states, len(self.layers.all))
        self._make_tables = partial(
            Tables,
            self.states,
            steps_per_day=steps,
            is_mixing=self.layers.is_mixing,
            outside=self._outside.layers,
        )
        self._tables = self._make_tables(values, clocks=self.clocks)
        self._work_out()
        self.collapse = self._collapse()
        self.seedings = [
            Seeding(each, self.states, self.population, values) for each in self.states.machines
        ]
        self.breakdowns: list[Breakdown] = breakdowns(file.record, values, self.layers.names)
        self.households = households(file.record, self.layers)
        self.warnings = self.strengths.capped(self.settings(0))

    def with_values(self, changed: Mapping[str, Floats]) -> "Model":
        """A model in which some parameters have other values, one for each replica."""
        model = copy.copy(self)
        model.values = values = replace(self.values, varied={**self.values.varied, **changed})
        if changed.keys() & self._in_tables:
            model.clocks = Clocks(self.states, values, self._doses)
            model._tables = self._make_tables(values, clocks=model.clocks)
        model._work_out()
        return model

    @cached_property
    def _in_tables(self) -> set[str]:
        """The parameters on which the tables of the diseases may depend."""
        diseases = [dict(each.disease) | {"r0": 0, "outside": 0} for each in self.states.machines]
        return self.values.names([diseases, self.states.matrix, [each[2] for each in self._doses]])

    def _work_out(self) -> None:
        """All that follows from the values and the tables."""
        values = self.values
        self._classes, fixed_masks = self.strengths.personal(values, self._outside.numbers)
        self.personal = self._classes.of_person, fixed_masks
        self.r0 = R0Scaling(self.states, values, self.strengths, self.personal, self.first_rules)
        self._r0_changes = values.changes(self.r0.numbers)
        self._layer_changes = values.changes(
            [
                self.strengths.numbers,
                self.strengths.factors,
                self.strengths.durations,
                self.r0.numbers,
                self._outside.numbers,
            ]
        )
        self._rules = lru_cache(4)(self._make_rules)
        self._settings = lru_cache(4)(self._make_settings)
        self._masks = lru_cache(8)(self._make_masks)
        self.resolved = ResolvedSettings(values, self.layers, self._network_seed)
        self.width = max(map(len, values.varied.values()), default=1)
        self._totals = lru_cache(4)(lambda day: self._sum(self.settings(day)))

    @property
    def population_key(self) -> str:
        return self.checked.population_key(replace(self.values, traits={}))

    @property
    def first_rules(self) -> Rules:
        """Those of day 0 before any R0, and in steps even if time is continuous."""
        return self._tables.rules(0)

    @contextmanager
    def refusing_certainty(self) -> Iterator[None]:
        try:
            yield
        except CertainError as error:
            layer = self.layers.all[error.layer]
            raise ScenarioError(
                f'{layer.place}: time = "continuous" has no rate for the daily probability of 1 '
                f"that a pair on layer {layer.name!r} has. Lower it, or give a `rate`."
            ) from None

    def rules(self, day: int) -> Rules:
        latest = self._tables.changes.latest(day)
        several = len(self.states.machines) > 1
        return self._rules(latest, self._r0_changes.latest(day) * several)

    def masks(self, day: int) -> Masks:
        """Before any policy."""
        return self._masks(self._layer_changes.latest(day), self._present(day).tobytes())

    def network(self, day: int, factors: Floats | None = None) -> Network:
        """`factors` are the layers' masks, which change the network only where layers collapse."""
        plain = self.layers.on(day, self.values.start_date)
        if self.collapse is None:
            return plain
        masks = self._present(day) * (1.0 if factors is None else factors)
        return self.collapse.network(plain, self.settings(day)[0], masks.astype(float))

    def settings(self, day: int) -> NDArray[np.float32]:
        """[replica, layer, setting], whatever the weekday."""
        return self._settings(self._layer_changes.latest(day))

    def totals(self, day: int) -> Floats:
        """[replica, layer]: sum(W) / N, before any policy."""
        return self._totals(self._layer_changes.latest(day))

    def mean_field_r0(self, disease: int) -> float | None:
        """That of replica 0 on day 0. None if it has none, as when a case is ill for ever."""
        given, days = self.states.machines[disease].disease, self.r0.days(disease)[0]
        if not days <= 1e9 or self.collapse:
            return None
        if given.r0 is not None and given.r0_method != "next_generation":
            return float(self.values.each(given.r0, "")[0])
        scaled = self.r0.on(0).infectiousness[disease]
        own = 1.0 if scaled is None else float(scaled[0])
        return float(days * own * self.totals(0)[0].sum())

    def infectious_days(self) -> list[float | None]:
        """For each disease, the mean days in its infectious states; None if they have no end."""
        people, machines = self.population.count, enumerate(self.states.machines)
        days = (infectious_days(self.first_rules, each, n, people) for n, each in machines)
        return [each if each < 1e6 else None for each in days]

    def next_change(self, day: int) -> int:
        """The first later day on which the rules, the masks or the network may differ."""
        return day + 1 if self.layers.change_daily else self._next_values(day)

    def _next_values(self, day: int) -> int:
        return min(self._tables.changes.following(day), self._layer_changes.following(day))

    def check_days(self) -> Iterator[int]:
        """Work out the values of each day on which some change, so that a bad one is refused."""
        day = 0
        if self.continuous:
            from tensorepi_kernels.cpu.continuous import ceilings

            with self.refusing_certainty():
                ceilings(self.network(0), self.masks(0))
        yield day
        while (day := self._next_values(day)) < self.checked.file.days:
            self.rules(day)
            self.masks(day)
            self.warnings = self.strengths.capped(self.settings(day)) | self.warnings
            yield day

    def _traits(self, values: Values) -> dict[str, Callable[[], NDArray[Any]]]:
        table = self.population.traits
        return {
            "degree": lambda: self.layers.degree,
            "weighted_degree": cache(partial(self.strengths.weighted_degree, values)),
            **{name: cache(table[name].to_numpy) for name in table.columns},
            **{
                dispersion_trait(each): self._dispersed(values, shape, f"{each.place}.dispersion")
                for each in self.states.machines
                if (shape := each.disease.dispersion) is not None
            },
        }

    def _dispersed(self, values: Values, shape: Scalar, place: str) -> Callable[[], Floats]:
        values.require_shared(shape)
        values.require_steady(shape, place)
        k = float(values.each(shape, place, 0.001, 10**6)[0])
        rng = random_stream(self._network_seed, "dispersion")
        return gamma_factors(k, self.population.count, rng).view

    def _make_rules(self, day: int, r0_day: int) -> Rules:
        rules, scaled = self._tables.rules(day), self.r0.on(r0_day).infectiousness
        if len(scaled) > 1:
            each = (np.ones(1) if own is None else own for own in scaled)
            factors = np.stack(np.broadcast_arrays(*each), -1)[:, rules.force_disease, None]
            rules = rules._replace(reach=np.ascontiguousarray(rules.reach * factors, np.float32))
        return as_rates(rules) if self.continuous else rules

    def _make_settings(self, day: int) -> NDArray[np.float32]:
        factor = self.r0.on(self._r0_changes.latest(day)).layers
        return self.strengths.settings(self.values.on(day), factor)

    def _make_masks(self, day: int, present: bytes) -> Masks:
        settings = self.settings(day).copy()
        settings[..., SCALE] *= np.frombuffer(present, np.bool_)
        if self.collapse is not None:  # The collapsed weights hold all that.
            settings[..., [STRENGTH, SCALE]] = 1
        of_person, by_class = self.personal
        by_flags = np.ones_like(by_class[:, :1])
        for layer, (rate, duration) in self.strengths.of_activities(self.values.on(day)).items():
            # The kernels' episodes have a mean of 1 step.
            taken = rate if self.continuous else rate * duration * self.steps_per_day
            settings, by_class = widened(settings, taken, duration), widened(by_class, taken)
            settings[:, layer, STRENGTH], settings[:, layer, DURATION] = rate, duration
            by_class[:, :, layer, TAKE] = taken[:, None] * np.frombuffer(present, np.bool_)[layer]
        settings, by_class = self._outside.put(
            self.values.on(day), self._classes.people, settings, by_class
        )
        return Masks(settings, of_person, by_class, by_flags)

    def _present(self, day: int) -> NDArray[np.bool_]:
        start = self.values.start_date
        return np.asarray(self.layers.by_weekday[(day + (start.weekday() if start else 0)) % 7])

    def _sum(self, settings: NDArray[np.float32]) -> Floats:
        return self.strengths.totals(settings) * self.r0.mean_personal

    def _collapse(self) -> Collapse | None:
        if self.states.machines[0].disease.rule != "share":
            return None
        self.values.require_shared([self.strengths.numbers, self.strengths.factors])
        if self.personal[1].shape[1] > 1:
            raise ScenarioError(
                'contacts: with rule = "share", a `personal_factor` cannot differ by person. '
                "Use the disease's `susceptibility` and `transmissibility`."
            )
        return self.layers.prepared("collapse", lambda _: Collapse(self.strengths))
