"""What every policy has: a schedule, and a turn on each day."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

from tensorepi.model.arms import Needs
from tensorepi.policies.today import Today
from tensorepi.readers.inputs import Inputs
from tensorepi.scenario.section import Day, Name, Scalar, Section
from tensorepi.scenario.trigger import Trigger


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
    needs_infectors: ClassVar[bool] = False
    """Whether it calls `today.infectors`."""

    def act(self, today: Today) -> None:
        """Called on each day on which it is in force in some replica."""
        raise NotImplementedError(f"{type(self).__name__} needs a method act(self, today)")

    def follow_up(self, today: Today) -> None:
        """Called after `act`, on each day from `start`, in force or not: for what is delayed."""

    def _needs(self) -> Needs:
        measures = (*self.measures, *["cost"] * (self.daily_cost is not None))
        return Needs(measures, infectors=self.needs_infectors, by_replica=self.when is not None)


@dataclass(frozen=True, kw_only=True)
class BuiltIn(Policy):
    """Its code runs straight through, so that a dry run on nobody checks all its settings."""

    kind: ClassVar[str]

    def loaded(self, inputs: Inputs, place: str) -> Self:
        """The policy with its files read."""
        return self

    def doubts(self, today: Today) -> Iterator[str]:
        """After a run: what happened that the user may not have meant. Each starts with a key."""
        yield from ()

    def why_idle(self, others: "list[Policy]") -> str:
        """Why it may have done nothing, though in force. `others` are in the same arm."""
        return "it found nobody to act on"

    def _needs(self) -> Needs:
        return self.needs(super()._needs())

    def needs(self, usual: Needs) -> Needs:
        """What it needs of the engine, from what every policy does."""
        return usual


@dataclass(frozen=True, kw_only=True)
class Function(Policy):
    function: Callable[[Today], None]
    own_measures: tuple[str, ...] = field(default=())

    def act(self, today: Today) -> None:
        self.function(today)

    def _needs(self) -> Needs:
        usual = super()._needs()
        return usual._replace(measures=(*usual.measures, *self.own_measures))


def schedule(
    function: Callable[[Today], None], *, measures: Iterable[str] = (), **keys: Any
) -> Policy:
    """A policy that calls `function(today)`. `keys` are those that every policy takes.

    `measures` names the series that it gives to `today.record`.
    """
    own = (measures,) if isinstance(measures, str) else tuple(measures)
    return Function(function=function, own_measures=own, **keys)
