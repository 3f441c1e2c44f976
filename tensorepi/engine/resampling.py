"""Replacing some replicas of a run by copies of others, for the particle filter."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorepi.engine.batch_run import BatchRun
from tensorepi.state.messages import Item
from tensorepi.state.people import People, members_of
from tensorepi.state.timers import Timers
from tensorepi_kernels.sets import Members


def resample(run: BatchRun, parents: NDArray[np.intp]) -> None:
    """Each replica takes the state and the past of its parent, and keeps its random numbers.

    A parent must be its own parent. The run must keep no records by person.
    """
    batch, sets = run.batch, run.batch.sets
    targets = np.flatnonzero(parents != np.arange(batch.size))

    def copied(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return value[parents] if value.shape[:1] == parents.shape else value
        if isinstance(value, People):
            return People(sets, copied(members_of(value)))
        if isinstance(value, Members):
            return sets.resampled(value, parents)
        if isinstance(value, Timers):
            return Timers(sets, repeats=value.repeats, members=copied(value.members))
        if isinstance(value, Item):
            return value._replace(content=copied(value.content))
        if isinstance(value, dict):
            return {key: copied(each) for key, each in value.items()}
        if isinstance(value, list | tuple):
            make = getattr(value, "_make", type(value))
            return make(map(copied, value))
        return value

    batch.collect()
    batch.records.collect()
    batch.replicas.copy(targets, parents[targets])
    batch.counts.copy(targets, parents[targets])
    batch.founder = batch.founder[parents]
    batch.records.splits, batch.open_on = copied(batch.records.splits), copied(batch.open_on)
    batch.measures.recorded = copied(batch.measures.recorded)
    batch.messages.items = copied(batch.messages.items)
    for held in (batch.closures, *batch.confinements.all.values()):
        held.timers = copied(held.timers)
    for scheduled in run.schedule.policies.values():
        scheduled.unheard = copied(scheduled.unheard)
        for key, value in scheduled.memory.items():
            if str(key).startswith("window "):  # These are [day, replica].
                days, *others = value
                scheduled.memory[key] = days, *(each[..., parents] for each in others)
            else:
                scheduled.memory[key] = copied(value)
