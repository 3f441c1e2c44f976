"""People who wait for a day: for a test's result, say, or for the end of their isolation."""

import numpy as np
from numpy.typing import NDArray

from tensorepi.state.people import People, known_empty, members_of, union
from tensorepi_kernels.sets import Members, Sets, Vector


class Timers:
    """With `repeats`, a person may have several. Without, they keep the one that ends last."""

    def __init__(self, sets: Sets, *, repeats: bool, members: Members | None = None) -> None:
        self._sets, self.repeats = sets, repeats
        self.members = members or sets.nobody
        """With the column `day`, if there are any."""

    def people(self) -> People:
        return self._as_set(self.members)

    def start(self, people: People, day: Vector | int) -> None:
        """`day` is when each one's ends."""
        if known_empty(people):
            return
        keys, xp = members_of(people).keys, self._sets.xp
        new = Members(keys, day=xp.empty_like(keys, dtype=xp.int32))
        new["day"][:] = day
        if self.members.room:
            new = self._sets.merge(self.members, new, repeats=self.repeats)
        self.members = new

    def end_early(self, people: People) -> None:
        """Their time is up, and so they are among the next to `expire`."""
        if self.members.room and not known_empty(people):
            others = ~self._sets.contains(self.members, members_of(people))
            self.members = Members(self.members.keys, day=self.members["day"] * others)

    def expire(self, day: int, replicas: NDArray[np.bool_] | None = None) -> People:
        """Remove and give those whose day has come, in these replicas or in all."""
        sets, members = self._sets, self.members
        if not members.room:
            return People(sets)
        over = members["day"] <= day
        if replicas is not None and np.count_nonzero(replicas) < len(replicas):
            over &= sets.upload(replicas)[sets.replica(members)]
        self.members = sets.select(members, ~over)
        return self._as_set(sets.select(Members(members.keys), over))

    def _as_set(self, members: Members) -> People:
        if self.repeats:
            return union(self._sets, [members])
        return People(self._sets, Members(members.keys))
