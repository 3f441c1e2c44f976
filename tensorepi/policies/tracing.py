"""Contact tracing."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
from pydantic import StrictBool

from tensorepi.model.arms import Needs
from tensorepi.policies.keys import (
    Confining,
    Names,
    Span,
    charge,
    diseases,
    lacking,
    living,
    nobody,
    of_disease,
    priced,
    prompted,
)
from tensorepi.policies.periods import others_like, period
from tensorepi.policies.today import Today, turn_of
from tensorepi.policies.verbs.selecting import chances_by_contact, open_share
from tensorepi.policies.willingness import willing
from tensorepi.scenario.contacts import LayerNumber
from tensorepi.scenario.disease import AnyStay
from tensorepi.scenario.section import Number, Scalar
from tensorepi.state.people import People, known_empty

_PRESETS = {
    "none": (0.0, 0.0, 0.0),
    "mild": (0.8, 0.2, 3.0),
    "medium": (0.9, 0.5, 2.0),
    "intense": (1.0, 0.8, 1.0),
}
"""The chance in a household, the chance elsewhere, and the delay. They come from no study."""

_CASE_DAYS = 14.0
"""For so long, a known case is not traced again, nor traced as somebody's contact."""
_EXPOSURE_DAYS = 7
"""A warning comes if a layer was more open within so many days than when it is traced."""


@dataclass(frozen=True, kw_only=True)
class Tracing(Confining):
    """Finds the contacts of known cases, who go into quarantine."""

    kind = "tracing"
    measures = ("traced", "quarantined")

    preset: Literal["none", "mild", "medium", "intense"] | None = None
    """Gives `chance` and `delay`, where they are left out."""
    chance: LayerNumber | None = None
    """The chance of finding a contact, for each layer named or for all. It may use their traits."""
    depth: Scalar = 1.0
    """With 2, the contacts of those who are found are traced too; and so on."""
    capacity: Number | None = None
    """The most contacts that are reached in a day, at random. The rest are never reached."""
    delay: AnyStay | None = None
    """The days until a contact is reached."""
    days: Span = 14.0
    """The length of quarantine. A contact who has recovered and tests negative leaves early."""
    extend: StrictBool = True
    """If false, those who are already in its quarantine are not traced, and so it is no longer."""
    on: Names | None = None
    """Whose contacts are traced: left out, those who test `positive`; or who enter these states."""
    look_back: Scalar | None = None
    """So many past days count: for a layer that has since closed, or that is drawn afresh."""
    infector: Number | None = None
    """The chance of also finding the person who truly infected the case."""
    close: Scalar | None = None
    """The days for which a case's activities close, each with its layer's chance."""
    cost: Number | None = None
    """The money for one person traced."""

    def __post_init__(self) -> None:
        if self.preset is None and self.chance is None:
            raise ValueError('give the `chance` of finding a contact, or preset = "medium"')

    def needs(self, usual: Needs) -> Needs:
        relays = "traced" if "traced" in (self.on or ()) else None
        return priced(usual, self.cost)._replace(infectors=self.infector is not None, relays=relays)

    def act(self, today: Today) -> None:
        if nobody(today, cases := prompted(today, self.on or ["positive"])):
            return
        delay = _PRESETS[self.preset or "none"][2] if self.delay is None else self.delay
        cases -= self._known(today)
        today.postpone("case", cases, _CASE_DAYS)
        contacts = today.entered()
        for disease, own in self._by_disease(today, cases).items():
            found = self._find(today, own, disease)
            contacts |= found
            if disease is not None:
                key = f"exposed {disease}"
                today.memory[key] = today.memory.get(key, found) | found
        if self.look_back is None and "closed" not in today.memory:
            self._note_closures(today, cases)
        today.postpone("reach", contacts if self.extend else contacts - self._held(today), delay)
        if self.close is not None:
            today.postpone("close", cases, delay)

    def follow_up(self, today: Today) -> None:
        today.due("case")
        if self.close is not None:
            today.close_activities(today.due("close"), days=self.close, chance=self._chance(today))
        negative, reached = today.news("negative"), today.due("reach")
        if self.layers is None and nobody(today, negative, reached):
            return
        today.release(self._cleared(today, negative, reached))
        reached = living(today, reached) - self._known(today)
        if self.capacity is not None:
            reached = today.limit(reached, self.capacity, purpose="capacity")
        self.confine(
            today,
            willing(today, reached, self.willing, self.persistent, "willing"),
            self.days,
            "quarantined",
        )
        today.announce("traced", reached)
        today.record("traced", reached.counts())
        charge(today, self.cost, reached.counts())

    def _find(self, today: Today, cases: People, disease: str | None) -> People:
        turn = turn_of(today)
        for layer in turn.model.layers.redrawn if self.look_back is None else ():
            if layer in chances_by_contact(turn, self._chance(today)):
                raise today.error(
                    f"look_back: the layer {turn.model.layers.names[layer]!r} is drawn afresh. Say "
                    "how many days of its contacts are traced, as in: look_back = 7"
                )
        find = partial(today.contacts, chance=self._chance(today), look_back=self.look_back or 0.0)
        found = find(cases, purpose="find")
        if self.infector is not None:
            asked = today.sample(cases, self.infector, purpose="infector")
            found |= today.infectors(asked, disease)
        if self.depth != 1:
            depth, latest = today.whole(self.depth, low=1), found
            for ring in range(2, depth.max() + 1):
                if known_empty(latest := latest.in_replicas(depth >= ring) - cases):
                    break
                latest = find(latest, purpose=f"find {ring}") - found
                found |= latest
        return found

    def _known(self, today: Today) -> People:
        """Its recent cases, and those of the same tracing in an earlier or a later period."""
        known, on = today.pending("case"), self.on or ["positive"]
        for other in others_like(today, self):
            if set(other.policy.on or ["positive"]) != set(on):
                continue
            (start, end), (since, until) = period(today, self), period(today, other.policy)
            known |= other.today((until <= start) | (end <= since)).pending("case")
            taken_over = (end <= since) & (since <= today.day) & (today.day < until)
            if other.policy.when is None and taken_over.any():
                # The other may not have had its turn yet.
                known |= prompted(today, on).in_replicas(taken_over)
        return known

    def _by_disease(self, today: Today, cases: People) -> dict[str | None, People]:
        """The cases of each of several diseases; and under None, those of no disease known."""
        on = self.on or ["positive"]
        found: dict[str | None, People] = {}
        for name in diseases(today):
            own = today.entered(*of_disease(today, on, name))
            found[name] = cases & (
                own | today.news(f"positive {name}") if "positive" in on else own
            )
        rest = cases
        for own in found.values():
            rest -= own
        return {None: rest, **found}

    def _cleared(self, today: Today, negative: People, reached: People) -> People:
        """Those who have recovered from, and test negative for, all that they were exposed to."""
        cleared = today.in_state(negative, *today.states("recovered"))
        for name in diseases(today):
            exposed = today.memory.get(f"exposed {name}", today.entered())
            exposed &= self._held(today) | reached | today.pending("reach")
            today.memory[f"exposed {name}"] = exposed
            over = today.in_state(today.news(f"negative {name}"), *today.states("recovered", name))
            cleared -= exposed - over
        return cleared

    def _held(self, today: Today) -> People:
        turn, found = turn_of(today), today.entered()
        for each in turn.batch.confinements.all.values():
            if each.owner == turn.listed.name:
                found |= each.timers.people()
        return found

    def _note_closures(self, today: Today, cases: People) -> None:
        turn, none = turn_of(today), np.zeros(today.shape[0], int)
        if known_empty(cases) or (turn.batch.masks.is_idle and not turn.batch.open_on):
            return
        missed = open_share(turn, none + _EXPOSURE_DAYS) > 1.1 * open_share(turn, none)
        traced = np.zeros((len(none), missed.shape[1]), np.bool_)
        for layer, chance in chances_by_contact(turn, self._chance(today)).items():
            traced[:, layer] = chance.table.any(1)
        missed = missed & traced & ~turn.model.layers.is_mixing
        if missed.any() and cases.counts()[missed.any(1)].any():
            today.memory["closed"] = True

    def doubts(self, today: Today) -> Iterator[str]:
        yield from super().doubts(today)
        if today.memory.get("closed") and self.look_back is None:
            yield (
                "chance: cases were traced on a layer that had just been scaled down, and so "
                "fewer of their contacts were found than they had met. To trace as on the days "
                f"before, add: look_back = {_EXPOSURE_DAYS}. To keep it as it is: look_back = 0"
            )

    def _chance(self, today: Today) -> Any:
        if self.chance is not None:
            return self.chance
        at_home, elsewhere, _ = _PRESETS[self.preset or "none"]
        chance = dict.fromkeys(today.layers("traceable"), elsewhere)
        return chance | {name: at_home for name in today.layers("household") if name in chance}

    def why_idle(self, others: list[Any]) -> str:
        return lacking(self.on or ["positive"], others) or "no case had a contact that was found"
