"""How a policy changes the run."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np

from tensorepi.disease import immunity
from tensorepi.errors import ScenarioError, unknown
from tensorepi.model.settings import is_by_layer
from tensorepi.policies.observing import Observing
from tensorepi.state.masks import BY_CALENDAR_ONLY
from tensorepi.state.messages import NEWS, RESULTS
from tensorepi.state.people import People, from_keys, key, keys_of
from tensorepi_kernels import random_numbers
from tensorepi_kernels.contract import GIVE, NO_MOVE, SOFT, TAKE

Direction = Literal["both", "gives", "takes"]
_SIDES = {"both": [GIVE, TAKE], "gives": [GIVE], "takes": [TAKE]}


class Today(Observing):
    """A policy's view of a batch of replicas at the start of a day, and its means of acting.

    Wherever a number is taken, it may be arithmetic on parameters, a lookup, or an array.
    """

    def scale_layers(self, layers: Any, *, soft: bool = False) -> None:
        """For today, multiply the time on each layer by a factor; with `soft`, its probabilities.

        `layers` is a table of factors by layer, or one factor for all.
        """
        policy = self._scheduled.listed.policy
        self._refuse_if_collapsed(policy.when is not None or bool(getattr(policy, "enter", None)))
        factors = self._resolved.by_layer(layers, self._place(layers), 1, self._each)
        factors, masks = np.where(self._in_force[:, None], factors, 1), self._batch.masks
        if self._note(factors != 1):
            if soft:
                masks.soft = masks.soft * factors
            else:
                masks.time = masks.time * factors

    def cut_off(
        self, *, below: Any = None, above: Any = None, layers: Iterable[str] | None = None
    ) -> None:
        """For today, remove the pairs whose weight is strictly below, or above, a value."""
        self._refuse_if_collapsed()
        known, masks, place = self._model.layers, self._batch.masks, self._place(layers)
        chosen = ~known.is_linear
        if layers is not None:
            chosen = np.isin(np.arange(len(chosen)), self._resolved.layers(layers, place))
        if not chosen.any() or (chosen & known.is_linear).any():
            raise ScenarioError(
                f"{place}: only layers of pairs or groups have contacts to cut off."
            )
        there = self._in_force[:, None] & chosen
        weakest = np.where(there, 0 if below is None else self.value(below)[:, None], 0)
        strongest = np.where(there, np.inf if above is None else self.value(above)[:, None], np.inf)
        for layer in () if self._scheduled.acted else np.flatnonzero(chosen).tolist():
            self._note(
                known.meetings[layer].share_between(weakest[:, layer], strongest[:, layer]) < 1
            )
        masks.weakest = np.maximum(masks.weakest, weakest)
        masks.strongest = np.minimum(masks.strongest, strongest)

    def set_obedience(self, obedience: Any, *, times: Any = 1.0, defiant: Any = 0.0) -> None:
        """For today, a person of obedience o feels a layer's mask a as 1 - o (1 - a).

        `obedience` may differ by person, and `times` by replica. A `defiant` share have none.
        """
        self._refuse_if_collapsed()
        places = self._place(obedience), self._place(defiant)
        found = self._resolved.obedience(obedience, defiant, places, self.day)
        table = np.where(
            self._in_force[:, None], found.table * self.value(times, high=1)[:, None], 1
        )
        self._note((table < 1).any(1) & (self._batch.open_yesterday < 1).any(1))
        self._batch.masks.obedience.append(found._replace(table=table))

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
        batch, kept = self._batch, self._resolved.layers(keep, self._place(keep))
        scaled = self._resolved.layers(layers, self._place(layers)) if is_by_layer(layers) else []
        if both := set(kept) & set(scaled):
            name = self._model.layers.names[min(both)]
            raise self.error(f"keep: layer {name!r} also has a factor in `layers`. Remove one.")
        mask = self._personal_mask(0.0 if layers is None else layers, kept, direction, soft)
        name = repr((kept, list(layers) if is_by_layer(layers) else [], direction, soft, measure))
        if not any(layers is each for each in vars(self._scheduled.listed.policy).values()):
            name += repr(layers)
        listed = self._scheduled.listed
        confinement = batch.confinements.get(
            listed.name, name, self._measure(measure), mask, listed.place
        )
        people = self._within(people)
        length = self._days(days, people, "confine")
        if self._note(length):
            confinement.add(batch.replicas, people[length > 0], self.day + length[length > 0])

    def close_activities(self, people: People, *, days: Any, chance: Any = 1.0) -> None:
        """Close the activities that `people` visit, but for households, each with a chance."""
        batch, layers, people = self._batch, self._model.layers, self._within(people)
        chances = self._resolved.by_layer(
            chance, self._place(chance), 0, lambda n, p: self._each(n, p, 0, 1)
        )
        kinds = np.flatnonzero(layers.is_linear & ~layers.is_mixing & ~layers.is_household).tolist()
        if not kinds:
            raise self.error("close: the scenario has no activities to close.")
        found = []
        for layer in kinds:
            who, activity = layers.meetings[layer].groups_of(people.person)
            activity = activity + np.searchsorted(layers.network.pools.layer, layer)
            own = np.resize(chances[:, layer], batch.size)[people.replica[who]]
            cases = random_numbers.fold(
                self._stream("close")[people.replica[who]], people.person[who]
            )
            found.append(
                key(people.replica[who], activity)[
                    random_numbers.uniform(random_numbers.fold(cases, activity)) < own
                ]
            )
        closed = from_keys(found, batch.size)
        length = self.whole(days)[closed.replica]
        if self._note(length):
            batch.closures.add(batch.replicas, closed[length > 0], self.day + length[length > 0])

    def release(self, people: People) -> None:
        """End what this policy's `confine` did to them."""
        for each in self._batch.confinements.all.values():
            if each.owner == self._scheduled.listed.name:
                each.end(self._within(people))

    def move(self, people: People, state: str, *, source: Iterable[str] | None = None) -> None:
        """Put people in a state, if they are in one of the `source` states. The dead stay dead."""
        people, allowed = self._within(people), None if source is None else self._states(source)
        for number in np.flatnonzero(self._states([state])).tolist():
            disease, moved = int(self._model.states.disease_of[number]), people
            if allowed is not None:
                moved = people[allowed.take(self._batch.states_of(people, disease))]
            self._note(len(moved))
            self._batch.move(moved, disease, np.full(len(moved), number), infection=False)

    def infect(
        self, people: People, *, disease: str | None = None, state: str | None = None
    ) -> None:
        """Infect those of `people` who are susceptible. `state` replaces where infection leads."""
        batch, states, people = self._batch, self._model.states, self._within(people)
        machine = states.one(disease, self._place(disease))
        if state is not None and state not in machine.number:
            raise unknown(self._place(state), "state", state, machine.number)
        number = states.machines.index(machine)
        new = batch.replicas.rules.infected_to[batch.states_of(people, number)]
        people, new = people[new != NO_MOVE], new[new != NO_MOVE]
        self._note(len(people))
        new = new if state is None else np.full_like(new, machine.number[state])
        batch.move(people, number, new, infection=True)

    def protect(
        self,
        people: People,
        *,
        efficacy: Any = 1.0,
        disease: str | None = None,
        vaccine: str | None = None,
    ) -> None:
        """From now on, multiply their susceptibility by 1 - `efficacy`, or by a `vaccine`'s row."""
        states, listed, people = self._model.states, self._scheduled.listed, self._within(people)
        against = [each in states.of(disease, self._place(disease)) for each in states.machines]
        factors = 1 - self._each(efficacy, self._place(efficacy), 0, 1)[:, None] * against
        if vaccine is not None:
            if vaccine not in states.matrix.keys() - set(states.names):
                raise unknown(
                    self._place(vaccine), "row of susceptibility_after", vaccine, states.matrix
                )
            factors = immunity.factors(
                states.matrix, vaccine, states.names, self._model.values.on(self.day)
            )
        bit = self._batch.vaccine_bit(vaccine or f"{listed.name}: {disease}", factors, listed.place)
        self._note(len(people))
        self._batch.add_history(people, bit)

    def announce(self, topic: str, people: People) -> None:
        """Tell every policy, which hears it as `news` at its next turn."""
        if self._note(len(people := self._within(people))):
            self._batch.messages.post(self.day, f"{NEWS}{topic}", keys_of(people))

    def record(self, measure: str, values: Any) -> None:
        """Add to a measure, such as `cost`. The policy must list it in `measures`."""
        found = self.value(values, low=-np.inf) * self._in_force
        self._note(found)
        self._batch.messages.record(self.day, self._measure(measure), found)
        if (
            own := f"{getattr(self._scheduled.listed.policy, 'disease', '')}_{measure}"
        ) in self._scheduled.listed.measures:
            self._batch.messages.record(self.day, own, found)

    def _refuse_if_collapsed(self, by_replica: bool = True) -> None:
        if self._model.collapse is not None:
            if by_replica:
                raise ScenarioError(f"{self._scheduled.listed.place}: {BY_CALENDAR_ONLY}")
            self._model.values.require_shared(self._scheduled.listed.policy)

    def _measure(self, name: str) -> str:
        listed = self._scheduled.listed
        if name not in (*listed.measures, RESULTS):
            raise ScenarioError(
                f"{listed.place}: it records {name!r}, which it does not list. Give it: "
                f"measures = {(*listed.measures, name)}"
            )
        return name

    def _personal_mask(self, layers: Any, kept: list[int], direction: str, soft: bool) -> Any:
        known, place = self._model.layers, self._scheduled.listed.place
        if direction not in _SIDES or (soft and direction != "both"):
            raise ScenarioError(
                f"{place}.direction: must be {'both' if soft else 'one of ' + ', '.join(_SIDES)}."
            )
        factors = np.array(self._resolved.by_layer(layers, self._place(layers), 1, self._each))
        factors[:, kept] = 1
        softly = (soft and self._model.collapse is None) & ~known.is_linear
        if (softly & ~known.is_pairs & (factors != 1)).any():
            raise ScenarioError(
                f"{place}.soft: a person's own probabilities cannot be scaled on a layer of "
                "groups. Remove `soft`, or `keep` those layers."
            )
        mask = np.ones((*factors.shape, 3), np.float32)
        mask[..., SOFT] = np.where(softly, factors, 1)
        mask[..., _SIDES[direction]] = np.where(softly, 1, factors)[..., None]
        return mask

    def _note(self, changes: Any) -> bool:
        """Remember whether the policy has ever done anything."""
        self._scheduled.acted |= (found := bool(np.any(changes)))
        return found
