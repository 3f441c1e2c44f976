"""`te.Today`: all that a policy can see and do."""

import datetime
import math
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError, unknown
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

    A policy is given one at its turn on each day, and serves all the replicas of the batch at once.
    Wherever a method takes a number, you can also give arithmetic on parameters, such as
    `"2 * beta"`, a lookup table, or a NumPy array. The array has one value for each replica or,
    where the number applies to each of `people`, one for each of them.
    """

    def __init__(self, turn: Turn) -> None:
        self._turn = turn

    @property
    def day(self) -> int:
        """The number of the current day. The first is day 0."""
        return self._turn.day

    @property
    def date(self) -> datetime.date | None:
        """The current date, or None if the scenario has no `start_date`."""
        start = self._turn.model.values.start_date
        return start and start + datetime.timedelta(self.day)

    @property
    def in_force(self) -> NDArray[np.bool_]:
        """A boolean array with one value for each replica, true where the policy is in force.

        The policy finds no people and changes nothing in the other replicas.
        """
        return self._turn.in_force.copy()

    @property
    def shape(self) -> tuple[int, int]:
        """The number of replicas in this batch, and the number of people in each."""
        return self._turn.sets.shape

    @property
    def memory(self) -> dict[str, Any]:
        """A dict in which this policy keeps its state from day to day, for this batch.

        It can hold numbers, arrays and `People`.
        """
        return self._turn.scheduled.memory

    def value(
        self, number: Any, people: People | None = None, *, low: float = 0, high: float = math.inf
    ) -> Floats:
        """Evaluate a setting for today.

        Args:
            number: A number, arithmetic on parameters, a lookup table or an array.
            people: The people for whom to evaluate it, if it differs by person.
            low: The lowest value allowed. A lower one raises a `ScenarioError`.
            high: The highest value allowed.

        Returns:
            An array with one value for each replica or, given `people`, for each of them.
        """
        if people is None:
            return self._turn.by_replica(number, low, high)
        return self._on_host(self._turn.by_person(number, people, low, high), people)

    def whole(self, number: Any, *, low: int = 0, purpose: str | None = None) -> Integers:
        """Evaluate a setting that is a count.

        Args:
            number: A number, arithmetic on parameters, a lookup table or an array.
            low: The lowest value allowed. A lower one raises a `ScenarioError`.
            purpose: A name for a random draw. If you give one, a fraction is rounded up or down at
                random, which preserves its mean.

        Returns:
            An array with one whole number for each replica.
        """
        if purpose is None:
            return self._turn.whole(number, low)
        self.value(number, low=low)
        return self._turn.rounded(number, purpose)

    def is_day(self, day: Any) -> NDArray[np.bool_]:
        """Test whether today is a given day.

        Args:
            day: The number of a day, or a date.

        Returns:
            A boolean array with one value for each replica.
        """
        place = self._turn.place(day)
        checked = validate(Day, day, place) if type(day) is str else day
        is_date = isinstance(checked, datetime.date)
        number = self._turn.model.values.day(checked, place) if is_date else self.whole(day)
        return np.broadcast_to(number == self.day, self.shape[0])

    def states(self, role: Role, disease: str | None = None) -> list[str]:
        """Find the disease states that have a role.

        Args:
            role: One of "living", "susceptible", "infected", "infectious", "recovered" and "dead".
            disease: The name of one disease. The default is all of them.

        Returns:
            The names of the states.
        """
        machines = self._turn.model.states.of(disease, self._turn.place(disease))
        return [each.column(state) for each in machines for state in each.in_role(role)]

    def layers(self, role: Literal["all", "household", "traceable"] = "all") -> list[str]:
        """Find the contact layers that have a role.

        Args:
            role: One of "all", "household" and "traceable". All but mixing layers are traceable.

        Returns:
            The names of the layers.
        """
        layers = self._turn.model.layers
        roles: Any = {"all": True, "household": layers.is_household, "traceable": ~layers.is_mixing}
        if role not in roles:
            raise unknown(self._turn.listed.place, "role", role, roles)
        return [layers.names[n] for n in np.flatnonzero(np.resize(roles[role], len(layers.all)))]

    def count(self, *states: str) -> Integers:
        """Count the people who are now in any of some states.

        Args:
            *states: The names of the states.

        Returns:
            An array with one count for each replica.
        """
        return measuring.count(self._turn, states)

    def measure(self, arithmetic: Any, *, window: Any = 1) -> Floats:
        """Evaluate arithmetic on the series of the results, as a policy's trigger does.

        A series that policies record, such as `positives`, stands for what was recorded in the last
        day.

        Args:
            arithmetic: An expression in the series, the parameters and the population size
                `people`, such as `"I / people"`.
            window: The number of days to average over, up to and including today.

        Returns:
            An array with one value for each replica. It is NaN where there is no value, as with 0 /
                0, or where the policy is not in force.
        """
        return measuring.measure(self._turn, arithmetic, window)

    def recorded(self, measure: str) -> Floats:
        """Read what all the policies have recorded so far today.

        Args:
            measure: The name of a series that policies record, such as "tests".

        Returns:
            An array with one value for each replica.
        """
        return measuring.recorded(self._turn, measure)

    def entered(self, *states: str) -> People:
        """Find the people who entered any of some states since the policy's last turn.

        Args:
            *states: The names of the states.

        Returns:
            Those people. On day 0, they are the initial cases in those states.
        """
        turn, wanted = self._turn, self._turn.states(states)
        turn.scheduled.watches.update(np.flatnonzero(wanted).tolist())
        return turn.within(turn.batch.entered(turn.heard(EVENTS) if states else [], wanted))

    def news(self, topic: str) -> People:
        """Find the people who were announced under a topic since the policy's last turn.

        Args:
            topic: "positive", "negative", "traced", or a topic that you gave to `announce`.

        Returns:
            Those people.
        """
        return self._turn.within(union(self._turn.sets, self._turn.heard(f"{NEWS}{topic}")))

    def people(self, *states: str, where: Any = None, ids: Iterable[Any] | None = None) -> People:
        """Select people by their state, their traits and their ids.

        With states alone, this looks at the whole population, so prefer `entered` if you can.

        Args:
            *states: The names of the states. If you give none, any state will do.
            where: A condition on traits, such as `"age >= 65"`.
            ids: People's ids, as in the index of `Scenario.people`.

        Returns:
            The people who meet all the conditions given.
        """
        return selecting.everyone(self._turn, states, where, ids)

    def in_state(self, people: People, *states: str) -> People:
        """Keep the people of a set who are now in any of some states.

        Args:
            people: The set to select from.
            *states: The names of the states.

        Returns:
            The members of `people` who are in those states.
        """
        self._turn.require(people)
        return self._turn.batch.in_states(people, self._turn.states(states))

    def sample(
        self, people: People, chance: Any, *, purpose: str | None = None, persistent: bool = False
    ) -> People:
        """Select each person of a set independently, with a given probability.

        Args:
            people: The set to select from.
            chance: The probability, which may differ by person.
            purpose: A name for this random draw. See `random`.
            persistent: Whether to use each person's `disposition` as their draw, so that the same
                people are selected on every day.

        Returns:
            The people selected.
        """
        purpose = None if persistent else self._turn.purpose(purpose)
        return selecting.sample(self._turn, people, chance, purpose)

    def limit(self, people: People, count: Any, *, purpose: str | None = None) -> People:
        """Keep at most a given number of people in each replica, chosen at random.

        Args:
            people: The set to select from.
            count: The most to keep in each replica. A fraction is rounded at random.
            purpose: A name for this random draw. See `random`.

        Returns:
            The people kept.
        """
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
        """Choose people from the population without replacement, at random or by rank.

        Args:
            count: The most to choose in each replica. A fraction is rounded at random.
            *states: The states to choose from. If you give none, any state will do.
            where: A condition on traits, such as `"age >= 65"`.
            by: What to rank people by, such as "age", "degree" or "weighted_degree". By default
                they are chosen at random.
            first: Whether the "highest" or the "lowest" of the ranking come first.
            excluding: People to leave out, as a `People`, or as a boolean array with a row for each
                replica and a column for each person.
            unless_immune: Whether to leave out those who are `immune`. With several diseases, give
                the name of one.
            purpose: A name for this random draw. See `random`.

        Returns:
            The people chosen.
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
        """Trace the contacts of some people.

        Fewer contacts are found on a layer that is partly closed, and none on a mixing layer.

        Args:
            people: The people whose contacts to trace.
            chance: The probability of finding each contact, or a dict of probabilities by layer, in
                which case only those layers are traced. It may depend on the contact's traits.
            look_back: A number of past days. Each layer counts as being as open as it was on the
                most open of them.
            purpose: A name for this random draw. See `random`.

        Returns:
            The contacts who were found.
        """
        return selecting.contacts(
            self._turn, people, chance, look_back, self._turn.purpose(purpose)
        )

    def infectors(self, people: People, disease: str | None = None) -> People:
        """Find who most recently infected some people.

        The policy must set `needs_infectors`, or the scenario must record infectors.

        Args:
            people: The people whose infectors to find.
            disease: The name of one disease. The default is any of them.

        Returns:
            Their infectors.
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
        """Find who cannot catch a disease, because of a past infection or a vaccine.

        Args:
            disease: The name of the disease. It is needed only if there are several.

        Returns:
            A boolean array with a row for each replica and a column for each person. It is None if
                no past infection or vaccine gives full immunity, or if the policy is in force in no
                replica.
        """
        if (table := selecting.can_catch(self._turn, disease)) is None or not self.in_force.any():
            return None
        return np.take_along_axis(~table, self._turn.batch.replicas.read_all("history"), 1)

    def random(self, people: People, *, purpose: str | None = None) -> Floats:
        """Draw a uniform random number from 0 to 1 for each person of a set.

        A person's draw is the same in every arm, however the replicas are batched.

        Args:
            people: The people to draw for.
            purpose: A name that tells this draw from the policy's other draws on the same day.
                Without one, draws are told apart by their order. Name any draw that an `if` may
                skip, because another batch may take the other branch.

        Returns:
            An array with one value for each of `people`.
        """
        return self._on_host(self._turn.uniform(people, self._turn.purpose(purpose)), people)

    def disposition(self, people: People) -> Floats:
        """Draw a uniform random number for each person of a set, the same on every day.

        Args:
            people: The people to draw for.

        Returns:
            An array with one value from 0 to 1 for each of `people`.
        """
        return self._on_host(self._turn.uniform(people, None), people)

    def postpone(self, topic: str, people: People, days: Any) -> None:
        """Put people on a waiting list, from which `due` returns them after a delay.

        Args:
            topic: The name of the list, which belongs to this policy alone.
            people: The people to add.
            days: The delay, as a number of days or a distribution. A fraction is rounded at random.
        """
        turn, people = self._turn, self._turn.within(people)
        turn.timers(topic).start(people, self.day + turn.days(days, people, f"postpone {topic}"))

    def due(self, topic: str) -> People:
        """Take the people whose delay is over off a waiting list.

        Args:
            topic: The name that was given to `postpone`.

        Returns:
            Those people. Each entry on the list is returned only once.
        """
        return self._turn.timers(topic).expire(self.day, self._turn.in_force)

    def pending(self, topic: str) -> People:
        """Find the people who are still on a waiting list.

        Args:
            topic: The name that was given to `postpone`.

        Returns:
            The people whom `due` has not yet returned.
        """
        return self._turn.within(self._turn.timers(topic).people())

    def scale_layers(self, layers: Any, *, soft: bool = False) -> None:
        """Multiply the time that people spend on contact layers by a factor, for today only.

        Args:
            layers: A dict of factors by layer, or one factor for all layers. 0 closes a layer.
            soft: Whether to multiply the transmission probabilities instead of the time.
        """
        masking.scale_layers(self._turn, layers, soft)

    def cut_off(
        self, *, below: Any = None, above: Any = None, layers: Iterable[str] | None = None
    ) -> None:
        """Remove pairs of contacts according to their weight, for today only.

        Args:
            below: Pairs whose weight is strictly below this are removed.
            above: Pairs whose weight is strictly above this are removed.
            layers: The names of the layers. The default is every layer of pairs or groups.
        """
        masking.cut_off(self._turn, below, above, layers)

    def set_obedience(self, obedience: Any, *, times: Any = 1.0, defiant: Any = 0.0) -> None:
        """Set how far people comply with the scaling of layers, for today only.

        If a layer is scaled by a factor `a`, a person with obedience `o` has the factor
        `1 - o * (1 - a)` instead.

        Args:
            obedience: The obedience, from 0 to 1. It may differ by person.
            times: A factor from 0 to 1 on everyone's obedience. It may differ by replica.
            defiant: The share of people whose obedience is 0.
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
        """Isolate or quarantine people, by taking them off contact layers for some days.

        Args:
            people: The people to confine.
            days: For how long: a number of days, a distribution, or "forever".
            keep: The names of the layers on which they stay, such as `["home"]`.
            layers: Factors that reduce their contact instead of removing it. Give a dict of factors
                by layer, which leaves other layers unchanged, or one factor for all the layers that
                are not kept.
            direction: "gives" acts only on their infecting others, "takes" only on their being
                infected, and "both" on both.
            soft: Whether the factors multiply transmission probabilities instead of time. This
                needs the direction "both", and is not possible on layers of groups.
            measure: The series that counts them, "isolated" or "quarantined". It must be among the
                policy's `measures`.
        """
        turn, people = self._turn, self._turn.within(people)
        held = masking.confinement(turn, keep, layers, direction, soft, measure)
        masking.hold(turn, held, people, turn.days(days, people, "confine"))

    def release(self, people: People) -> None:
        """End the confinement that this policy imposed on some people with `confine`.

        Args:
            people: The people to release.
        """
        for each in self._turn.batch.confinements.all.values():
            if each.owner == self._turn.listed.name:
                each.timers.end_early(self._turn.within(people))

    def close_activities(self, people: People, *, days: Any, chance: Any = 1.0) -> None:
        """Close the activities that some people visit, except for households.

        Args:
            people: The people whose activities to close.
            days: The number of days for which the activities stay closed.
            chance: The probability of closing each activity, or a dict of probabilities by layer.
        """
        masking.close_activities(self._turn, people, days, chance)

    def move(self, people: People, state: str, *, source: Iterable[str] | None = None) -> None:
        """Move people to a disease state. The dead are never moved.

        Args:
            people: The people to move.
            state: The name of their new state.
            source: The names of the states from which they may be moved. The default is any.
        """
        moving.move(self._turn, people, state, source)

    def infect(
        self, people: People, *, disease: str | None = None, state: str | None = None
    ) -> None:
        """Infect the people of a set who are susceptible.

        Args:
            people: The people to infect.
            disease: The name of the disease. It is needed only if there are several.
            state: The state that they enter. The default is the one to which infection leads.
        """
        moving.infect(self._turn, people, disease, state)

    def protect(
        self,
        people: People,
        *,
        efficacy: Any = 1.0,
        disease: str | None = None,
        vaccine: str | None = None,
    ) -> None:
        """Reduce people's susceptibility from now on, as a vaccine does.

        The protection keeps the value that it has today. A second dose of the same vaccine changes
        nothing.

        Args:
            people: The people to protect.
            efficacy: From 0 to 1. Their susceptibility is multiplied by `1 - efficacy`.
            disease: The one disease against which `efficacy` protects. The default is all.
            vaccine: The name of a row of the scenario's `susceptibility_after`. Its factors are
                then used instead of `efficacy` and `disease`.
        """
        moving.protect(self._turn, people, efficacy, disease, vaccine)

    def announce(self, topic: str, people: People) -> None:
        """Pass a set of people to every policy, which can read it with `news` at its next turn.

        Args:
            topic: The topic to announce them under, such as "positive".
            people: The people to announce.
        """
        if not known_empty(people := self._turn.within(people)):
            author = self._turn.scheduled.position
            self._turn.batch.messages.post(self.day, f"{NEWS}{topic}", members_of(people), author)

    def record(self, measure: str, values: Any) -> None:
        """Add to today's value of a series in the results.

        Args:
            measure: The name of the series, such as "cost". It must be among the policy's
                `measures`.
            values: The amount to add, as one number or as an array with one for each replica.
        """
        measuring.record(self._turn, measure, values)

    def error(self, message: str) -> ScenarioError:
        """Make an error that names this policy.

        Args:
            message: What is wrong. Start it with the key at fault, as in "days: is too long."

        Returns:
            The error, for you to raise.
        """
        return self._turn.error(message)

    def _on_host(self, values: Any, people: People) -> Floats:
        if isinstance(values, float):
            return np.full(len(people), values)
        return self._turn.sets.download(values[: len(people)])


def turn_of(today: Today) -> Turn:
    """For the few things that built-in policies need and `Today` does not offer."""
    return today._turn
