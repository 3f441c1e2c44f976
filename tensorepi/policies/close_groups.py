"""Closing the class, workplace or household in which cases appear."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Discriminator, Tag

from tensorepi.model.groups import Groups, groups_by_value, groups_of
from tensorepi.policies.keys import Confining, Names, lacking, living, nobody, prompted
from tensorepi.policies.today import Today, turn_of
from tensorepi.policies.willingness import willing
from tensorepi.scenario.section import Lookup, Name, Scalar
from tensorepi.state.people import Integers, People, linked, members_of, union
from tensorepi_kernels.sets import Members

_Grouping = Annotated[
    Annotated[Name, Tag("<name>")] | Annotated[Lookup, Tag("<table>")],
    Discriminator(lambda value: "<name>" if isinstance(value, str) else "<table>"),
]


@dataclass(frozen=True, kw_only=True)
class CloseGroups(Confining):
    """Closes a group in which cases appear, or the larger unit to which it belongs."""

    kind = "close_groups"
    measures = ("groups_closed", "in_closed_groups")

    layer: Name | None = None
    """The layer that the members leave. If it is of households, they leave all the others."""
    by: _Grouping | None = None
    """The layer, trait or lookup that gives the groups whose cases count. Left out, `layer`."""
    unit: _Grouping | None = None
    """What closes, if more than the group: a layer, a trait, a lookup, or "everyone"."""
    on: Names
    """A case is someone who enters these states, or tests `positive`."""
    cases: Scalar = 1.0
    """So many cases in one group close it. They do not count toward another closure."""
    window: Scalar = 7.0
    """The days for which a case counts."""
    delay: Scalar = 0.0
    """The days until it closes."""
    days: Scalar
    """For how long it is closed."""

    def __post_init__(self) -> None:
        if self.layer is None and self.by is None:
            raise ValueError("give the `layer` whose groups close, or a trait to group people `by`")
        if not self.on:
            raise ValueError('`on` is empty. Name the states of a case, or "positive"')

    def act(self, today: Today) -> None:
        turn = turn_of(today)
        if nobody(today, new := prompted(today, self.on)):
            return
        today.due("case")
        today.whole(self.window, low=1)
        today.postpone("case", new, self.window)
        groups, least = self._groups(today), today.whole(self.cases, low=1)
        closing = _with_cases(today, today.pending("case"), groups, least)
        members = linked(closing, groups.members)
        turn.timers("case").end_early(members)
        if self.unit is not None:
            units = self._groups(today, self.unit)
            closing = linked(members, units.of_person)
            members = linked(closing, units.members)
        today.record("groups_closed", closing.counts())
        today.whole(self.delay)
        today.postpone("close", members, self.delay)

    def follow_up(self, today: Today) -> None:
        members = today.due("close")
        # Masks that change by day must reach those who are already held.
        if self.layers is None and nobody(today, members):
            return
        today.whole(self.days)
        members = living(today, members)
        agreed = willing(today, members, self.willing, self.persistent, "willing")
        self.confine(today, agreed, self.days, "in_closed_groups")

    def mask(self, today: Today) -> tuple[Any, Any]:
        if self.layer is not None:
            turn = turn_of(today)
            turn.resolved.layers(self.layer, turn.place(self.layer))
        if self.layer is None or self.keep or self.layers is not None:
            return super().mask(today)
        if self.layer in today.layers("household"):
            return [self.layer], None
        return [], {self.layer: 0.0}

    def _groups(self, today: Today, name: str | Lookup | None = None) -> Groups:
        turn, name = turn_of(today), name or self.by or self.layer or ""
        if isinstance(name, Lookup):
            turn.model.values.require_shared(name)
            turn.model.values.require_steady(name, turn.place(name))
            of_person, table = turn.resolved.by_class(name, turn.place(name), 0, -np.inf, np.inf)
            people = today.shape[1]
            return turn.model.layers.prepared(
                ("groups", repr(name), table.tobytes()),
                lambda _: groups_by_value(np.resize(table[0, of_person], people)),
            )
        mend = 'Name the trait that gives the groups, as in: by = "class"'
        return groups_of(turn.model.layers, name, turn.place(name), mend)

    def why_idle(self, others: list[Any]) -> str:
        return lacking(self.on, others) or "no group had so many `cases` within the `window`"


def _with_cases(today: Today, cases: People, groups: Groups, least: Integers) -> People:
    """The groups that hold at least so many cases. In the set, groups stand in place of people."""
    sets = turn_of(today).sets
    if not len(cases):
        return People(sets)
    xp, replica, person = sets.xp, sets.replica(members_of(cases)), sets.person(members_of(cases))
    keys = xp.concat([replica << 32 | sets.take(each, person) for each in groups.memberships])
    keys = keys[keys >= 0]  # No group is -1, and so is its key.
    keys = keys[xp.argsort(keys)]
    count = xp.searchsorted(keys, keys, side="right") - xp.searchsorted(keys, keys)
    return union(sets, [Members(keys[count >= sets.upload(least)[keys >> 32]])])
