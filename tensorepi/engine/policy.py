"""What every policy has: a schedule, and a turn on each day."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

from tensorepi.scenario.section import Day, Name, Scalar, Section

if TYPE_CHECKING:
    from tensorepi.engine.today import Today


class Trigger(Section):
    """A condition under which a policy is in force. Each replica has its own answer."""

    measure: Scalar
    """What is looked at: states, recorded measures, or arithmetic on them."""
    enter: Scalar
    """It comes into force when the measure is this or more."""
    leave: Scalar | None = None
    """It ends when the measure is below this. Left out, `enter`, or when any `hold` is up."""
    hold: Scalar | None = None
    """It stays in force for so many days after the measure last reached `enter`."""
    review: Scalar = 1.0
    """The measure is looked at every so many days."""
    window: Scalar = 1.0
    """The measure is averaged over so many days."""


@dataclass(frozen=True, kw_only=True)
class Policy:
    """Subclass it, and write `act`. One instance serves all batches, so it holds no state."""

    __pydantic_config__ = Section.model_config

    start: Day = 0.0
    """The first day in force."""
    end: Day | None = None
    """The first day no longer in force."""
    every: Scalar = 1.0
    """It acts every so many days, from `start`."""
    when: Trigger | None = None
    """It is in force only while this trigger holds."""
    daily_cost: Scalar | None = None
    """The money that it costs on each day in force."""
    name: Name | None = None
    """Names it in messages, and gives it a stream of random numbers of its own."""

    measures: ClassVar[tuple[str, ...]] = ("isolated", "days_lost")
    """The series that it adds to the results."""

    def act(self, today: "Today") -> None:
        """Called on each day on which it is in force in some replica."""
        raise NotImplementedError(f"{type(self).__name__} needs a method act(self, today)")

    def follow_up(self, today: "Today") -> None:
        """Called after `act`, on each day from `start`, in force or not: for what is delayed."""


@dataclass(frozen=True, kw_only=True)
class BuiltIn(Policy):
    """Its code runs straight through, so that a rehearsal on nobody checks all its settings."""

    kind: ClassVar[str]

    def loaded(self, folder: Path, place: str, inputs: dict[str, str]) -> Self:
        """The policy with its files read, and their hashes put in `inputs`."""
        return self

    def why_idle(self, others: "list[Policy]") -> str:
        """Why it may have done nothing, though in force. `others` are in the same arm."""
        return "it found nobody to act on"


@dataclass(frozen=True, kw_only=True)
class Function(Policy):
    function: Callable[["Today"], None]
    own_measures: tuple[str, ...] = field(default=())

    def act(self, today: "Today") -> None:
        self.function(today)


def schedule(
    function: Callable[["Today"], None], *, measures: Iterable[str] = (), **keys: Any
) -> Policy:
    """A policy that calls `function(today)`. `keys` are those that every policy takes.

    `measures` names the series that it gives to `today.record`.
    """
    own = (measures,) if isinstance(measures, str) else tuple(measures)
    return Function(function=function, own_measures=own, **keys)


@dataclass(frozen=True)
class Listed:
    """A checked policy, as it stands in an arm."""

    policy: Policy
    given: Any
    """What the user gave for it."""
    place: str
    name: str
    """Unique in its arm. It names the stream of draws, so like-named policies share their luck."""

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
            if isinstance(value, Policy | Trigger):
                for name, each in vars(value).items():
                    note(each, f"{place}.{name}")
            elif isinstance(value, list | dict) and len(value) < 1000:
                for each in value.values() if isinstance(value, dict) else value:
                    note(each, place)

        note(self.policy, self.place)
        return found

    @cached_property
    def measures(self) -> tuple[str, ...]:
        policy = self.policy
        own = policy.own_measures if isinstance(policy, Function) else ()
        if isinstance(policy, BuiltIn) and (disease := getattr(policy, "disease", None)):
            own = tuple(f"{disease}_{each}" for each in policy.measures if each != "share_positive")
        priced = policy.daily_cost is not None or (
            isinstance(policy, BuiltIn) and getattr(policy, "cost", None) is not None
        )
        return (*policy.measures, *own, *["cost"] * priced)
