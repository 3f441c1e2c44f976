"""Running batches on a Dask cluster. Workers read no file and write none."""

import threading
import uuid
import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import Any

import psutil

from tensorepi.engine.backends import Backend
from tensorepi.engine.batch_sizes import Pace, fitting_memory, needed_bytes, share
from tensorepi.engine.choosing import Choice, choose
from tensorepi.engine.dry_run import Activity
from tensorepi.engine.planning import Job, Models, Plan
from tensorepi.engine.runner import Runner
from tensorepi.engine.workers import Jobs, Keep, Workers
from tensorepi.errors import ScenarioError
from tensorepi.memory import free_bytes
from tensorepi.model.checked import CheckedScenario, naming
from tensorepi.model.layers import Layers
from tensorepi.population.model import Population
from tensorepi.results.batch import Batch
from tensorepi.version import __version__

_WAIT_SECONDS = 600
_SCENARIOS_KEPT = 8
_PAUSE = 0.8
"""Dask pauses a worker at this share of its memory limit."""
_UNPACKING = threading.Lock()


class SharedScenario:
    """A scenario with one of its populations. It travels to each worker once, and stays there."""

    def __init__(
        self, checked: CheckedScenario, key: str, population: Population, *choice: Any
    ) -> None:
        file = checked.file
        bare = {"data": None}
        people = file.people and file.people.model_copy(update=bare)
        contacts = [entry.model_copy(update=bare) for entry in file.contacts]
        file = file.model_copy(
            update={"people": people, "contacts": contacts, "sweep": {}, "fit": None}
        )
        self._content = (
            replace(checked, file=file, given={}, points={}, built={}, plans={}),
            key,
            population,
        )
        self._choice, self._version = choice, __version__
        self._ready: tuple[Models, Backend] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_ready": None}

    def unpacked(self) -> tuple[Models, Backend]:
        if self._version != __version__:
            raise ScenarioError(
                f"A worker has tensorepi {__version__}, and you have {self._version}. "
                "Install the same everywhere."
            )
        with _UNPACKING:
            if self._ready is None:
                checked, key, population = self._content
                built = {key: Layers(population, checked.states)}
                (backend,) = choose(*self._choice).backends
                self._ready = Models(replace(checked, built=built)), backend
        return self._ready


def _arrive(shared: SharedScenario) -> SharedScenario:
    return shared


def _free_for_a_task() -> int:
    """This worker's memory, within its own limit, for each of its threads."""
    from distributed import get_worker

    worker, free = get_worker(), free_bytes()
    if limit := worker.memory_manager.memory_limit:
        free = min(free, int(_PAUSE * limit) - psutil.Process().memory_info().rss)
    return max(free, 0) // int(worker.state.nthreads)


def _batch_size(shared: SharedScenario, job: Job, batch: int | None = None) -> int:
    """What suits this worker. A `batch` that the user gave is only checked."""
    from distributed import get_worker

    models, backend = shared.unpacked()
    model = models(job.arm, job.part(slice(1)).values, job.replica[0])
    size = batch or fitting_memory(backend, model, _free_for_a_task())
    if backend.on_gpu and not batch:
        size = min(size, Pace(backend).replicas(model))
    limit = get_worker().memory_manager.memory_limit
    if limit and (needed := size * needed_bytes(backend, model)) > limit:
        raise ScenarioError(
            f"batch: {size:,} at once would take {needed / 1e9:,.1f} GB of memory, and a worker "
            f"may use {limit / 1e9:,.1f} GB. Lower it, record less, or raise --memory-limit."
        )
    return size


def _work(shared: SharedScenario, job: Job, batch: int | None) -> tuple[list[Batch], set[Activity]]:
    """A worker that is smaller than the one that sized the job takes it in parts."""
    activity: set[Activity] = set()
    runner, count = Runner(*shared.unpacked(), activity), len(job.replica)
    size = _batch_size(shared, job, batch and count)
    parts = (job.part(slice(start, start + size)) for start in range(0, count, size))
    return [done for part in parts for done in runner(part)], activity


class Cluster(Workers):
    """The scheduler keeps each scenario, so a batch survives the death of any worker."""

    def __init__(
        self, client: Any, choice: tuple[Any, ...], cpu_seconds: float, batch: int | None
    ) -> None:
        super().__init__()
        if not hasattr(client, "wait_for_workers"):
            raise ScenarioError("client: must be a dask.distributed.Client, or its address.")
        self._client, self._batch = client, batch
        self._shared: dict[str, Any] = {}
        with self._explained():
            try:
                client.wait_for_workers(1, timeout=_WAIT_SECONDS)
            except TimeoutError:
                raise ScenarioError(
                    "The cluster has no workers. Start some: dask worker ADDRESS"
                ) from None
            workers = client.nthreads()
            self._choice = *choice, cpu_seconds / max(sum(workers.values()), 1)
            anywhere = {"pure": False, "allow_other_workers": True}
            asked = [client.submit(choose, *self._choice, workers=[w], **anywhere) for w in workers]
            choices: list[Choice] = client.gather(
                asked or [client.submit(choose, *self._choice, pure=False)]
            )
        for each in dict.fromkeys(choices):
            each.announce()
        self._chosen = max((each.backends[0] for each in choices), key=lambda each: each.on_gpu)
        self.backend = self._chosen.name

    def run(self, plan: Plan, jobs: Jobs, keep: Keep) -> Iterator[int]:
        with self._explained():
            yield from self._run(plan, jobs, keep)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Dask's ways of failing, in plain words."""
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        mend = "What was finished is in the run's folder, if it has one; run it again to go on."
        try:
            yield
        except KilledWorker:
            raise ScenarioError(
                f"One batch killed several workers. If they lack memory, lower `batch`. {mend}"
            ) from None
        except Exception as error:
            if self._client.status == "running" and not isinstance(
                error, CommClosedError | CancelledError
            ):
                raise
            raise ScenarioError(f"scheduler: the connection was lost. {mend}") from None

    def _run(self, plan: Plan, jobs: Jobs, keep: Keep) -> Iterator[int]:
        from distributed import as_completed

        workers = self._client.nthreads()
        # Left alone, Dask queues every batch beside the scenario, and is slow to spread them.
        addresses = (address for address, count in workers.items() for _ in range(count))
        waiting = iter(self._jobs(plan, jobs, max(sum(workers.values()), 1)))
        running = as_completed(loop=self._client.loop)  # Left out, it is some other client's.
        try:
            while True:
                # Workers may come and go. Each has one batch in hand and one waiting.
                room = 2 * max(sum(self._client.nthreads().values()), 1) - running.count()
                for job in islice(waiting, max(room, 0)):
                    address = next(addresses, None)
                    running.add(self._submit(_work, plan, job, self._batch, address=address))
                if running.is_empty():
                    return
                with naming(plan.checked.origin):
                    batches, activity = next(running).result()
                self.activity |= activity
                for batch in batches:
                    keep(batch)
                    yield len(batch.replica)
        finally:
            running.clear()

    def _jobs(self, plan: Plan, jobs: Jobs, threads: int) -> Iterable[Job]:
        arms = plan.checked.arms
        if self._batch:
            return jobs(dict.fromkeys(arms, self._batch), threads)
        sizes = {arm: self._submit(_batch_size, plan, plan.largest(arm)).result() for arm in arms}
        if not self._chosen.on_gpu:
            return jobs(sizes, threads)
        even = share(plan.total // len(arms), threads)
        return jobs({arm: min(size, even) for arm, size in sizes.items()}, 1)

    def _submit(
        self, task: Any, plan: Plan, job: Job, *more: Any, address: str | None = None
    ) -> Any:
        layers = plan.models(job.arm, job.part(slice(1)).values, job.replica[0]).layers
        key = next(key for key, built in plan.checked.built.items() if built is layers)
        name = repr((key, list(plan.checked.arms), plan.checked.file.days))
        if name not in self._shared:
            for old in list(self._shared)[: -_SCENARIOS_KEPT or None]:
                del self._shared[old]
            shared = SharedScenario(plan.checked, key, layers.population, *self._choice)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                label = f"population-{uuid.uuid4().hex}"
                self._shared[name] = self._client.submit(_arrive, shared, key=label)
        where = {"workers": [address], "allow_other_workers": True} if address else {}
        return self._client.submit(task, self._shared[name], job, *more, pure=False, **where)


@contextmanager
def connected(client: Any) -> Iterator[Any]:
    """A user's own client is left open. One that is made from an address is closed."""
    if not isinstance(client, str):
        yield client
        return
    try:
        from distributed import Client
    except ImportError:
        raise ScenarioError('A cluster needs Dask: pip install "tensorepi[cluster]"') from None
    try:
        own = Client(client, timeout=20, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ScenarioError(
            f"scheduler: cannot reach {client} ({error}). Start one with `dask scheduler`."
        ) from None
    with own:
        yield own
