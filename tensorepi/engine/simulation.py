"""The engine, a day at a time."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tensorepi.engine.backends import choose_backend
from tensorepi.engine.blueprint import naming
from tensorepi.engine.course import Course
from tensorepi.engine.running import make_plan, positive
from tensorepi.engine.scenario import Scenario, blueprint_of
from tensorepi.results.results import Results


class Simulation:
    """A batch of replicas that you advance yourself. It may go on past the scenario's `days`.

    Replica k is the same epidemic as replica k of `run`. Arrays by person are in the order of
    `Scenario.people`.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        replicas: int | None = None,
        seed: int | None = None,
        parameters: Mapping[str, Any] | None = None,
        backend: str = "auto",
        device: str | None = None,
    ) -> None:
        blueprint = blueprint_of(scenario).with_options(parameters, replicas=replicas, seed=seed)
        chosen, plan = choose_backend(backend, device), make_plan(blueprint)
        self._info = plan.info(chosen.name)
        count = blueprint.file.replicas
        chosen.require_room(plan.first, count, "replicas")
        numbers = np.arange(count, dtype=np.int32)
        with naming(blueprint.origin):
            self._course = Course(plan.first, chosen, np.zeros_like(numbers), numbers)

    @property
    def day(self) -> int:
        """The number of days taken."""
        return self._course.day

    def step(self, days: int = 1) -> None:
        """Advance by whole days."""
        with naming(self._course.model.blueprint.origin):
            self._course.advance(positive(days, "days"))

    def infection_probability(self) -> NDArray[np.float64]:
        """[replica, person]: the chance of being infected in the next step."""
        self._course.begin_day()
        return self._course.replicas.infection_probability()[:, 0]

    def states(self) -> NDArray[np.str_]:
        """[replica, person]: the name of each person's state."""
        return np.take(self._course.model.states.columns, self._course.replicas.read_all("state"))

    def counts(self) -> pd.DataFrame:
        """A row for each replica, with the people in each state."""
        frame = pd.DataFrame(self._course.counts(), columns=self._course.model.states.columns)
        return frame.rename_axis("replica")

    def results(self) -> Results:
        """The results up to today."""
        population = self._course.model.population
        info = replace(self._info, days=self.day, scenario=self._info.scenario | {"days": self.day})
        return Results(info, [self._course.batch()], lambda: population.ids)
