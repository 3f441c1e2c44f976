"""Policies of one kind that follow each other in time."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorepi.policies.policy import Policy
from tensorepi.policies.today import Today, turn_of
from tensorepi.policies.turn import Turn
from tensorepi.scenario.values import NEVER
from tensorepi.state.people import Integers


class Period(NamedTuple):
    """[replica]: the first day in force, and the first no longer."""

    start: Integers
    end: Integers


class Other(NamedTuple):
    """Another policy in the arm."""

    policy: Any
    turn: Turn

    def today(self, where: NDArray[np.bool_]) -> Today:
        """Its view of the day, in some of the replicas."""
        return Today(Turn(self.turn.batch, self.turn.scheduled, self.turn.in_force & where))


def others_like(today: Today, policy: Policy) -> Iterator[Other]:
    turn = turn_of(today)
    for each in turn.scheduled.arm:
        if each is not turn.scheduled and type(each.listed.policy) is type(policy):
            yield Other(each.listed.policy, Turn(turn.batch, each, turn.in_force))


def period(today: Today, policy: Policy) -> Period:
    turn, days = turn_of(today), (policy.start, float(NEVER) if policy.end is None else policy.end)
    found = (turn.model.values.day(day, turn.place(day)) for day in days)
    return Period(*(np.full(today.shape[0], each) for each in found))
