"""The states of a scenario's diseases: their numbers, their names and their roles."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorepi.disease.immunity import MOST_EVENTS, Matrix
from tensorepi.errors import ScenarioError, unknown
from tensorepi.scenario.disease import Disease, Transition
from tensorepi.scenario.schema import FIXED_COLUMNS

MOST_STATES = 250
REMOVED = "died_otherwise"
"""The state of those whom another disease killed."""


@dataclass(frozen=True)
class Machine:
    """One disease's state machine, checked."""

    name: str
    place: str
    disease: Disease
    number: dict[str, int]
    """Each state's number. They run on from one disease to the next."""
    exits: dict[str, list[tuple[str, Transition]]]
    """Each state's transitions, with their places."""

    prefix: str = ""
    """Of its columns, if there are several diseases."""
    reinfects: bool = False
    """Whether the matrix or its `immunity` lets those who are over it catch it again."""

    def column(self, name: str) -> str:
        return self.prefix + name

    @cached_property
    def infection(self) -> dict[str, str]:
        """For each state that can be infected, where that leads."""
        over = [state for state in self.recovered if self.reinfects and not self.exits[state]]
        return self.disease.infection | dict.fromkeys(
            over, next(iter(self.disease.infection.values()))
        )

    def targets(self, state: str) -> list[str]:
        return list(dict.fromkeys(to for _, way in self.exits[state] for to in way.shares))

    def _reached(self, states: Iterable[str]) -> set[str]:
        """These states and what they lead to, until one is susceptible again."""
        found, waiting = set(), list(states)
        while waiting:
            if (state := waiting.pop()) not in found and state not in self.disease.infection:
                found.add(state)
                waiting += self.targets(state)
        return found

    @cached_property
    def infectious_now_or_later(self) -> list[str]:
        infectious = self.disease.infectious.keys()
        return [state for state in self.number if self._reached([state]) & infectious]

    @cached_property
    def _after_infection(self) -> set[str]:
        """The living states that an infection leads to, from a contact or by a transition."""
        exits = {to for state in self.disease.infection for to in self.targets(state)}
        first = [*self.disease.infection.values(), *exits & set(self.infectious_now_or_later)]
        return self._reached(first) - set(self.disease.dead)

    def _may_die_of_it(self, state: str) -> bool:
        """Where the susceptible die in the same way, only a state with another outcome counts."""
        dead, susceptible = set(self.disease.dead), self.disease.infection
        anyones = dead & {to for each in susceptible for to in self.targets(each)}
        ahead = self._reached([state]) - {state}
        return state not in dead and bool(
            ahead & (dead - anyones) or (ahead & dead and ahead - dead)
        )

    @cached_property
    def infected(self) -> list[str]:
        """The states of people who are infectious, will be, or may yet die of it."""
        disease = self.disease
        found = {*self.infectious_now_or_later, *filter(self._may_die_of_it, self.number)}
        if disease.recovered is not None:
            found = (found | self._after_infection) - set(disease.recovered)
        found = found if disease.infected is None else set(disease.infected)
        return [state for state in self.number if state in found]

    @cached_property
    def recovered(self) -> list[str]:
        found = (self._after_infection | self._reached(self.infected)) - {
            *self.infected,
            *self.disease.dead,
        }
        found = found if self.disease.recovered is None else set(self.disease.recovered)
        return [state for state in self.number if state in found]

    @cached_property
    def can_recur(self) -> bool:
        """Whether one person can be infected twice."""
        first = set(self.disease.infection.values())
        later = {to for state in (*self.infected, *self.recovered) for to in self.targets(state)}
        return bool((first | later | set(self.recovered)) & self.infection.keys())

    @cached_property
    def fed(self) -> list[str]:
        """The states with an exit that contacts make more likely."""
        ways = self.disease.transitions
        return list(dict.fromkeys(way.source for way in ways if way.per_contact is not None))

    def in_role(self, role: str) -> list[str]:
        disease = self.disease
        roles = {
            "living": [state for state in self.number if state not in disease.dead],
            "susceptible": self.infection,
            "infectious": disease.infectious,
            "dead": disease.dead,
        }
        if role not in (*roles, "infected", "recovered"):
            raise unknown("states", "role", role, (*roles, "infected", "recovered"))
        return list(roles[role] if role in roles else getattr(self, role))

    def doubts(self) -> Iterator[str]:
        """Why no epidemic can happen, if the states alone show it."""
        disease, first = self.disease, self.disease.states[0]
        ever = {first, *disease.initial}
        for _ in self.number:
            ever |= {to for state in ever for to in self.targets(state)}
        if not ever & disease.infection.keys():
            yield (
                f"{self.place}.states: everyone starts in the first, {first!r}, and nobody is ever "
                f"susceptible. List {next(iter(disease.infection))!r} first."
            )
        if not ever & disease.infectious.keys() and disease.outside is None:
            yield (
                f"{self.place}.initial: nobody starts infected, so nothing spreads. "
                f"Add cases, as in: initial = {{ {next(iter(disease.infectious))} = 10 }}"
            )


class States:
    """All the state machines of a scenario."""

    def __init__(self, diseases: Mapping[str, Disease], matrix: Matrix | None = None) -> None:
        self.names, self.matrix = list(diseases), matrix or {}
        if len(diseases) > MOST_EVENTS:
            raise ScenarioError(
                f"diseases: there are {len(diseases)}, and the most is {MOST_EVENTS}."
            )
        if len({each.rule for each in diseases.values()}) > 1:
            raise ScenarioError("diseases: all must have the same `rule`.")
        self.machines: list[Machine] = []
        self.columns: list[str] = []
        for name, disease in diseases.items():
            place = f"diseases.{name}" if name else "disease"
            if any(each.dead for other, each in diseases.items() if other != name):
                more = {key: [*getattr(disease, key), REMOVED] for key in ("states", "dead")}
                disease = disease.model_copy(update=more) if disease.states else disease
            machine = replace(
                _machine(name, place, disease, len(self.columns)),
                prefix=f"{name}_" * (len(diseases) > 1),
                reinfects=self.matrix.get(name, {}).get(name, 0) != 0
                or disease.immunity is not None,
            )
            self.machines.append(machine)
            self.columns += map(machine.column, machine.number)
        if len(self.columns) > MOST_STATES:
            raise ScenarioError(
                f"disease.states: there are {len(self.columns)}, and the most is {MOST_STATES}."
            )
        self.numbers: dict[str, list[int]] = {}
        """By name: with a disease's prefix, or without it for that state in every disease."""
        for machine in self.machines:
            for state, number in machine.number.items():
                for name in {state, machine.column(state)}:
                    self.numbers.setdefault(name, []).append(number)
        sizes = [len(machine.number) for machine in self.machines]
        self.disease_of = np.repeat(np.arange(len(sizes)), sizes)
        self.first = (np.cumsum(sizes) - sizes).astype(np.uint8)
        removed = [
            m.number.get(REMOVED, first) for m, first in zip(self.machines, self.first, strict=True)
        ]
        self.removed_to = np.array(removed, np.uint8)
        self.relatives = _relatives(diseases)
        """[disease]: the other variants of the same disease."""
        for machine, others in zip(self.machines, self.relatives, strict=True):
            if others and not machine.can_recur:
                lifelong: dict[str, Any] = {self.names[other]: 0.0 for other in others}
                self.matrix[machine.name] = lifelong | self.matrix.get(machine.name, {})
        self.has_history = any(each.name in self.matrix or each.can_recur for each in self.machines)
        self.past_infection = self.mask(
            m.number[state] for m in self.machines for state in (*m.infected, *m.recovered)
        )
        self.dead = self.mask(m.number[state] for m in self.machines for state in m.disease.dead)
        self.infected = self.mask(m.number[state] for m in self.machines for state in m.infected)

    def __len__(self) -> int:
        return len(self.columns)

    def cancelled_waning(self) -> Iterator[str]:
        for machine in self.machines:
            if machine.can_recur and self.matrix.get(machine.name, {}).get(machine.name) == 0:
                yield (
                    f"susceptibility_after.{machine.name}: its 0 for {machine.name} itself is "
                    "immunity for life, even for those whom the transitions make susceptible "
                    "again. To let immunity wane, leave that factor out, or make it 1."
                )

    def protects(self, state: int, disease: int) -> bool:
        """Whether the matrix may keep someone in this state from that disease, or the reverse."""
        one, other = self.names[self.disease_of[state]], self.names[disease]
        both = self.matrix.get(one, {}).get(other, 1.0), self.matrix.get(other, {}).get(one, 1.0)
        return self.excludes(disease)[state] or any(
            each == 0 or isinstance(each, str) for each in both
        )

    def excludes(self, disease: int) -> NDArray[np.bool_]:
        """[state]: whether its people are dead, or have another variant of this disease."""
        return self.dead | (self.infected & np.isin(self.disease_of, self.relatives[disease]))

    def of(self, disease: str | None, place: str) -> list[Machine]:
        """The disease of that name, or all."""
        found = [each for each in self.machines if disease in (None, each.name)]
        if not found:
            raise unknown(place, "disease", disease, [m.name for m in self.machines if m.name])
        return found

    def one(self, disease: str | None, place: str) -> Machine:
        if len(found := self.of(disease, place)) > 1:
            raise ScenarioError(f'{place}: say which disease, as in: disease = "{found[0].name}"')
        return found[0]

    def mask(self, numbers: Iterable[int]) -> NDArray[np.bool_]:
        """[state]: whether it is among `numbers`."""
        found = np.zeros(len(self), np.bool_)
        found[list(numbers)] = True
        return found


def _relatives(diseases: Mapping[str, Disease]) -> list[list[int]]:
    first: dict[str, str] = {}
    for name, disease in diseases.items():
        if disease.variant_of is not None and disease.variant_of not in first:
            raise ScenarioError("disease.variant_of: it needs two diseases. Write [diseases.NAME].")
        first[name] = first[disease.variant_of] if disease.variant_of else name
    roots = list(first.values())
    return [
        [k for k, other in enumerate(roots) if other == root and k != own]
        for own, root in enumerate(roots)
    ]


def _machine(name: str, place: str, disease: Disease, first: int) -> Machine:
    for key in ("states", "infection", "infectious"):
        if not getattr(disease, key):
            raise ScenarioError(f'{place}: add `{key}`, or a named model: model = "seir"')
    number = {state: first + index for index, state in enumerate(disease.states)}
    for state in disease.states:
        if disease.states.count(state) > 1:
            raise ScenarioError(f"{place}.states: {state!r} is listed twice. Remove one.")
        if state in FIXED_COLUMNS:
            raise ScenarioError(f"{place}.states: results have a column {state!r}. Rename it.")

    def require(key: str, states: Iterable[str], *, living: bool = False) -> None:
        for state in states:
            if state not in number:
                raise unknown(key, "state", state, number)
            if living and state in disease.dead:
                raise ScenarioError(f"{key}: {state!r} is a state of the dead. Remove it here.")

    require(f"{place}.dead", disease.dead)
    require(f"{place}.states", disease.states[:1], living=True)
    require(f"{place}.infection", disease.infection, living=True)
    require(f"{place}.infection", disease.infection.values())
    require(f"{place}.infectious", disease.infectious, living=True)
    require(f"{place}.initial", disease.initial)
    require(f"{place}.labels", disease.labels or ())
    for key, stated in (("infected", disease.infected), ("recovered", disease.recovered)):
        require(f"{place}.{key}", stated or (), living=True)
    _check_roles(disease, place)
    for state, target in disease.infection.items():
        if state == target or state in disease.infectious:
            raise ScenarioError(
                f"{place}.infection: {state!r} cannot be both susceptible and infected. "
                "Give each a state of its own."
            )
    for state in disease.susceptibility if isinstance(disease.susceptibility, dict) else ():
        if state not in disease.infection:
            raise unknown(f"{place}.susceptibility", "susceptible state", state, disease.infection)

    exits: dict[str, list[tuple[str, Transition]]] = {state: [] for state in number}
    for index, way in enumerate(disease.transitions, 1):
        here = f"{place}.transitions[{index}]"
        require(f"{here}.from", [way.source], living=True)
        require(f"{here}.to", way.shares)
        if way.source in way.shares or not way.shares:
            raise ScenarioError(f"{here}.to: must name states other than {way.source!r} itself.")
        for there, other in exits[way.source]:
            if other.kind != way.kind:
                raise ScenarioError(
                    f"{here}: leaves {way.source} by `{way.kind}`, but {there} by `{other.kind}`. "
                    "A state's exits must all be of one kind."
                )
            if way.kind == "after":
                raise ScenarioError(
                    f"{here}: {there} already sets the stay in {way.source}. Give one `after`, "
                    "and split its end, as in: to = { R = 0.9, D = 0.1 }"
                )
        exits[way.source].append((here, way))
    require(f"{place}.contacts_in", disease.contacts_in)
    machine = Machine(name, place, disease, number, exits)
    _check_rule(machine)
    return machine


def _check_roles(disease: Disease, place: str) -> None:
    infected, recovered = set(disease.infected or ()), set(disease.recovered or ())
    if both := infected & disease.infection.keys():
        raise ScenarioError(f"{place}.infected: {min(both)!r} is susceptible. Remove it here.")
    if both := recovered & {*infected, *disease.infectious}:
        raise ScenarioError(f"{place}.recovered: {min(both)!r} is infected. Remove it here.")
    if disease.infected is not None and (missing := disease.infectious.keys() - infected):
        raise ScenarioError(f"{place}.infected: add {min(missing)!r}, which is infectious.")


def _check_rule(machine: Machine) -> None:
    disease, place = machine.disease, machine.place
    rest = list(disease.infectious)
    for index, force in enumerate(disease.forces, 1):
        for state in force.source:
            if state not in rest:
                raise unknown(f"{place}.forces[{index}].from", "infectious state", state, rest)
            rest.remove(state)
    if disease.rule != "share" and (disease.mixing is not None or disease.contacts_in):
        key = "contacts_in" if disease.contacts_in else "mixing"
        raise ScenarioError(f'{place}.{key}: it needs rule = "share".')
    if disease.r0_method is not None and disease.r0 is None:
        raise ScenarioError(f"{place}.r0_method: it needs an `r0`. Add one, or remove this.")
    if disease.susceptibility_scales is not None and disease.rule == "share":
        raise ScenarioError(
            f'{place}.susceptibility_scales: with rule = "share", susceptibility always scales '
            "the probability. Remove it."
        )
    if disease.susceptibility_scales == "probability" and disease.forces:
        raise ScenarioError(
            f"{place}.susceptibility_scales: a day's probability can have just one "
            "susceptibility. Remove this, or `forces`."
        )
    if disease.rule == "share" and disease.outside is not None:
        raise ScenarioError(
            f'{place}.outside: rule = "share" has no hazard to add it to. Use a transition.'
        )
    if disease.rule == "share" and disease.r0 is not None:
        raise ScenarioError(
            f"{place}.r0: a share of contacts does not change when the layers are scaled. "
            "Set `susceptibility` instead."
        )
    if bool(machine.fed) != bool(disease.contacts_in):
        raise ScenarioError(f"{place}: `contacts_in` and an exit's `per_contact` need each other.")
    by_day = [
        state for state in disease.contacts_in if isinstance(disease.infectious.get(state), list)
    ]
    if by_day or (disease.contacts_in and disease.infectious_by_chance):
        raise ScenarioError(
            f"{place}.contacts_in: these states cannot be infectious by day or by chance."
        )
