"""`te.Today`: all that a policy can see and do."""

import datetime
import math
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError
from tensorepi.policies.turn import Turn
from tensorepi.policies.verbs import masking, measuring, moving, selecting
from tensorepi.scenario.section import Day
from tensorepi.scenario.validation import validate
from tensorepi.scenario.values import Floats
from tensorepi.state.batch import EVENTS
from tensorepi.state.messages import NEWS
from tensorepi.state.people import Integers, People, known_empty, members_of, union

Role = Literal["living", "susceptible", "infected", "infectious", "recovered", "dead"]
Direction = Literal["both", "gives", "takes"]


class Today:
    """A policy's view of a batch of replicas at the start of a day, and its means of acting.

    Wherever a number is taken, it may be arithmetic on parameters, a lookup, or an array.
    """

    def __init__(self, turn: Turn) -> None:
        self._turn = turn

    @property
    def day(self) -> int:
        return self._turn.day

    @property
    def date(self) -> datetime.date | None:
        start = self._turn.model.values.start_date
        return start and start + datetime.timedelta(self.day)

    @property
    def in_force(self) -> NDArray[np.bool_]:
        """[replica]: where the policy is in force. It sees and changes nothing elsewhere."""
        return self._turn.in_force.copy()

    @property
    def shape(self) -> tuple[int, int]:
        """The replicas in this batch, and the people in each."""
        return self._turn.sets.shape

    @property
    def memory(self) -> dict[str, Any]:
        """This policy's own, for this batch. Keep numbers, arrays and `People` in it."""
        return self._turn.scheduled.memory

    def value(
        self, number: Any, people: People | None = None, *, low: float = 0, high: float = math.inf
    ) -> Floats:
        """A number, arithmetic, a lookup or an array, for each replica or for each of `people`."""
        if people is None:
            return self._turn.by_replica(number, low, high)
        return self._on_host(self._turn.by_person(number, people, low, high), people)

    def whole(self, number: Any, *, low: int = 0, purpose: str | None = None) -> Integers:
        """[replica]: a count. With a `purpose` for the draw, a fraction is rounded at random."""
        if purpose is None:
            return self._turn.whole(number, low)
        self.value(number, low=low)
        return self._turn.rounded(number, purpose)

    def is_day(self, day: Any) -> NDArray[np.bool_]:
        """[replica]: whether today is this day or date."""
        place = self._turn.place(day)
        checked = validate(Day, day, place) if type(day) is str else day
        is_date = isinstance(checked, datetime.date)
        number = self._turn.model.values.day(checked, place) if is_date else self.whole(day)
        return np.broadcast_to(number == self.day, self.shape[0])

    def states(self, role: Role, disease: str | None = None) -> list[str]:
        """The names of the states in a role, in one disease or in all."""
        machines = self._turn.model.states.of(disease, self._turn.place(disease))
        return [each.column(state) for each in machines for state in each.in_role(role)]

    def layers(self, role: Literal["all", "household", "traceable"] = "all") -> list[str]:
        """The names of the layers in a role."""
        layers = self._turn.model.layers
        roles: Any = {"all": True, "household": layers.is_household, "traceable": ~layers.is_mixing}
        return [layers.names[n] for n in np.flatnonzero(np.resize(roles[role], len(layers.all)))]

    def count(self, *states: str) -> Integers:
        """[replica]: the people in these states."""
        return measuring.count(self._turn, states)

    def measure(self, arithmetic: Any, *, window: Any = 1) -> Floats:
        """[replica]: arithmetic on the series of the results, `people` and parameters.

        A measure is what was recorded in the last day. `window` averages over so many days, up to
        today. Where there is no value, such as 0 / 0, it is NaN.
        """
        return measuring.measure(self._turn, arithmetic, window)

    def recorded(self, measure: str) -> Floats:
        """[replica]: what the policies have recorded so far today."""
        return self._turn.batch.measures.on(self.day, measure)

    def entered(self, *states: str) -> People:
        """Those who entered these states since the last turn. On day 0, the initial cases."""
        turn, wanted = self._turn, self._turn.states(states)
        turn.scheduled.watches.update(np.flatnonzero(wanted).tolist())
        return turn.within(turn.batch.entered(turn.heard(EVENTS) if states else [], wanted))

    def news(self, topic: str) -> People:
        """Those announced since the last turn as `positive`, `negative`, `traced`, or by you."""
        return self._turn.within(union(self._turn.sets, self._turn.heard(f"{NEWS}{topic}")))

    def people(self, *states: str, where: Any = None, ids: Iterable[Any] | None = None) -> People:
        """All who are in these states, meet a condition on traits, and have these ids.

        With states alone this looks at everyone, so prefer `entered`.
        """
        return selecting.everyone(self._turn, states, where, ids)

    def in_state(self, people: People, *states: str) -> People:
        """Those of `people` who are in these states."""
        self._turn.require(people)
        return self._turn.batch.in_states(people, self._turn.states(states))

    def sample(
        self, people: People, chance: Any, *, purpose: str | None = None, persistent: bool = False
    ) -> People:
        """Each of `people`, with a chance. If `persistent`, the draw is their `disposition`."""
        purpose = None if persistent else self._turn.purpose(purpose)
        return selecting.sample(self._turn, people, chance, purpose)

    def limit(self, people: People, count: Any, *, purpose: str | None = None) -> People:
        """At most `count` of `people` in each replica, at random."""
        return selecting.limit(self._turn, people, count, self._turn.purpose(purpose))

    def choose(
        self,
        count: Any,
        *states: str,
        where: Any = None,
        by: str | None = None,
        first: str = "highest",
        excluding: People | NDArray[np.bool_] | None = None,
        unless_immune: bool | str = False,
        purpose: str | None = None,
    ) -> People:
        """Up to `count` people in these states, without replacement: at random, or ranked `by`.

        `where` is a condition on traits, and `excluding` a set or an array [replica, person].
        `unless_immune` leaves out the `immune`. With several diseases, it names one.
        """
        turn, disease = self._turn, unless_immune if isinstance(unless_immune, str) else None
        ranked = selecting.candidates(turn, where, by, first)
        histories = selecting.can_catch(turn, disease) if unless_immune else None
        return selecting.choose(
            turn, count, states, ranked, excluding, histories, turn.purpose(purpose)
        )

    def contacts(
        self, people: People, chance: Any = 1.0, *, look_back: Any = 0.0, purpose: str | None = None
    ) -> People:
        """The contacts of `people`, each found with a chance, or a table of chances by layer.

        A chance may depend on the contact's traits. On a layer that is partly closed, fewer are
        found, unless it was open on one of the last `look_back` days. A mixing layer has none.
        """
        return selecting.contacts(
            self._turn, people, chance, look_back, self._turn.purpose(purpose)
        )

    def infectors(self, people: People, disease: str | None = None) -> People:
        """Those who last infected `people`, with one disease or with any.

        The policy must set `needs_infectors`, or the scenario must record infectors.
        """
        self._turn.require(people)
        if not self._turn.batch.records.latest_infector:
            raise self.error("infector: add to the scenario, under [record]: infectors = true")
        states = self._turn.model.states
        named = states.of(disease, self._turn.place(disease))[0].name
        return self._turn.batch.infectors(
            people, None if disease is None else states.names.index(named)
        )

    def immune(self, disease: str | None = None) -> NDArray[np.bool_] | None:
        """[replica, person]: who cannot catch it, through a past disease or a vaccine; or None."""
        if (table := selecting.can_catch(self._turn, disease)) is None or not self.in_force.any():
            return None
        return np.take_along_axis(~table, self._turn.batch.replicas.read_all("history"), 1)

    def random(self, people: People, *, purpose: str | None = None) -> Floats:
        """A uniform draw for each of `people`, the same in every arm and batch.

        Draws are told apart by their order in the day, or else by `purpose`. Give one to a draw
        that an `if` may skip, since another batch may take the other branch.
        """
        return self._on_host(self._turn.uniform(people, self._turn.purpose(purpose)), people)

    def disposition(self, people: People) -> Floats:
        """Like `random`, but a person's draw is the same on every day."""
        return self._on_host(self._turn.uniform(people, None), people)

    def postpone(self, topic: str, people: People, days: Any) -> None:
        """Keep `people` until they are `due`, after a number of days or a distribution of them."""
        turn, people = self._turn, self._turn.within(people)
        turn.timers(topic).start(people, self.day + turn.days(days, people, f"postpone {topic}"))

    def due(self, topic: str) -> People:
        """Those postponed whose day has come. They are handed out once."""
        return self._turn.timers(topic).expire(self.day, self._turn.in_force)

    def pending(self, topic: str) -> People:
        """Those postponed who have not been handed out."""
        return self._turn.within(self._turn.timers(topic).people())

    def scale_layers(self, layers: Any, *, soft: bool = False) -> None:
        """For today, multiply the time on each layer by a factor; with `soft`, its probabilities.

        `layers` is a table of factors by layer, or one factor for all.
        """
        masking.scale_layers(self._turn, layers, soft)

    def cut_off(
        self, *, below: Any = None, above: Any = None, layers: Iterable[str] | None = None
    ) -> None:
        """For today, remove the pairs whose weight is strictly below, or above, a value."""
        masking.cut_off(self._turn, below, above, layers)

    def set_obedience(self, obedience: Any, *, times: Any = 1.0, defiant: Any = 0.0) -> None:
        """For today, a person of obedience o feels a layer's mask a as 1 - o (1 - a).

        `obedience` may differ by person, and `times` by replica. A `defiant` share have none.
        """
        masking.set_obedience(self._turn, obedience, times, defiant)

    def confine(
        self,
        people: People,
        *,
        days: Any,
        keep: Iterable[str] = (),
        layers: Any = None,
        direction: Direction = "both",
        soft: bool = False,
        measure: str = "isolated",
    ) -> None:
        """Take people off all layers but those to `keep`, for some `days` or "forever".

        Or give `layers`: a table of factors by layer, or one factor for all that are not kept.
        With `soft` they act on probabilities. They count as `isolated` or as `quarantined`.
        """
        turn, people = self._turn, self._turn.within(people)
        held = masking.confinement(turn, keep, layers, direction, soft, measure)
        masking.hold(turn, held, people, turn.days(days, people, "confine"))

    def release(self, people: People) -> None:
        """End what this policy's `confine` did to them."""
        for each in self._turn.batch.confinements.all.values():
            if each.owner == self._turn.listed.name:
                each.timers.end_early(self._turn.within(people))

    def close_activities(self, people: People, *, days: Any, chance: Any = 1.0) -> None:
        """Close the activities that `people` visit, but for households, each with a chance."""
        masking.close_activities(self._turn, people, days, chance)

    def move(self, people: People, state: str, *, source: Iterable[str] | None = None) -> None:
        """Put people in a state, if they are in one of the `source` states. The dead stay dead."""
        moving.move(self._turn, people, state, source)

    def infect(
        self, people: People, *, disease: str | None = None, state: str | None = None
    ) -> None:
        """Infect those of `people` who are susceptible. `state` replaces where infection leads."""
        moving.infect(self._turn, people, disease, state)

    def protect(
        self,
        people: People,
        *,
        efficacy: Any = 1.0,
        disease: str | None = None,
        vaccine: str | None = None,
    ) -> None:
        """From now on, multiply their susceptibility by 1 - `efficacy`, or by a `vaccine`'s row.

        It keeps the value that it has today. A second dose of the same vaccine changes nothing.
        """
        moving.protect(self._turn, people, efficacy, disease, vaccine)

    def announce(self, topic: str, people: People) -> None:
        """Tell every policy, which hears it as `news` at its next turn."""
        if not known_empty(people := self._turn.within(people)):
            author = self._turn.scheduled.position
            self._turn.batch.messages.post(self.day, f"{NEWS}{topic}", members_of(people), author)

    def record(self, measure: str, values: Any) -> None:
        """Add to a measure, such as `cost`. The policy must list it in `measures`."""
        measuring.record(self._turn, measure, values)

    def error(self, message: str) -> ScenarioError:
        """An error to raise, for a message that starts with the key at fault."""
        return self._turn.error(message)

    def _on_host(self, values: Any, people: People) -> Floats:
        if isinstance(values, float):
            return np.full(len(people), values)
        return self._turn.sets.download(values[: len(people)])


def turn_of(today: Today) -> Turn:
    """For the few things that built-in policies need and `Today` does not offer."""
    return today._turn
