"""Checking policies before anything runs, and saying afterwards why one never acted."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorepi.engine.schedule import Schedule, Timetable, Watchers
from tensorepi.model.arms import ListedPolicy
from tensorepi.model.model import Model
from tensorepi.policies.policy import BuiltIn
from tensorepi.state.batch import BatchState
from tensorepi.state.measures import unrecorded
from tensorepi_kernels.contract import Replicas
from tensorepi_kernels.cpu.sets import CpuSets


class _Unstarted(Replicas):
    """Stands in for a backend. A policy that is in force nowhere never reaches it."""

    def _never(self, *_: Any, **__: Any) -> Any:
        raise AssertionError("a dry run touched the replicas")

    advance = infection_probability = read = read_all = write = everyone_in = choose = _never
    copy = _never


def dry_run(model: Model, policies: Sequence[ListedPolicy], *, infectors: bool = True) -> Watchers:
    """Refuse any bad setting, on any day. `infectors` is whether the run keeps those."""
    numbers: NDArray[Any] = np.zeros(model.width, np.int32)
    network = model.layers.network
    replicas = _Unstarted(numbers.astype(np.uint64), network, model.rules(0), model.masks(0))
    replicas.sets = CpuSets(model.width, model.population.count)
    batch = BatchState(model, replicas, numbers, numbers, latest_infector=infectors)
    schedule = Schedule(batch, policies)
    changes = model.values.changes([[each.policy for each in policies], model.states.matrix])
    batch.day = 0
    while batch.day < max(model.checked.file.days, 1):
        schedule.dry_run()
        batch.day = changes.following(batch.day)
    return {name: scheduled.watches for name, scheduled in schedule.policies.items()}


class Activity(NamedTuple):
    """The places of the policies that were ever in force in a batch, and of those that acted."""

    in_force: frozenset[str] = frozenset()
    acted: frozenset[str] = frozenset()
    doubts: frozenset[str] = frozenset()
    """Warnings of what they did."""


def idle_policies(models: Iterable[Model], seen: Sequence[Activity]) -> dict[str, str]:
    """A warning for each policy that acted in no replica of any arm."""
    in_force = {place for each in seen for place in each.in_force}
    acted, found = {place for each in seen for place in each.acted}, {}
    for model in models:
        policies, days = model.checked.arms[model.arm].policies, model.checked.file.days
        for listed in policies:
            policy, place = listed.policy, listed.place
            if place in acted or (place in in_force and not isinstance(policy, BuiltIn)):
                continue  # A user's policy may be there only to watch.
            timetable = Timetable(listed, model.values)
            if place in in_force and isinstance(policy, BuiltIn):
                why = policy.why_idle([each.policy for each in policies])
            elif timetable.first >= days:
                why = f"it starts on day {timetable.first}, and the run has {days} days"
            elif policy.when is None or timetable.first == timetable.last:
                why = "it ends on the day that it starts"
            else:
                why = f"its trigger never held: {policy.when.measure} never reached `enter`"
                recorded = {name for each in policies for name in each.needs.measures}
                for name in sorted(unrecorded(policy.when.measure, recorded))[:1]:
                    why += f". No policy in its arm records {name}"
            found[place] = f"{place} ({listed.name}) never acted in any replica: {why}."
    return found
