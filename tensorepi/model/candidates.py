"""Choosing people: at random, or by a ranking, among those who meet a condition."""

import numpy as np

from tensorepi.errors import ScenarioError
from tensorepi.scenario.disease import Choice
from tensorepi.scenario.values import Values
from tensorepi_kernels.contract import Ranking


class Candidates:
    """The people whom a `Choice` allows, in its order."""

    def __init__(self, choice: Choice, values: Values, place: str) -> None:
        people = np.arange(values.people)
        if choice.where is not None:
            values.require_shared(choice.where)
            meets = values.by_class(choice.where, f"{place}.where", people, -np.inf)[0]
            people = people[np.broadcast_to(meets != 0, people.shape)]
        self.members = people
        ends = np.array([len(people)])
        if choice.by is not None:
            rank = values.trait(choice.by, f"{place}.by")[people]
            if rank.dtype.kind != "f":
                raise ScenarioError(
                    f"{place}.by: {choice.by!r} is text, and cannot rank people. To choose by it, "
                    f"write a condition: where = \"{choice.by} == 'some value'\""
                )
            # Those who lack the trait come last.
            rank = np.nan_to_num(-rank if choice.first == "highest" else rank, nan=np.inf)
            people = people[np.argsort(rank, kind="stable")]
            ends = np.cumsum(np.unique(rank, return_counts=True)[1])
        self.ranking = Ranking(people.astype(np.int32), ends)

    def __len__(self) -> int:
        return len(self.members)
