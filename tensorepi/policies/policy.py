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
        """Apply the policy for one day. Every subclass must define this method.

        It is called on each day on which the policy is in force in at least one replica.

        Args:
            today: The policy's view of the batch of replicas, and its means of acting on them.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a method act(self, today)")

    def follow_up(self, today: Today) -> None:
        """Carry out delayed effects, such as giving test results. By default it does nothing.

        It is called after `act`, on every day from `start`, whether or not the policy is in force.

        Args:
            today: As for `act`, but it covers every replica in which the policy has started.
        """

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
    """Make a policy from a function, and say when it is in force.

    Args:
        function: A function that takes a `Today`. It is called as `Policy.act` would be.
        measures: The names of any series of your own that the function gives to `Today.record`.
        **keys: Any of the settings that every `Policy` takes: `start`, `end`, `every`, `when`,
            `daily_cost` and `name`.

    Returns:
        A policy to give to `run` or to a `Simulation`.

    Examples:
        >>> import tensorepi as te
        >>> def close_school(today):
        ...     today.scale_layers({"school": 0})
        >>> policy = te.schedule(close_school, start=5, end=15)
        >>> scenario = te.load("boarding-school")
        >>> results = te.run(scenario, replicas=4, policies=[policy], progress=False)
        >>> print(results.to_frame().query("5 < day <= 15")["infections"].sum())
        0
    """
    own = (measures,) if isinstance(measures, str) else tuple(measures)
    return Function(function=function, own_measures=own, **keys)
