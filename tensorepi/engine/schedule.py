"""The policies' turns on a day: who is in force where, and what their masks come to."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError
from tensorepi.model.arms import ListedPolicy
from tensorepi.policies.policy import BuiltIn
from tensorepi.policies.thresholds import holds
from tensorepi.policies.today import Today
from tensorepi.policies.turn import ScheduledPolicy, Turn
from tensorepi.scenario.values import NEVER, Values
from tensorepi.state.batch import BatchState
from tensorepi.state.masks import LayerMasks
from tensorepi.state.messages import Item
from tensorepi.state.timers import Timers

Watchers = dict[str, set[int]]
"""For each policy, the states of which it asks who entered them."""


_DRAWS_OF_ACT = 1 << 20
"""The draws of `follow_up` are numbered from here on."""


class Timetable:
    """[replica]: when a policy is in force, as far as the calendar says."""

    def __init__(self, listed: ListedPolicy, values: Values) -> None:
        policy, place = listed.policy, listed.place
        values.require_steady([policy.start, policy.end, policy.every], f"{place}: its schedule")
        self.start = values.day(policy.start, f"{place}.start")
        self.end = (
            np.array([NEVER]) if policy.end is None else values.day(policy.end, f"{place}.end")
        )
        self.every = values.whole(policy.every, f"{place}.every", 1)
        start, end = np.broadcast_arrays(self.start, self.end)
        if (wrong := end < start).any():
            raise ScenarioError(
                f"{place}.end: day {end[wrong][0]} is before its start, day {start[wrong][0]}."
            )

        self.first, self.last = int(self.start.min()), int(self.end.max())

    def end_on(self, day: int) -> None:
        self.end, self.last = np.minimum(self.end, day), min(self.last, day)


class Schedule:
    def __init__(self, batch: BatchState, policies: Sequence[ListedPolicy]) -> None:
        self._batch = batch
        self._in_order: list[ScheduledPolicy] = []
        self.policies: dict[str, ScheduledPolicy] = {}
        self._timetables: dict[str, Timetable] = {}
        for listed in policies:
            self.add(listed)

    def add(self, listed: ListedPolicy) -> None:
        """Add a policy, or replace that of the same name. Then it keeps its place and memory."""
        self._timetables[listed.name] = Timetable(listed, self._batch.model.values)
        if listed.name not in self.policies:
            self.policies[listed.name] = ScheduledPolicy(listed, len(self.policies), self._in_order)
            self._in_order.append(self.policies[listed.name])
        self.policies[listed.name].listed = listed

    def end(self, name: str) -> None:
        """From today on it only follows up."""
        self._timetables[name].end_on(self._batch.day)

    def asleep_until(self) -> int:
        """No policy needs a turn before this day. Each has one on the eve of its start."""
        waiting = [each for name, each in self._timetables.items() if not self._finished(name)]
        return min((each.first - 1 for each in waiting), default=NEVER)

    def _finished(self, name: str) -> bool:
        """A built-in policy has had a turn since its end, and nobody waits for it or is held."""
        batch, scheduled = self._batch, self.policies[name]
        if batch.day <= self._timetables[name].last or not scheduled.listed.built_in:
            return False
        timers = [each for each in scheduled.memory.values() if isinstance(each, Timers)]
        timers += [each.timers for each in (batch.closures, *batch.confinements.all.values())]
        return not any(each.members.room for each in timers)

    def watched(self, watchers: Watchers) -> set[int]:
        """The states of which a policy may ask tomorrow who entered them today."""
        day = self._batch.day + 1
        return {
            state
            for name, timetable in self._timetables.items()
            if timetable.first <= day
            and (day < timetable.last or not self.policies[name].listed.built_in)
            for state in watchers[name]
        }

    def take(self) -> None:
        """Every policy, in the order listed. Then their masks are put in place."""
        batch = self._batch
        batch.masks = LayerMasks(batch.model)
        batch.messages.forget(batch.day - 1)
        for name, scheduled in self.policies.items():
            scheduled.span = range(scheduled.read_to, batch.messages.serial)
            scheduled.read_to = batch.messages.serial
            if batch.day >= self._timetables[name].first:
                self._turn(scheduled, self._timetables[name])
        batch.apply_masks()

    def doubts(self) -> Iterator[str]:
        """What the policies did that the user may not have meant."""
        everywhere = np.ones(self._batch.size, np.bool_)
        for scheduled in self.policies.values():
            if isinstance(policy := scheduled.listed.policy, BuiltIn):
                found = policy.doubts(Today(Turn(self._batch, scheduled, everywhere)))
                yield from (f"{scheduled.listed.place}.{each}" for each in found)

    def dry_run(self) -> None:
        """Give each of our own policies a turn in no replica, which checks all its settings."""
        nowhere = np.zeros(self._batch.size, np.bool_)
        for scheduled in self.policies.values():
            today, policy = Today(Turn(self._batch, scheduled, nowhere)), scheduled.listed.policy
            self._conditions(today, scheduled, self._timetables[scheduled.listed.name])
            if isinstance(policy, BuiltIn):
                policy.act(today)
                policy.follow_up(today)
            else:
                scheduled.watches = set(range(len(self._batch.model.states)))

    def _turn(self, scheduled: ScheduledPolicy, timetable: Timetable) -> None:
        batch, policy = self._batch, scheduled.listed.policy
        begun = np.less_equal(timetable.start, batch.day, out=np.empty(batch.size, np.bool_))
        in_force = self._conditions(
            Today(Turn(batch, scheduled, begun & (batch.day < timetable.end))), scheduled, timetable
        )
        skipping = in_force & ((batch.day - timetable.start) % timetable.every != 0)
        if np.count_nonzero(acting := in_force ^ skipping):
            scheduled.was_in_force = True
            policy.act(Today(Turn(batch, scheduled, acting, scheduled.unheard)))
        scheduled.unheard = _unheard(batch, scheduled, skipping)
        policy.follow_up(Today(Turn(batch, scheduled, begun, draws=_DRAWS_OF_ACT)))

    def _conditions(
        self, today: Today, scheduled: ScheduledPolicy, timetable: Timetable
    ) -> NDArray[np.bool_]:
        """[replica]: where its trigger holds. The days in force are paid for."""
        policy, in_force = scheduled.listed.policy, today.in_force
        if policy.when is not None:
            in_force &= holds(policy.when, today, timetable.start)
        if policy.daily_cost is not None:
            cost = today.value(policy.daily_cost) * in_force
            self._batch.measures.record(today.day, "cost", cost, scheduled.position)
        return in_force


def _unheard(
    batch: BatchState, scheduled: ScheduledPolicy, skipping: NDArray[np.bool_]
) -> list[Item]:
    """The changes of state and the news that wait for a policy's next turn in each replica."""
    if not np.count_nonzero(skipping):
        return []
    items = scheduled.unheard + batch.messages.read(scheduled.span)
    return [each._replace(content=batch.sets.in_replicas(each.content, skipping)) for each in items]
