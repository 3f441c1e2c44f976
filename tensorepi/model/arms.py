"""An arm of a scenario, and the policies that it lists."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from tensorepi.disease.clocks import Dose
from tensorepi.scenario.section import Number
from tensorepi.scenario.trigger import Trigger


class Needs(NamedTuple):
    """What a policy declares that it needs of the engine."""

    measures: tuple[str, ...]
    """The series that it adds to the results."""
    disease: str | None = None
    """It records each measure a second time, under this disease's prefix."""
    infectors: bool = False
    """It asks who infected whom."""
    by_replica: bool = False
    """Its masks on layers follow each replica's own epidemic."""
    vaccine: str | None = None
    """It gives this row of the susceptibility matrix."""
    network_seed: bool = False
    """It draws something that all replicas share."""
    infects: bool = False
    """It can start an epidemic."""
    leaky: bool = False
    """It may lower susceptibility without removing it."""
    relays: str | None = None
    """It acts on this news, and also announces it."""
    doses: tuple[Dose, ...] = ()
    """The protection that it gives."""


@dataclass(frozen=True)
class ListedPolicy:
    """A checked policy, as it stands in an arm."""

    policy: Any
    """The `te.Policy`. The model only carries it to the engine."""
    given: Any
    """What the user gave for it."""
    place: str
    name: str
    """Unique in its arm. Policies of one name use the same random numbers in every arm."""

    built_in: bool
    needs: Needs

    def __getstate__(self) -> dict[str, Any]:
        """In another process, objects have other identities."""
        return {key: value for key, value in vars(self).items() if key != "places"}

    @cached_property
    def places(self) -> dict[int, str]:
        """The place of each of its settings, by the identity of the object."""
        found: dict[int, str] = {}

        def note(value: Any, place: str) -> None:
            if value is not None:
                found.setdefault(id(value), place)
            if value is self.policy or isinstance(value, Trigger):
                for name, each in vars(value).items():
                    note(each, f"{place}.{name}")
            elif isinstance(value, list | dict) and len(value) < 1000:
                for each in value.values() if isinstance(value, dict) else value:
                    note(each, place)

        note(self.policy, self.place)
        return found


class CheckedArm(NamedTuple):
    parameters: dict[str, Number]
    policies: tuple[ListedPolicy, ...]
    """With those that all arms have."""
