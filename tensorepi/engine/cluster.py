"""Running batches on a Dask cluster. Workers read no file and write none."""

import threading
import uuid
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import Any

from tensorepi.engine.backends import Backend, choose_backend
from tensorepi.engine.dry_run import Activity
from tensorepi.engine.planning import Job, Models, Plan
from tensorepi.engine.runner import Runner
from tensorepi.engine.workers import Jobs, Keep, Workers
from tensorepi.errors import ScenarioError
from tensorepi.model.checked import CheckedScenario, naming
from tensorepi.model.layers import Layers
from tensorepi.population.model import Population
from tensorepi.results.batch import Batch
from tensorepi.version import __version__

_WAIT_SECONDS = 600
_SCENARIOS_KEPT = 8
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
                built = {key: Layers(population, with_mixing=checked.with_mixing)}
                self._ready = Models(replace(checked, built=built)), choose_backend(*self._choice)
        return self._ready


def _arrive(shared: SharedScenario) -> SharedScenario:
    return shared


def _backend_name(*choice: Any) -> str:
    return choose_backend(*choice).name


def _batch_size(shared: SharedScenario, job: Job, threads: int) -> int:
    models, backend = shared.unpacked()
    return backend.batch_size(models(job.arm, job.values), threads)


def _work(shared: SharedScenario, job: Job) -> tuple[list[Batch], set[Activity]]:
    activity: set[Activity] = set()
    return list(Runner(*shared.unpacked(), activity)(job)), activity


class Cluster(Workers):
    """The scheduler keeps each scenario, so a batch survives the death of any worker."""

    def __init__(self, client: Any, choice: tuple[Any, ...], batch: int | None) -> None:
        super().__init__()
        if not hasattr(client, "wait_for_workers"):
            raise ScenarioError("client: must be a dask.distributed.Client, or its address.")
        self._client, self._choice, self._batch = client, choice, batch
        self._shared: dict[str, Any] = {}
        with self._explained():
            try:
                client.wait_for_workers(1, timeout=_WAIT_SECONDS)
            except TimeoutError:
                raise ScenarioError(
                    "The cluster has no workers. Start some: dask worker ADDRESS"
                ) from None
            self.backend = client.submit(_backend_name, *choice, pure=False).result()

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
        threads = list(workers.values()) or [1]
        # Left alone, Dask queues every batch beside the scenario, and is slow to spread them.
        addresses = (address for address, count in workers.items() for _ in range(count))
        size = self._batch
        if size is None and (first := next(iter(jobs(1, 1)), None)) is not None:
            size = self._submit(_batch_size, plan, first, max(threads)).result()
        waiting = iter(jobs(size or 1, sum(threads)))
        running = as_completed(loop=self._client.loop)  # Left out, it is some other client's.
        try:
            while True:
                # Workers may come and go. Each has one batch in hand and one waiting.
                room = 2 * max(sum(self._client.nthreads().values()), 1) - running.count()
                for job in islice(waiting, max(room, 0)):
                    running.add(self._submit(_work, plan, job, address=next(addresses, None)))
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

    def _submit(
        self, task: Any, plan: Plan, job: Job, *more: Any, address: str | None = None
    ) -> Any:
        layers = plan.models(job.arm, {name: each[:1] for name, each in job.values.items()}).layers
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
