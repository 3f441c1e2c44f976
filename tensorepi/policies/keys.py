"""Keys that several policies take."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, StrictBool, Tag

from tensorepi.model.arms import Needs
from tensorepi.policies.policy import BuiltIn
from tensorepi.policies.today import Direction, Today, turn_of
from tensorepi.policies.willingness import changed_minds
from tensorepi.scenario.contacts import LayerNumber
from tensorepi.scenario.disease import AnyStay
from tensorepi.scenario.section import Name, Number, Scalar
from tensorepi.state.people import People, known_empty

NEWS = ("positive", "traced")
"""What `on` may name, beside states."""

Names = Annotated[
    list[Name], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
]
Span = Annotated[
    Annotated[Literal["forever"], Tag("<forever>")] | Annotated[AnyStay, Tag("<stay>")],
    Discriminator(lambda value: "<forever>" if value == "forever" else "<stay>"),
]


def prompted(today: Today, on: list[str]) -> People:
    """Those who entered any of the states named, or of whom there is such news."""
    people = today.entered(*(name for name in on if name not in NEWS))
    for name in on:
        if name in NEWS:
            people |= today.news(name)
    return people


def nobody(today: Today, *people: People) -> bool:
    """Whether the rest of a turn can be skipped. In a dry run it never is."""
    return all(map(known_empty, people)) and bool(today.in_force.any())


def diseases(today: Today) -> list[str]:
    """Their names, if there are several."""
    names = turn_of(today).model.states.names
    return names if len(names) > 1 else []


def of_disease(today: Today, states: list[str], disease: str) -> list[str]:
    """Those of these states that one of several diseases has, under their full names."""
    own = today.states("living", disease) + today.states("dead", disease)
    return [each for each in own if each in states or each.removeprefix(f"{disease}_") in states]


def living(today: Today, people: People) -> People:
    return people - today.in_state(people, *today.states("dead"))


def charge(today: Today, price: Number | None, amount: Any) -> None:
    if price is not None:
        today.record("cost", today.value(price) * amount)


def priced(usual: Needs, price: Number | None) -> Needs:
    """The needs of a policy that may `charge` this price."""
    return usual._replace(measures=(*usual.measures, *["cost"] * (price is not None)))


def lacking(on: list[str], others: list[Any]) -> str | None:
    """Why no news can come, if no policy in the arm gives any that `on` names."""
    kinds = {each.kind for each in others if isinstance(each, BuiltIn)}
    needs = {"positive": "testing", "traced": "tracing"}
    if on and all(name in needs and needs[name] not in kinds for name in on):
        return f"it waits for people who are {on[0]}, and its arm has no {needs[on[0]]} policy"
    return None


@dataclass(frozen=True, kw_only=True)
class Choosing(BuiltIn):
    """A policy that picks so many people."""

    among: Names | None = None
    """The states that they may be in."""
    where: Scalar | None = None
    """A condition on traits that they must meet, such as "age >= 65"."""
    by: Name | None = None
    """A trait, `degree` or `weighted_degree`, by which they are ranked. Left out, at random."""
    first: Literal["highest", "lowest"] = "highest"
    """Which end of that ranking comes first."""
    disease: Name | None = None
    """Which disease, if there are several."""

    def needs(self, usual: Needs) -> Needs:
        if self.disease is None:
            return usual
        own = [f"{self.disease}_{each}" for each in self.measures if each != "share_positive"]
        return usual._replace(measures=(*usual.measures, *own), disease=self.disease)

    def own(self, today: Today, states: list[str]) -> list[str]:
        """With `disease`, a state without a prefix is that disease's, and not every one's."""
        if self.disease is None:
            return states
        known = today.states("living", self.disease) + today.states("dead", self.disease)
        return [full if (full := f"{self.disease}_{each}") in known else each for each in states]

    def choose(self, today: Today, count: Any, default: list[str], **options: Any) -> People:
        states = default if self.among is None else self.own(today, self.among)
        keys: dict[str, Any] = {"where": self.where, "by": self.by, "first": self.first}
        return today.choose(count, *states, purpose="choose", **keys, **options)

    def __post_init__(self) -> None:
        if self.among == []:
            raise ValueError("`among` is empty. Name some states, or leave it out")


@dataclass(frozen=True, kw_only=True)
class Confining(BuiltIn):
    """A policy that gives people a mask of their own."""

    willing: Number = 1.0
    """The chance that a person complies."""
    persistent: StrictBool | None = None
    """If true, the same people are willing at every request. Otherwise each is a new draw."""
    keep: Names = field(default_factory=list)
    """The layers on which they stay, such as their home. They leave all others."""
    layers: LayerNumber | None = None
    """In place of leaving: a factor for each layer named, or one for all that are not kept."""
    direction: Direction = "both"
    """Whether the mask is on what they give, on what they take, or on both."""
    soft: StrictBool = False
    """If true, the factors scale the probabilities of their pairs, and not the time."""

    def doubts(self, today: Today) -> Iterator[str]:
        return changed_minds(today)

    def mask(self, today: Today) -> tuple[Any, Any]:
        """The layers to keep, and the factors of the others."""
        return self.keep, self.layers

    def confine(self, today: Today, people: People, days: Any, measure: str) -> None:
        keep, layers = self.mask(today)
        today.confine(
            people,
            days=days,
            keep=keep,
            layers=layers,
            direction=self.direction,
            soft=self.soft,
            measure=measure,
        )
