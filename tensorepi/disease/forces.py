"""A disease's products over contacts: who is a source of each, and on whom it acts."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorepi.disease.states import Machine
from tensorepi.scenario.arithmetic import Arithmetic
from tensorepi.scenario.section import Number
from tensorepi.scenario.values import Floats, Values
from tensorepi_kernels.contract import CHANCE, FEEDS_EXITS, HAZARD, SHARE

People = NDArray[np.intp]


def dispersion_trait(machine: Machine) -> str:
    """The name of the trait that holds each person's factor from `dispersion`."""
    return machine.column("own infectiousness")


def own_factor(machine: Machine) -> Number:
    return (
        1.0 if machine.disease.dispersion is None else Arithmetic(f"`{dispersion_trait(machine)}`")
    )


class Force(NamedTuple):
    disease: int
    machine: Machine
    role: int
    sources: list[str]
    place: str
    susceptibility: Any = 1.0
    mixing: Number = 1.0

    def infectiousness(self, values: Values, people: People) -> dict[int, Floats]:
        """{state: [replica, class]}"""
        disease, place, number = self.machine.disease, self.machine.place, self.machine.number
        if self.role == FEEDS_EXITS:
            return {number[state]: np.ones((1, 1)) for state in self.sources}
        factor = values.by_class(disease.transmissibility, f"{place}.transmissibility", people)
        if disease.dispersion is not None:
            factor = factor * values.by_class(own_factor(self.machine), place, people)
        high, found = 1 if disease.infectious_by_chance else np.inf, {}
        for state in self.sources:
            v = 1.0 if isinstance(v := disease.infectious[state], list) else v
            here = f"{place}.infectious.{state}"
            found[number[state]] = factor * values.by_class(v, here, people, 0, high)
        return found

    def acts_on(self, values: Values, people: People) -> dict[int, Floats]:
        """{state: [replica, class]}: the susceptibility to it."""
        machine, given = self.machine, self.susceptibility
        if self.role == FEEDS_EXITS:
            return {machine.number[state]: np.ones((1, 1)) for state in machine.fed}
        return {
            machine.number[state]: values.by_class(
                given.get(state, 1.0) if isinstance(given, dict) else given,
                f"{self.place}.susceptibility",
                people,
            )
            for state in machine.infection
        }

    def reach(self, values: Values, is_mixing: NDArray[np.bool_]) -> Floats:
        """[replica, layer]"""
        if self.role == FEEDS_EXITS:
            return np.where(is_mixing, 0.0, 1.0)[None]
        at_large, of_pairs = (
            values.each(self.mixing, f"{self.place}.mixing")[:, None],
            np.ones((1, 1)),
        )
        if self.role == SHARE:
            place = f"{self.machine.place}.mixing"
            p = values.each(self.machine.disease.mixing or 0.0, place, 0, 1)[:, None]
            at_large, of_pairs = at_large * p, 1 - p
        return np.where(is_mixing, at_large, of_pairs)


def forces_of(machines: Sequence[Machine]) -> Iterator[Force]:
    for number, machine in enumerate(machines):
        disease, place = machine.disease, machine.place
        role = CHANCE if disease.susceptibility_scales == "probability" else HAZARD
        role = SHARE if disease.rule == "share" else role
        apart = {state for each in disease.forces for state in each.source}
        rest = [state for state in disease.infectious if state not in apart]
        yield Force(number, machine, role, rest, place, disease.susceptibility)
        for index, each in enumerate(disease.forces, 1):
            here = f"{place}.forces[{index}]"
            yield Force(number, machine, role, each.source, here, each.susceptibility, each.mixing)
        if disease.contacts_in:
            yield Force(number, machine, FEEDS_EXITS, disease.contacts_in, place)
