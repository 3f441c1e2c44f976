"""Vaccination."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pydantic import StrictBool, ValidationError

from tensorepi.disease.clocks import Dose
from tensorepi.model.arms import Needs
from tensorepi.policies.keys import Choosing, Names, charge, lacking, living, priced, prompted
from tensorepi.policies.today import Today, turn_of
from tensorepi.policies.turn import ScheduledPolicy
from tensorepi.scenario.disease import AnyStay
from tensorepi.scenario.protection import ByDisease, LaterDose, Protection, Waning
from tensorepi.scenario.section import Name, Number, Scalar
from tensorepi.state.clocks import start_dose
from tensorepi.state.people import Integers, People, known_empty


@dataclass(frozen=True, kw_only=True)
class Vaccination(Choosing):
    """A campaign with one supply of doses. Left out, `among` is the susceptible."""

    kind = "vaccination"
    measures = ("doses",)

    doses: Number
    """How many are given each time it acts. A fraction is rounded at random; none is kept."""
    on: Names | None = None
    """Ring vaccination: doses go only to those who are `traced`, or who enter these states."""
    efficacy: ByDisease = 1.0
    """Susceptibility is multiplied by 1 - this. With `to`, it is the chance that a dose takes."""
    against_illness: dict[Name, Number] | None = None
    """For some states, such as H: the share of the exits to it is multiplied by 1 - this."""
    against_transmission: ByDisease | None = None
    """Infectiousness is multiplied by 1 - this. May be a table by disease, as `efficacy` may."""
    half_life: Scalar | None = None
    """All this protection halves in so many days."""
    waning: Waning | None = None
    """The share of it left after so many days, as in { 90 = 1, 180 = 0.4 }, interpolated."""
    all_or_nothing: StrictBool | None = None
    """If true, `efficacy` is the share of people who are fully protected from infection."""
    later_doses: list[LaterDose] | None = None
    """Second doses and boosters, in order. Those that are due come before any first doses."""
    to: Name | None = None
    """The state to which a dose takes a susceptible person."""
    takes_in: Names | None = None
    """With `to`: the states from which a dose moves people. Left out, the susceptible."""
    vaccine: Name | None = None
    """In place of `efficacy`: its row of `susceptibility_after`."""
    delay: AnyStay = 0.0
    """The days until a dose protects."""
    skip_vaccinated: StrictBool | None = None
    """If true, it skips those whom another campaign against the same disease has vaccinated."""
    cost: Number | None = None
    """The money for one dose."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.vaccine is not None and (self.efficacy, self.to) != (1, None):
            raise ValueError("a `vaccine` has its effect in the matrix. Remove `efficacy` and `to`")
        if self.takes_in is not None and (self.to is None or not self.takes_in):
            raise ValueError("`takes_in` needs some states, and `to`, the state that they move to")
        if self.has_clock and self.to is not None:
            raise ValueError(
                "with `to`, the state that people move to holds the protection. Remove one"
            )
        if self.on is not None and (not self.on or self.by is not None):
            raise ValueError('`on` needs states or "traced", and has no ranking `by`')

    @cached_property
    def _doses(self) -> tuple[Dose, ...]:
        keys = {key: getattr(self, key) for key in Protection.model_fields}
        try:
            found = [Dose(Protection(**keys), "", self.disease, self.vaccine)]
        except ValidationError as error:
            raise ValueError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
        for number, dose in enumerate(self.later_doses or (), 1):
            own = {key: getattr(dose, key) for key in dose.model_fields_set & keys.keys()}
            if own.keys() & {"half_life", "waning"}:
                own = {"half_life": None, "waning": None} | own
            protection = found[-1].protection.model_copy(update=own)
            found.append(found[0]._replace(protection=protection, key=f".later_doses[{number}]"))
        return tuple(found)

    @property
    def has_clock(self) -> bool:
        return len(self._doses) > 1 or not self._doses[0].protection.is_plain

    def needs(self, usual: Needs) -> Needs:
        leaky = self.to is None and (self.efficacy not in (0, 1) or self.vaccine is not None)
        needs = priced(super().needs(usual), self.cost)
        return needs._replace(
            measures=(*needs.measures, *["later_doses"] * bool(self.later_doses)),
            vaccine=self.vaccine,
            leaky=leaky and not self.all_or_nothing,
            doses=self._doses if self.to is None else (),
        )

    def act(self, today: Today) -> None:
        if dead := set(self.own(today, self.among or [])) & set(today.states("dead")):
            raise today.error(f"among: {min(dead)!r} is a state of the dead. Remove it.")
        vaccinated = excluded = today.memory.get("vaccinated", today.entered())
        for other in self._others(today) if self.skip_vaccinated else ():
            excluded |= other.memory.get("vaccinated", today.entered())
        susceptible = today.states("susceptible", self.disease)
        supply = self._give_later_doses(today) if self.later_doses else self.doses
        if self.on is None:
            given = living(today, self.choose(today, supply, susceptible, excluding=excluded))
        else:
            asking = (
                today.memory.get("asking", today.entered())
                | prompted(today, self.own(today, self.on))
            ) - excluded
            asking = today.in_state(asking, *self.own(today, self.among or susceptible))
            if self.where is not None:
                asking = today.sample(asking, self.where, purpose="where")
            given = today.limit(asking.in_replicas(today.in_force), supply, purpose="choose")
            today.memory["asking"] = asking - given
        today.memory["vaccinated"] = vaccinated | given
        model = turn_of(today).model
        changes = model.values.changes([self.efficacy, model.states.matrix.get(self.vaccine or "")])
        if (changes.days or changes.daily) and not known_empty(given):
            waiting, day = today.memory.setdefault("by day of dose", {}), changes.latest(today.day)
            waiting[day] = waiting.get(day, given) | given
        self._give(today, given, 0)

    def _give_later_doses(self, today: Today) -> Integers:
        """Gives the doses that are left. Those who get none today wait."""
        supply = today.whole(self.doses, purpose="choose")
        for number in range(1, len(self._doses)):
            key = f"dose {number}"
            waiting = living(today, today.memory.get(key, today.entered()) | today.due(key))
            given = today.limit(waiting.in_replicas(today.in_force), supply, purpose=key)
            today.memory[key], supply = waiting - given, supply - given.counts()
            today.record("later_doses", given.counts())
            self._give(today, given, number)
        return supply

    def _give(self, today: Today, people: People, number: int) -> None:
        today.postpone(_topic(number), people, self.delay)
        for dose in (self.later_doses or [])[number : number + 1]:
            coming = today.sample(people, dose.willing, purpose=f"willing {number}")
            today.value(dose.after, low=1)
            today.postpone(f"dose {number + 1}", coming, dose.after)
        today.record("doses", people.counts())
        charge(today, self.cost, people.counts())

    def follow_up(self, today: Today) -> None:
        """A dose has the efficacy of the day on which it was given."""
        if self._start_clocks(today):
            return
        people, waiting = today.due("protect"), today.memory.get("by day of dose", {})
        for day in [] if known_empty(people) else list(waiting):
            then = copy.copy(turn_of(today))
            then.settings_day = day
            self._protect(Today(then), own := people & waiting[day])
            people, waiting[day] = people - own, waiting[day] - own
            if known_empty(waiting[day]):
                del waiting[day]
        self._protect(today, people)

    def _start_clocks(self, today: Today) -> bool:
        """False where the protection needs no clock."""
        turn = turn_of(today)
        own = {
            each.of[1].key: (number, each.of[1])
            for number, each in enumerate(turn.model.clocks.all)
            if each.runs == "from dose" and each.of[0] == turn.listed.name
        }
        if not own and not self.has_clock:
            return False
        if tuple(dose for _, dose in own.values()) != self._doses:
            raise today.error(
                "efficacy: protection that wanes, has several doses or differs by person cannot be "
                "added or changed during a run. List it from the start, and change "
                "its `start` or `doses`."
            )
        for number, (clock, _) in enumerate(own.values()):
            start_dose(turn.model, turn.batch.replicas, today.due(_topic(number)), clock)
        return True

    def _protect(self, today: Today, people: People) -> None:
        if self.to is None:
            today.protect(
                people, efficacy=self.efficacy, disease=self.disease, vaccine=self.vaccine
            )
            return
        (to,), source = self.own(today, [self.to]), self._source(today)
        if to in today.states("living") and to not in today.states("living", self.disease):
            raise today.error(f"to: {to!r} is no state of {self.disease}.")
        people = today.in_state(people, *source)
        today.move(today.sample(people, self.efficacy, purpose="takes"), to, source=source)

    def _source(self, today: Today) -> list[str]:
        return self.own(today, self.takes_in or today.states("susceptible", self.disease))

    def _others(self, today: Today) -> list[ScheduledPolicy]:
        """The other campaigns against the same disease."""
        own = turn_of(today).scheduled
        return [
            each
            for each in own.arm
            if each is not own
            and isinstance(policy := each.listed.policy, Vaccination)
            and (policy.disease == self.disease or None in (policy.disease, self.disease))
        ]

    def doubts(self, today: Today) -> Iterator[str]:
        turn, vaccinated = turn_of(today), today.memory.get("vaccinated", today.entered())
        for other in self._others(today):
            policy, theirs = other.listed.policy, other.memory.get("vaccinated", today.entered())
            alike = (policy.vaccine, policy.to) == (self.vaccine, self.to) and not self.vaccine
            unsaid = (policy.skip_vaccinated, self.skip_vaccinated) == (None, None)
            if (
                alike
                and unsaid
                and other.position < turn.scheduled.position
                and len(vaccinated & theirs)
            ):
                yield (
                    f"doses: some went to people whom {other.listed.place} also vaccinated. To "
                    "leave them out, add: skip_vaccinated = true. If both doses are meant: "
                    "skip_vaccinated = false"
                )
        if self.to is not None and self.takes_in is None and self.among and len(vaccinated):
            among, takes = (
                turn.states(self.own(today, self.among)),
                turn.states(self._source(today)),
            )
            # Doses for those who have had it unawares are wasted on purpose, if others can take.
            wasted = among & ~takes & ~(turn.model.states.past_infection & (among & takes).any())
            if wasted.any():
                yield (
                    f"among: a dose cannot take in {turn.model.states.columns[wasted.argmax()]}, "
                    "since `to` moves only the susceptible. Name the states that it should move, "
                    f"as in: takes_in = {list(self.among)}"
                )

    def why_idle(self, others: list[Any]) -> str:
        return lacking(self.on or [], others) or "it had no doses, or nobody was eligible"


def _topic(number: int) -> str:
    """Of the people who wait for a dose to protect them."""
    return f"protect {number}" if number else "protect"
