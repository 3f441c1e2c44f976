"""What a policy can see, and how it picks people."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError, unknown
from tensorepi.model.candidates import rank_within
from tensorepi.model.seeding import positions
from tensorepi.model.settings import is_by_layer
from tensorepi.policies.turn import Settings
from tensorepi.scenario.arithmetic import Arithmetic
from tensorepi.scenario.disease import Choice
from tensorepi.scenario.section import Scalar
from tensorepi.scenario.validation import validate
from tensorepi.scenario.values import Floats
from tensorepi.state.batch import EVENTS
from tensorepi.state.messages import MEASURES, NEWS
from tensorepi.state.people import People, Places, from_keys, key, keys_of
from tensorepi_kernels import random_numbers
from tensorepi_kernels.cpu.choosing import ANYONE

Role = Literal["living", "susceptible", "infected", "infectious", "recovered", "dead"]


class Observing(Settings):
    def states(self, role: Role, disease: str | None = None) -> list[str]:
        """The names of the states in a role, in one disease or in all."""
        machines = self._model.states.of(disease, self._place(disease))
        return [each.column(state) for each in machines for state in each.in_role(role)]

    def layers(self, role: Literal["all", "household", "traceable"] = "all") -> list[str]:
        """The names of the layers in a role."""
        layers = self._model.layers
        roles: dict[str, Any] = {
            "all": True,
            "household": layers.is_household,
            "traceable": ~layers.is_mixing,
        }
        return [layers.names[n] for n in np.flatnonzero(np.resize(roles[role], len(layers.all)))]

    def recorded(self, measure: str) -> Floats:
        """[replica]: what the policies have recorded so far today."""
        return self._batch.messages.by_day.get(measure, {}).get(self.day, np.zeros(self.shape[0]))

    def count(self, *states: str) -> Places:
        """[replica]: the people in these states."""
        return np.asarray(self._batch.state_counts()[:, self._states(states)].sum(1))

    def measure(self, arithmetic: Any, *, window: Any = 1) -> Floats:
        """[replica]: arithmetic on states, `infections`, `people`, measures and parameters.

        A measure is what was recorded in the last day. `window` averages over the days on which
        this was asked, of so many up to today. Where there is no value, such as 0 / 0, it is NaN.
        """
        place = self._place(arithmetic)
        parsed = arithmetic
        if not isinstance(parsed, Arithmetic):
            parsed = Arithmetic(validate(Scalar, arithmetic, place))
        found = np.where(self._in_force, parsed.evaluate(lambda n: self._named(n, place)), np.nan)
        window = self.whole(window, low=1)
        if window.max() == 1:
            return found
        days, past = self.memory.get(
            f"window {arithmetic}", (np.zeros(0), np.zeros((0, len(found))))
        )
        kept = (days > self.day - window.max()) & (days < self.day)
        days, past = np.append(days[kept], self.day), np.vstack([past[kept], found])
        self.memory[f"window {arithmetic}"] = days, past
        counted = ~np.isnan(past) & (days[:, None] > self.day - window)
        total = np.where(counted, past, 0).cumsum(0)[-1]
        return np.asarray(total / np.where(counted.any(0), counted.sum(0), np.nan))

    def entered(self, *states: str) -> People:
        """Those who entered these states since the last turn. On day 0, the initial cases."""
        wanted, found = self._states(states), []
        self._scheduled.watches.update(np.flatnonzero(wanted).tolist())
        for events in self._heard(EVENTS) if states else ():
            some = np.flatnonzero(wanted.take(events.new))
            found.append(key(events.replica[some], events.person[some]))
        return self._within(from_keys(found, self._batch.size))

    def news(self, topic: str) -> People:
        """Those announced since the last turn as `positive`, `negative`, `traced`, or by you."""
        found = self._heard(f"{NEWS}{topic}")
        return self._within(from_keys(found, self._batch.size))

    def people(self, *states: str, where: Any = None, ids: Iterable[Any] | None = None) -> People:
        """All who are in these states, meet a condition on traits, and have these ids.

        With states alone this looks at everyone, so prefer `entered`.
        """
        wanted, replicas = self._states(states), np.flatnonzero(self._in_force)
        if states and where is None and ids is None and len(replicas):
            return self._within(People(key(*np.nonzero(self._are_in(wanted))), self._batch.size))
        person = self._candidates(where, None, "highest").members
        if ids is not None:
            named = positions(self._model.population, list(ids), self._place(ids))
            person = np.intersect1d(person, named)
        found = People(key(replicas[:, None], person).ravel(), self._batch.size)
        return self.in_state(found, *states) if states else found

    def in_state(self, people: People, *states: str) -> People:
        """Those of `people` who are in these states."""
        self._require(people)
        wanted, found = self._states(states), np.zeros(len(people), np.bool_)
        for disease in np.unique(self._model.states.disease_of[wanted]).tolist():
            found |= wanted.take(self._batch.states_of(people, disease))
        return people[found]

    def sample(self, people: People, chance: Any, *, purpose: str | None = None) -> People:
        """Each of `people`, with a chance."""
        chances = self.value(chance, people, high=1)
        if purpose is not None and isinstance(chance, float) and chance in (0, 1):
            return people[chances > 0]
        return people[self.random(people, purpose=purpose) < chances]

    def limit(self, people: People, count: Any, *, purpose: str | None = None) -> People:
        """At most `count` of `people` in each replica, at random."""
        most, order = self.whole(count), self.random(people, purpose=purpose)
        if (people.counts() <= most).all():
            return people
        rank = np.empty(len(people), np.intp)
        rank[np.lexsort((order, people.replica))] = rank_within(people.replica)
        return people[rank < most[people.replica]]

    def choose(
        self,
        count: Any,
        *states: str,
        where: Any = None,
        by: str | None = None,
        first: str = "highest",
        excluding: NDArray[np.bool_] | None = None,
        purpose: str | None = None,
    ) -> People:
        """Up to `count` people in these states, without replacement: at random, or ranked `by`.

        `where` is a condition on traits, and `excluding` an array [replica, person].
        """
        candidates, wanted = self._candidates(where, by, first), self._states(states)
        counts, stream = self.whole(count) * self._in_force, self._stream(purpose)
        if not counts.any():
            return from_keys([], self._batch.size)
        if excluding is not None and np.shape(excluding) != self.shape:
            raise ScenarioError(
                f"{self._scheduled.listed.place}: `excluding` must be {self.shape}."
            )
        eligible, diseases = ANYONE, np.unique(self._model.states.disease_of[wanted])
        if len(diseases) > 1:
            excluding = ~self._are_in(wanted) | (False if excluding is None else excluding)
        elif len(diseases) and not wanted[self._model.states.disease_of == diseases[0]].all():
            state, offset = self._batch.replicas.read_all("state"), int(diseases[0]) * self.shape[1]
            eligible = eligible._replace(state=state, offset=offset, allowed=wanted)
        if excluding is not None:
            eligible = eligible._replace(excluded=np.ascontiguousarray(excluding, np.bool_))
        return from_keys([key(*candidates.draw(stream, counts, eligible))], self._batch.size)

    def contacts(self, people: People, chance: Any = 1.0, *, purpose: str | None = None) -> People:
        """The contacts of `people`, each found with a chance, or a table of chances by layer.

        On a layer that is partly closed, fewer are found. A mixing layer has none to find.
        """
        self._require(people)
        batch, layers, place = self._batch, self._model.layers, self._place(chance)
        chances = self._resolved.by_layer(chance, place, 0, lambda n, p: self._each(n, p, 0, 1))
        for layer in self._resolved.layers(chance, place) if is_by_layer(chance) else ():
            if layers.is_mixing[layer]:
                raise ScenarioError(
                    f"{place}: on the mixing layer {layers.names[layer]!r} all meet all, "
                    "so nobody can be traced. Remove it here."
                )
        chances = chances * np.minimum(batch.open_yesterday, batch.masks.open_share())
        chances = np.broadcast_to(chances, (batch.size, len(layers.all)))
        own, found = random_numbers.fold(self._stream(purpose)[people.replica], people.person), []
        for layer in np.flatnonzero(chances.any(0)).tolist() if len(people) else ():
            met, named = (
                layers.meetings[layer].met(people.person),
                random_numbers.purpose(layers.names[layer]),
            )
            draws = random_numbers.uniform(
                random_numbers.fold(random_numbers.fold(own, named)[met.who], met.other)
            )
            some = np.flatnonzero(draws < chances[people.replica, layer][met.who])
            found.append(key(people.replica[met.who[some]], met.other[some]))
        return from_keys(found, batch.size)

    def infectors(self, people: People) -> People:
        """Those who last infected `people`. It needs `infectors = true` under `[record]`."""
        self._require(people)
        known = self._batch.records.infector
        if not len(known):
            raise self.error("infector: add to the scenario, under [record]: infectors = true")
        source = known[people.replica, people.person] - 1
        return from_keys([key(people.replica, source)[source >= 0]], self._batch.size)

    def immune(self, disease: str | None = None) -> NDArray[np.bool_] | None:
        """[replica, person]: who cannot catch it, through a past disease or a vaccine; or None."""
        states = self._model.states
        number = states.names.index(states.one(disease, self._place(disease)).name)
        table = self._batch.rules().immunity[..., number]
        if table.all() or not self._in_force.any():
            return None
        history = self._batch.replicas.read_all("history")
        return np.asarray(np.take_along_axis(table == 0, history, 1))

    def postpone(self, topic: str, people: People, days: Any) -> None:
        """Keep `people` until they are `due`, after a number of days or a distribution of them."""
        people = self._within(people)
        day = self.day + self._days(days, people, f"postpone {topic}")
        keys, due = self._agenda(topic)
        self.memory[f"agenda {topic}"] = np.append(keys, keys_of(people)), np.append(due, day)

    def due(self, topic: str) -> People:
        """Those postponed whose day has come. They are handed out once."""
        keys, due = self._agenda(topic)
        if not len(keys):
            return People(keys, self._batch.size)
        now = (due <= self.day) & self._in_force[keys >> 32]
        self.memory[f"agenda {topic}"] = keys[~now], due[~now]
        return from_keys([keys[now]], self._batch.size)

    def pending(self, topic: str) -> People:
        """Those postponed who have not been handed out."""
        return self._within(from_keys([self._agenda(topic)[0]], self._batch.size))

    def _heard(self, topic: str) -> list[Any]:
        earlier = [each.content for each in self._unheard if each.topic == topic]
        return earlier + self._batch.messages.read(topic, self._scheduled.span)

    def _agenda(self, topic: str) -> tuple[Places, Places]:
        none = np.zeros(0, np.int64)
        return self.memory.get(f"agenda {topic}", (none, none))  # type: ignore[no-any-return]

    def _candidates(self, where: Any, by: str | None, first: str) -> Any:
        place = self._scheduled.listed.place
        choice = validate(Choice, {"where": where, "by": by, "first": first}, place)
        return self._resolved.candidates(choice, place, self.day)

    def _are_in(self, wanted: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """[replica, person]"""
        state = self._batch.replicas.read_all("state").reshape(self.shape[0], -1, self.shape[1])
        return np.asarray(wanted[state].any(1))

    def _named(self, name: str, place: str) -> Any:
        batch, states = self._batch, self._model.states
        if name in states.numbers:
            return self.count(name)
        if name in MEASURES or name in self._model.checked.measures:
            return batch.messages.latest(name, self._scheduled.span)
        diseases = [name in ("infections", each.column("infections")) for each in states.machines]
        if any(diseases):
            batch.collect()
            return batch.counts.infections_on(self.day - 1)[:, diseases].sum(1)
        if name == "people":
            return self.shape[1]
        parameters = self._model.values.parameters
        if name != "day" and name not in parameters:
            known = [*states.numbers, "infections", "people", *MEASURES, *parameters]
            raise unknown(place, "state or measure", name, known)
        return self._each(Arithmetic(name), place, -np.inf)
