"""Dividing a run into batches."""

import copy
from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorepi.engine.batch_sizes import cpu_seconds
from tensorepi.engine.dry_run import dry_run
from tensorepi.engine.schedule import Watchers
from tensorepi.errors import ScenarioError, unknown
from tensorepi.model import doubts
from tensorepi.model.about import about
from tensorepi.model.breakdowns import all_columns, disease_columns
from tensorepi.model.checked import CheckedScenario, naming
from tensorepi.model.model import Model
from tensorepi.results.batch import RunInfo
from tensorepi.scenario.arithmetic import Arithmetic
from tensorepi.scenario.values import Floats, UnsharedError

_POINTS_AT_ONCE = 1024


class Job(NamedTuple):
    """A batch that is still to run."""

    arm: str
    point: NDArray[np.int32]
    replica: NDArray[np.int32]
    values: dict[str, Floats]
    """[replica]: the swept parameters."""
    watchers: Watchers

    def part(self, some: slice | NDArray[np.bool_]) -> "Job":
        values = {name: each[some] for name, each in self.values.items()}
        return self._replace(point=self.point[some], replica=self.replica[some], values=values)


class Models:
    """Makes the model for some replicas. The latest that serve just one point are kept."""

    def __init__(self, checked: CheckedScenario) -> None:
        self.checked, self._at_point = checked, lru_cache(4)(self._of_point)

    def __call__(self, arm: str, values: Mapping[str, Floats], replica: int = 0) -> Model:
        """`replica` is the number of one of them, which says what network they share."""
        network = int(replica) % self.checked.file.networks
        if all((each == each[0]).all() for each in values.values()):
            point = tuple((name, each[0]) for name, each in values.items())
            model = copy.copy(self._at_point(arm, point, network))
            model.checked = self.checked
            return model
        return Model(self.checked, arm, values, network)

    def _of_point(self, arm: str, point: tuple[tuple[str, float], ...], network: int) -> Model:
        return Model(self.checked, arm, {name: np.array([value]) for name, value in point}, network)


class Plan:
    """Every arm at every point, checked. Points share a batch wherever they can share matrices."""

    def __init__(self, checked: CheckedScenario, points: Mapping[str, Floats]) -> None:
        self.checked, self.points = checked, points
        self.point_count = max(map(len, points.values()), default=1)
        self.warnings: dict[str, str] = {}
        self.watchers: dict[str, Watchers] = {}
        self._recorded: Any = None
        self._about: dict[str, Any] = {}
        self._largest: dict[str, tuple[int, NDArray[np.int32]]] = {}
        self._seconds: dict[str, float] = {}
        self.total = len(checked.arms) * self.point_count * checked.file.replicas
        self.models = Models(checked)
        self.outcome_parameters = {
            name: np.zeros((len(checked.arms), self.point_count))
            for name in checked.file.parameters
            if any(name in each.names for each in checked.outcomes.values())
        }
        self.groups = {arm: self._checked_groups(arm) for arm in checked.arms}
        """For each arm, the points that can share a batch."""
        self.first = self.model(next(iter(checked.arms)), np.zeros(1, np.int32))
        self.diseases = disease_columns(
            checked.states, checked.file.record, self.first.breakdowns, checked.measures
        )
        self.columns = [
            *(n for each in self.diseases for n in all_columns(each)),
            *checked.measures,
        ]
        """The names of all series in the results."""
        self._check_outcomes()

    def again(self, checked: CheckedScenario) -> "Plan":
        """The same plan, for another seed or number of replicas."""
        plan = copy.copy(self)
        plan.checked, plan.models = checked, copy.copy(self.models)
        plan.models.checked = checked
        plan.total = len(checked.arms) * self.point_count * checked.file.replicas
        plan.first = plan.model(self.first.arm, np.zeros(1, np.int32))
        return plan

    def model(self, arm: str, point: NDArray[Any]) -> Model:
        """For replicas at these points."""
        return self.models(arm, self._values(point))

    @property
    def cpu_seconds(self) -> float:
        """About how long one replica of every arm and point takes on one thread."""
        return sum(self._seconds.values())

    def largest(self, arm: str) -> Job:
        """One replica at the arm's point with the most people, by which to size its batches."""
        point = self._largest[arm][1]
        return Job(arm, point, np.zeros_like(point), self._values(point), self.watchers[arm])

    def jobs(
        self,
        sizes: Mapping[str, int],
        workers: int,
        finished: Mapping[str, NDArray[np.bool_]] | None = None,
    ) -> Iterator[Job]:
        """Batches of at most their arm's size, in a number that keeps all workers busy."""
        replicas = self.checked.file.replicas
        networks = min(self.checked.file.networks, replicas)
        for network, (arm, groups) in product(range(networks), self.groups.items()):
            size = sizes[arm]
            for points in groups:
                left = np.arange(len(points) * replicas)
                if finished is not None:
                    left = left[~finished[arm][points].ravel()]
                if networks > 1:
                    left = left[left % replicas % networks == network]
                count = -(-len(left) // size)
                if count > 1 or len(groups) * networks < workers:
                    count = min(count + -count % workers, len(left))
                # One worker's batches are full, as a GPU's lanes should be. Others' are even.
                starts = [
                    k * size if workers == 1 else k * len(left) // count for k in range(count)
                ]
                for start, end in pairwise([*starts, len(left)]):
                    part = left[start:end]
                    point, replica = points[part // replicas], (part % replicas).astype(np.int32)
                    yield Job(arm, point, replica, self._values(point), self.watchers[arm])

    def info(self, backend: str) -> RunInfo:
        checked, file = self.checked, self.checked.file
        if not self._about:
            self._about |= about({arm: self.model(arm, np.zeros(1, int)) for arm in checked.arms})
        return RunInfo(
            name=checked.name,
            scenario={"days": file.days, "replicas": file.replicas, "seed": file.seed}
            | checked.table,
            people=self.first.population.count,
            days=file.days,
            replicas=file.replicas,
            seed=file.seed,
            start_date=file.start_date,
            backend=backend,
            arms=tuple(checked.arms),
            points={name: values.tolist() for name, values in self.points.items()},
            diseases=self.diseases,
            inputs=self.first.population.inputs | checked.inputs.hashes,
            measures=checked.measures,
            about=self._about,
            networks=file.networks,
            outcomes=dict(file.outcomes),
            outcome_parameters={n: each.tolist() for n, each in self.outcome_parameters.items()},
        )

    def r0_warnings(self) -> dict[str, str]:
        """They take some work, and so are not among `warnings`."""
        first, machines = self.first, self.checked.states.machines
        found = [*doubts.unlike_r0(first), *doubts.cancelled(first, self.points, "sweep")]
        for arm in list(self.checked.arms)[1:] if first.r0.numbers else ():
            model = self.model(arm, np.zeros(1, np.int32))
            found += [
                f"arms.{arm}.parameters: {machine.place}.r0 scales this arm back to the same R0, "
                "which cancels their effect on it. If that is not meant, use a policy, or give the "
                "layers' strengths in place of `r0`."
                for number, machine in enumerate(machines)
                if doubts.differently_scaled(first, model, number)
            ]
        return {each: each for each in found}

    def _values(self, point: NDArray[Any]) -> dict[str, Floats]:
        return {name: each[point] for name, each in self.points.items()}

    def _checked_groups(self, arm: str) -> list[NDArray[np.int32]]:
        unshared: set[str] = set()
        while True:
            table = np.stack([np.zeros(self.point_count), *map(self.points.__getitem__, unshared)])
            group = np.unique(table, axis=1, return_inverse=True)[1].ravel()
            order = np.argsort(group, kind="stable").astype(np.int32)
            groups = sorted(np.split(order, np.cumsum(np.bincount(group))[:-1]), key=min)
            self._seconds[arm] = 0
            try:
                for points in groups:
                    self._check(arm, points)
            except UnsharedError as error:
                unshared |= error.names
            else:
                return groups

    def _check(self, arm: str, points: NDArray[np.int32]) -> None:
        # The parts overlap, so that any two points that differ are seen together.
        for start in range(0, max(len(points) - 1, 1), _POINTS_AT_ONCE):
            model = self.model(arm, some := points[start : start + _POINTS_AT_ONCE + 1])
            for name, table in self.outcome_parameters.items():
                model.values.require_steady(Arithmetic(name), "outcomes")
                found = model.values.each(Arithmetic(name), "outcomes", -np.inf)
                table[list(self.checked.arms).index(arm), some] = found
            for day in model.check_days():
                self.warnings = doubts.certain_pairs(model, day) | self.warnings
            self.watchers[arm] = dry_run(model, self.checked.arms[arm].policies)
            self._check_records(model)
            self.warnings = model.warnings | self.warnings
        file = self.checked.file
        for network in range(1, file.networks) if file.record.traits or file.record.bands else ():
            self._check_records(self.models(arm, self._values(points[:1]), network))
        self._seconds[arm] += len(points) * cpu_seconds(model)
        if arm not in self._largest or model.population.count > self._largest[arm][0]:
            self._largest[arm] = model.population.count, points[:1]

    def _check_records(self, model: Model) -> None:
        """All batches must have the same columns, and mean the same people."""
        record = self.checked.file.record
        by_person = record.history or record.risk or record.infectors
        recorded = [each.labels for each in model.breakdowns], by_person and model.population.count
        self._recorded = self._recorded or recorded
        if recorded != self._recorded:
            raise ScenarioError(
                "record: the arms, points or networks differ in their people, so their records "
                "cannot stand in one table. Run them apart, or record less."
            )

    def _check_outcomes(self) -> None:
        checked = self.checked
        series = [*self.columns, "day"]
        known = [*series, "people", *checked.file.parameters]
        for name, outcome in checked.outcomes.items():
            place = f"outcomes.{name}"
            for each in sorted(outcome.names):
                if each not in known:
                    raise unknown(place, "series or parameter", each, known)
                if each in series and each in checked.file.parameters:
                    raise ScenarioError(
                        f"{place}: {each!r} is both a series and a parameter. Rename the parameter."
                    )
                if each in series and each in outcome.outside:
                    raise ScenarioError(
                        f"{place}: {each!r} has a value on every day. Make one number of it, as "
                        f"with max({each}), sum({each}) or last({each})."
                    )
            try:
                outcome.evaluate(lambda _: 1.0, (1, 1))
            except TypeError:
                raise ScenarioError(f"{place}: it compares a number with text.") from None


def make_plan(checked: CheckedScenario) -> Plan:
    key = repr((checked.file.parameters, checked.file.days, list(checked.points)))
    if (earlier := checked.plans.get(key)) is not None:
        plan: Plan = earlier.again(checked)
    else:
        with naming(checked.origin):
            plan = Plan(checked, checked.points)
            plan.warnings |= plan.r0_warnings()
        checked.plans.clear()
        checked.plans[key] = plan
    checked.warn(plan.warnings)
    return plan
