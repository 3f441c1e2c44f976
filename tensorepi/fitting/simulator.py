"""From an array of parameter sets to their simulations."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tensorepi.engine.parallel import workers_for
from tensorepi.engine.planning import Job, Plan
from tensorepi.engine.workers import Workers
from tensorepi.errors import ScenarioError, unknown
from tensorepi.loading import Scenario, checked_of
from tensorepi.model.checked import CheckedScenario, naming
from tensorepi.results.batch import Batch
from tensorepi.scenario.section import is_frame
from tensorepi.scenario.values import Floats


def one_arm(checked: CheckedScenario, arm: str | None, days: int, place: str) -> CheckedScenario:
    """The arm by itself, with one replica to a point, and with no records by person."""
    arm = next(iter(checked.arms)) if arm is None else arm
    if arm not in checked.arms:
        raise unknown(place, "arm", arm, checked.arms)
    by_person = dict.fromkeys(["history", "risk", "infectors"], False)
    record = checked.file.record.model_copy(update=by_person)
    file = checked.file.model_copy(update={"days": days, "replicas": 1, "record": record})
    return replace(checked, file=file, arms={arm: checked.arms[arm]}, points={}, outcomes={})


def simulate(
    checked: CheckedScenario, workers: Workers, points: Mapping[str, Floats], replicas: NDArray[Any]
) -> dict[str, NDArray[Any]]:
    """Each column as [candidate, day]. `replicas` says which replica each runs as."""
    # Without a parameter that differs, a plan would have just one point.
    with naming(checked.origin):
        plan = Plan(checked, points or {"": np.zeros(len(replicas))})

    def jobs(sizes: Mapping[str, int], count: int) -> Iterator[Job]:
        for job in plan.jobs(sizes, count):
            numbered = job._replace(replica=replicas[job.point].astype(np.int32))
            network = numbered.replica % checked.file.networks
            yield from (numbered.part(network == each) for each in np.unique(network))

    batches: list[Batch] = []
    for _ in workers.run(plan, jobs, batches.append):
        pass
    order = np.argsort(np.concatenate([each.point for each in batches]))
    return {
        name: np.concatenate([b.series[name] for b in batches])[order] for name in batches[0].series
    }


class Batched:
    """A function from sets of parameter values to simulated series. Get one from `batched`."""

    def __init__(
        self,
        checked: CheckedScenario,
        names: list[str],
        columns: str | list[str],
        options: Any,
        cpu_seconds: float,
    ) -> None:
        self._checked, self._names, self._columns, self._options = (
            checked,
            names,
            columns,
            options,
        )
        self._cpu_seconds, self._next = cpu_seconds, 0

    def __call__(self, sets: ArrayLike, *, replica: ArrayLike | None = None) -> NDArray[np.float64]:
        """Run one simulation for each set of parameter values.

        Args:
            sets: An array with a row for each set and a column for each parameter, or a data frame
                or dict with the parameters' names.
            replica: The replica whose random numbers to use, as one number for all sets or one for
                each. By default, each set gets new random numbers.

        Returns:
            An array of shape (sets, days + 1) for one series, or (sets, series, days + 1) for a
                list of them.
        """
        given = self._in_order(sets)
        if given.ndim != 2 or given.shape[1] != len(self._names) or not len(given):
            raise ScenarioError(
                f"Got an array of shape {given.shape}. Give a row for each set, and a column for "
                f"each of: {', '.join(self._names)}."
            )
        if replica is None:
            replica, self._next = self._next + np.arange(len(given)), self._next + len(given)
        replicas = np.asarray(replica)
        if (
            replicas.dtype.kind not in "iu"
            or replicas.size not in (1, len(given))
            or replicas.min() < 0
        ):
            raise ScenarioError("replica: give one whole number, 0 or more, or one for each set.")
        points = dict(zip(self._names, given.T, strict=True))
        seconds = len(given) * self._cpu_seconds
        with workers_for(self._checked.file.time, seconds, *self._options) as workers:
            found = simulate(self._checked, workers, points, np.resize(replicas, len(given)))
        if isinstance(self._columns, str):
            return found[self._columns].astype(float)
        return np.stack([found[name] for name in self._columns], 1).astype(float)

    def _in_order(self, sets: Any) -> NDArray[np.float64]:
        """A dict or a data frame goes by its names."""
        names = list(sets) if isinstance(sets, Mapping) or is_frame(sets) else []
        by_name = any(isinstance(name, str) for name in names)
        if by_name and set(names) != set(self._names):
            raise ScenarioError(
                f"Got values of {', '.join(map(str, names))}. Give: {', '.join(self._names)}."
            )
        try:
            ordered = np.column_stack([sets[name] for name in self._names]) if by_name else sets
            return np.asarray(ordered, float)
        except (TypeError, ValueError) as error:
            raise ScenarioError(f"The sets are not a table of numbers: {error}") from None


def batched(
    scenario: Scenario,
    parameters: Sequence[str],
    columns: str | Sequence[str],
    *,
    arm: str | None = None,
    seed: int | None = None,
    days: int | None = None,
    backend: str = "auto",
    device: str | None = None,
    threads: int | None = None,
    batch: int | None = None,
    client: Any = None,
) -> Batched:
    """Turn a scenario into a plain function, for use with optimisers and samplers.

    The function, `simulate(sets, replica=None)`, runs one simulation for each row of `sets`. That
    is an array with a column for each of `parameters`, or a data frame or dict with those names.
    Each row gets new random numbers, unless `replica` gives the number of the replica to use,
    either for all rows or for each.

    Args:
        scenario: The scenario, from `load`.
        parameters: The names of the parameters to vary, in the order of the array's columns.
        columns: The name of the series to return, such as "I", or a list of names.
        arm: The name of the arm to simulate. The default is the first.
        seed: The seed of the random numbers. The default is the scenario's.
        days: The number of days to simulate. The default is the scenario's.
        backend: The backend that computes: "auto", "cpu", "cuda" or "torch". See `run`.
        device: The GPU to use, such as "cuda:1", or "all" for every GPU.
        threads: The number of CPU threads. The default is one for each core.
        batch: The most replicas to hold at once. The default depends on the free memory.
        client: A Dask client, or the address of a Dask scheduler, to run on a cluster.

    Returns:
        The function. It returns an array of shape (sets, days + 1) if `columns` is one name, or
            (sets, columns, days + 1) if it is a list. The days start with day 0.

    Examples:
        >>> import tensorepi as te
        >>> scenario = te.load("boarding-school")
        >>> simulate = te.batched(scenario, ["beta", "infectious_days"], "I", days=14)
        >>> simulate([[1.7, 2.2], [2.0, 2.0], [1.2, 3.0]]).shape
        (3, 15)
    """
    checked = checked_of(scenario).with_options(None, seed=seed, days=days)
    checked = one_arm(checked, arm, checked.file.days, "arm")
    names = [parameters] if isinstance(parameters, str) else list(parameters)
    for name in names:
        if name not in checked.file.parameters:
            raise unknown("parameters", "parameter", name, checked.file.parameters)
    plan = Plan(checked, {})
    wanted = columns if isinstance(columns, str) else list(columns)
    for name in [wanted] if isinstance(wanted, str) else wanted:
        if name not in plan.columns:
            raise unknown("columns", "state or measure", name, plan.columns)
    return Batched(
        checked, names, wanted, (backend, device, threads, batch, client), plan.cpu_seconds
    )
