"""From state machines to the kernels' tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorepi.disease.clocks import Clocks
from tensorepi.disease.exits import exit_chances, exit_slopes
from tensorepi.disease.forces import forces_of, own_factor
from tensorepi.disease.immunity import factors, with_event
from tensorepi.disease.states import Machine, States
from tensorepi.memory import require_memory
from tensorepi.scenario.values import Floats, Values
from tensorepi_kernels.contract import NO_MOVE, Rules
from tensorepi_kernels.network import starts_of


class Tables:
    """Makes the rules for any day. The classes of people are the same on all days."""

    def __init__(
        self,
        states: States,
        values: Values,
        steps_per_day: int,
        is_mixing: NDArray[np.bool_],
        clocks: Clocks,
        outside: dict[int, int],
    ) -> None:
        """`outside` has the layer of each disease that also comes from outside."""
        self.states, self.steps_per_day, self._is_mixing = states, steps_per_day, is_mixing
        self._forces = list(forces_of(states.machines))
        self._clocks, of_force = clocks, [each.disease for each in self._forces]
        self._outside = np.full(len(of_force) * bool(outside), -1, np.int32)
        self._outside[[of_force.index(disease) for disease in outside]] = list(outside.values())
        diseases = [machine.disease for machine in states.machines]
        of_exits = [disease.transitions for disease in diseases]
        of_people = [
            (each.infectious, each.transmissibility, each.susceptibility, each.forces)
            for each in diseases
        ]
        self._values = values
        self._exit_classes, self._classes = (
            values.classes(of_exits),
            values.classes([of_people, list(map(own_factor, states.machines))]),
        )
        self.changes = values.changes(
            [of_exits, of_people, [each.mixing for each in diseases], states.matrix]
        )
        later = values.changes(of_exits)
        self._always_timed = later.daily or bool(later.days)
        self._first = self._make(0)  # At once, so that a bad value is refused on loading.

    def rules(self, day: int) -> Rules:
        return self._make(day) if day else self._first

    def _make(self, day: int) -> Rules:
        states, values = self.states, self._values.on(day)
        every = [(machine, state) for machine in states.machines for state in machine.number]
        people = self._exit_classes.people
        chances = [exit_chances(*each, values, people, self.steps_per_day) for each in every]
        by_age = [self._by_age(*each, values) for each in every]
        ages = np.maximum([each.shape[2] for each in chances], [each.shape[1] for each in by_age])

        exit_to = np.full((len(states), max(1, *(each.shape[3] for each in chances))), NO_MOVE)
        infected_to = np.full(len(states), NO_MOVE)
        for number, (machine, state) in enumerate(every):
            targets = [machine.number[target] for target in machine.targets(state)]
            exit_to[number, : len(targets)] = targets
            if state in machine.infection:
                infected_to[number] = machine.number[machine.infection[state]]

        # Where exits change during the run, they may come to depend on the age.
        timed = (ages > 1) | (self._always_timed & (exit_to[:, 0] != NO_MOVE))
        slopes, forces = np.zeros((1, 1, 0, 0)), self._forces
        if any(machine.fed for machine in states.machines):
            gains = [exit_slopes(*each, values, people, self.steps_per_day) for each in every]
            slopes = _by_row(gains, ages, exit_to.shape[1]).cumsum(-1)
        immunity = np.ones((1, 1, len(states.machines)), np.float32)
        for name in states.names if states.has_history else ():
            immunity = with_event(immunity, factors(states.matrix, name, states.names, values))
        sources = [each.infectiousness(values, self._classes.people) for each in forces]
        for force, own in zip(forces, sources, strict=True):
            if (peak := self._clocks.peaks.get(force.disease)) is not None:
                own.update({state: each * peak[:, None] for state, each in own.items()})
        acts_on = [each.acts_on(values, self._classes.people) for each in forces]
        reach = np.broadcast_arrays(*(each.reach(values, self._is_mixing) for each in forces))
        return Rules(
            steps_per_day=self.steps_per_day,
            first_state=states.first,
            removed_to=states.removed_to,
            by_chance=np.array([each.disease.infectious_by_chance for each in states.machines]),
            infected_to=infected_to.astype(np.uint8),
            exit_to=exit_to.astype(np.uint8),
            sheds=states.mask(state for each in sources for state in each),
            receives=states.mask(state for each in acts_on for state in each),
            dead=states.dead,
            infected=states.infected,
            timed=timed,
            first_row=starts_of(ages)[:-1].astype(np.int32),
            last_age=(ages - 1).astype(np.int32),
            exit_class=self._exit_classes.of_person,
            exits=_by_row(chances, ages, exit_to.shape[1]).cumsum(-1),
            exit_slopes=slopes,
            force_disease=np.array([each.disease for each in forces], np.int32),
            force_role=np.array([each.role for each in forces], np.int32),
            person_class=self._classes.of_person,
            infectiousness=self._by_state(sources),
            susceptibility=self._by_state(acts_on),
            by_age=_by_row([each[:, None, :, None] for each in by_age], ages, 1)[:, 0, :, 0].astype(
                np.float32
            ),
            reach=np.stack(reach, 1).astype(np.float32),
            immunity=immunity,
            outside=self._outside,
            **self._clocks.rules,
        )

    def _by_age(self, machine: Machine, state: str, values: Values) -> Floats:
        """[replica, age]: infectiousness that is listed by day; 0 past the end of the list."""
        by_day = machine.disease.infectious.get(state)
        if not isinstance(by_day, list):
            return np.ones((1, 1))
        place = f"{machine.place}.infectious.{state}"
        high = 1 if machine.disease.infectious_by_chance else np.inf
        days = [values.each(v, f"{place}[{day}]", 0, high) for day, v in enumerate(by_day, 1)]
        table = np.stack(np.broadcast_arrays(*days), -1).repeat(self.steps_per_day, -1)
        return np.pad(table, ((0, 0), (0, 1)))

    def _by_state(self, forces: Sequence[dict[int, Floats]]) -> NDArray[np.float32]:
        """[replica, class, force, state]"""
        shape = np.broadcast_shapes(
            (1, 1), *(each.shape for force in forces for each in force.values())
        )
        table = np.zeros((*shape, len(forces), len(self.states)), np.float32)
        for number, force in enumerate(forces):
            for state, factor in force.items():
                table[:, :, number, state] = np.minimum(factor, 1e12)
        return table


def _by_row(parts: Sequence[Floats], ages: NDArray[Any], width: int) -> Floats:
    """Each state's [replica, class, age, way], as one [replica, class, row, way]."""
    shape = (*np.broadcast_shapes(*(part.shape[:2] for part in parts)), int(ages.sum()), width)
    mend = "Let the stays depend on bands of a trait, or hold fewer replicas in a `batch`."
    require_memory(16.0 * np.prod(shape), "disease.transitions: their table", mend)
    table = np.zeros(shape)
    for part, start, count in zip(parts, starts_of(ages), ages, strict=False):
        held = np.minimum(np.arange(count), part.shape[2] - 1)
        table[:, :, start : start + count, : part.shape[3]] = part[:, :, held]
    return table
