"""All that follows the days since an event in a person's life, as the kernels' clocks.

A clock runs from a dose, from the end of an infection, or for as long as an infection lasts.
"""

from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorepi.disease.immunity import factors
from tensorepi.disease.states import Machine, States
from tensorepi.errors import ScenarioError, unknown
from tensorepi.scenario.protection import Protection
from tensorepi.scenario.values import Floats, Values


class Dose(NamedTuple):
    """One of a campaign's doses, as its policy declares it."""

    protection: Protection
    key: str
    """Its place within the policy. It is empty for the first dose."""
    disease: str | None
    vaccine: str | None


class Clock(NamedTuple):
    runs: Literal["from dose", "from recovery", "while infected"]
    of: Any
    """The disease's number; or the policy's name, and the `Dose`."""
    place: str
    protection: Protection | None = None
    """None for an infectiousness profile."""
    against: Sequence[int] = ()
    """The diseases for which a plain number holds."""
    vaccine: str | None = None
    """A dose stops the other clocks of its vaccine."""


class Clocks:
    """`doses` has the name and the place of each one's policy."""

    def __init__(
        self, states: States, values: Values, doses: Sequence[tuple[str, str, Dose]]
    ) -> None:
        self._states, self._values = states, values
        self.all = [*self._of_diseases(), *self._of_doses(doses)]
        self.follow_infections = any(each.runs != "from dose" for each in self.all)
        self.peaks: dict[int, Floats] = {}
        """For each disease with a profile, its highest value, by which its clock is divided."""
        self.rules = self._rules() if self.all else {}

    def _of_diseases(self) -> Iterator[Clock]:
        for number, machine in enumerate(self._states.machines):
            disease, place, others = machine.disease, machine.place, self._states.relatives[number]
            if disease.infectiousness_profile is not None:
                yield Clock("while infected", number, f"{place}.infectiousness_profile")
            if others:
                yield Clock("while infected", number, f"{place}.variant_of", Protection(), others)
            if (immunity := disease.immunity) is not None:
                yield Clock(
                    "from recovery", number, f"{place}.immunity", immunity, [number, *others]
                )

    def _of_doses(self, doses: Sequence[tuple[str, str, Dose]]) -> Iterator[Clock]:
        """A vaccine that is one lasting factor for all needs no clock. The history holds it."""
        timed = {
            dose.vaccine or name
            for name, _, dose in doses
            if dose.key
            or not dose.protection.is_plain
            or self._values.differs_by_person(dose.protection)
        }
        for name, place, dose in doses:
            if (vaccine := dose.vaccine or name) in timed:
                machines = self._states.of(dose.disease, f"{place}.disease")
                against = list(map(self._states.machines.index, machines))
                yield Clock(
                    "from dose", (name, dose), place + dose.key, dose.protection, against, vaccine
                )

    def _rules(self) -> dict[str, Any]:
        states, values, diseases = self._states, self._values, len(self._states.machines)
        of_person, people = values.classes([each.protection for each in self.all])
        targets, curves, decay, profile = [], [], [], np.full(diseases, -1, np.int32)
        for number, clock in enumerate(self.all):
            values.require_steady(clock.protection, clock.place)
            if clock.protection is None:
                profile[clock.of] = number
                targets.append({diseases + clock.of: np.ones((1, 1))})
                curves.append(1 - self._profile(clock))
            else:
                targets.append(self._targets(clock, clock.protection, people))
                curves.append(self._waning(clock.protection, clock.place))
            half_life = clock.protection.half_life if clock.protection else None
            place = f"{clock.place}.half_life"
            decay.append(
                np.zeros(1) if half_life is None else 1 / values.each(half_life, place, 1e-9)
            )
        shape = np.broadcast_shapes((1, 1), *(x.shape for own in targets for x in own.values()))
        protection = np.zeros((*shape, len(self.all), 2 * diseases + len(states)), np.float32)
        for number, own in enumerate(targets):
            for target, each in own.items():
                protection[:, :, number, target] = each
        days = max(each.shape[1] for each in curves)
        held = [np.pad(each, ((0, 0), (0, days - each.shape[1])), "edge") for each in curves]
        lowered = states.mask(k - 2 * diseases for own in targets for k in own if k >= 2 * diseases)
        self._check(targets, lowered)
        return {
            "clock_class": of_person,
            "protection": protection,
            "waning": np.stack(np.broadcast_arrays(*held), 1).astype(np.float32),
            "decay": np.stack(np.broadcast_arrays(*decay), 1).astype(np.float32),
            "all_or_nothing": np.array(
                [bool(x.protection and x.protection.all_or_nothing) for x in self.all]
            ),
            "lowered": lowered,
            "relatives": np.array(
                [sum(1 << k for k in each) for each in states.relatives], np.int32
            ),
            "profile": profile,
        }

    def _profile(self, clock: Clock) -> Floats:
        """[replica, day], with a highest value of 1."""
        given = self._states.machines[clock.of].disease.infectiousness_profile or []
        self._values.require_steady(given, clock.place)
        days = [self._values.each(x, f"{clock.place}[{day}]") for day, x in enumerate(given, 1)]
        table = np.stack(np.broadcast_arrays(*days, 0.0), -1)
        self.peaks[clock.of] = table.max(1)
        return np.asarray(table / table.max(1, keepdims=True).clip(min=1e-300))

    def _waning(self, protection: Protection, place: str) -> Floats:
        """[replica, day]"""
        given = {0: 1.0} | {int(day): left for day, left in (protection.waning or {}).items()}
        days = sorted(given)
        shares = [self._values.each(given[day], f"{place}.waning.{day}", 0, 1) for day in days]
        rows = np.stack(np.broadcast_arrays(*shares), -1)
        return np.array([np.interp(np.arange(days[-1] + 1), days, row) for row in rows])

    def _targets(
        self, clock: Clock, protection: Protection, people: NDArray[np.intp]
    ) -> dict[int, Floats]:
        """{target: [replica, class]}"""
        states, found, diseases = self._states, {}, len(self._states.machines)

        def put(target: int, number: Any, key: str) -> None:
            if number is not None:
                found[target] = self._values.by_class(number, f"{clock.place}.{key}", people, 0, 1)

        for first, key in enumerate(("efficacy", "against_transmission")):
            for disease, number in enumerate(
                self._by_disease(getattr(protection, key), clock, key)
            ):
                put(first * diseases + disease, number, key)
        if clock.runs == "from dose" and (row := clock.of[1].vaccine) and protection.efficacy == 1:
            self._values.require_steady(states.matrix.get(row), f"susceptibility_after.{row}")
            left = factors(states.matrix, row, states.names, self._values)
            if row not in states.matrix or left.max() > 1:
                raise ScenarioError(
                    f"{clock.place}.vaccine: it needs a row of susceptibility_after with "
                    "no factor above 1."
                )
            found |= {disease: 1 - each[:, None] for disease, each in enumerate(left.T)}
        illness = protection.against_illness or {}
        for name in illness.keys() - states.numbers.keys():
            raise unknown(f"{clock.place}.against_illness", "state", name, states.numbers)
        for disease, machine in enumerate(states.machines):
            for state, number in machine.number.items():
                names = [each.column(state) for each in self._lineage(machine)]
                names += [state] * (disease in clock.against)
                for name in [each for each in names if each in illness][:1]:
                    put(2 * diseases + number, illness[name], f"against_illness.{name}")
        return found

    def _by_disease(self, given: Any, clock: Clock, key: str) -> list[Any]:
        machines = self._states.machines
        if not isinstance(given, dict):
            return [given if number in clock.against else None for number in range(len(machines))]
        for name in given.keys() - set(self._states.names):
            raise unknown(f"{clock.place}.{key}", "disease", name, filter(None, self._states.names))
        lineages = map(self._lineage, machines)
        return [next((given[x.name] for x in each if x.name in given), None) for each in lineages]

    def _lineage(self, machine: Machine) -> list[Machine]:
        """The disease, its parent, and so on."""
        parent = machine.disease.variant_of
        return [machine, *(self._lineage(self._states.one(parent, "")) if parent else ())]

    def _check(self, targets: list[dict[int, Floats]], lowered: NDArray[np.bool_]) -> None:
        diseases = len(self._states.machines)
        for disease, machine in enumerate(self._states.machines):

            def place_of(target: int) -> str | None:
                return next(
                    (x.place for x, own in zip(self.all, targets, strict=True) if target in own),
                    None,
                )

            if machine.disease.contacts_in and (place := place_of(diseases + disease)):
                raise ScenarioError(
                    f"{place}: infectiousness cannot follow a clock in a disease with "
                    "`contacts_in`. Remove one."
                )
            reached = set()
            for state in machine.number:
                reached.update(onward := machine.targets(state))
                if onward and all(lowered[machine.number[to]] for to in onward):
                    raise ScenarioError(
                        f"{place_of(2 * diseases + machine.number[onward[0]])}.against_illness: "
                        f"{state} has no other exit to take up what {onward[0]} loses. "
                        "Give it one, or name a state that comes after a branch."
                    )
            for state, number in machine.number.items():
                if lowered[number] and state not in reached:
                    raise ScenarioError(
                        f"{place_of(2 * diseases + number)}.against_illness: no transition leads "
                        f"to {state}. Against infection itself, give an `efficacy`."
                    )
