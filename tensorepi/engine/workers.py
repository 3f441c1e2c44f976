"""What runs a plan's batches: threads in this process, its GPUs, or a cluster."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from itertools import cycle, islice
from typing import Any, TypeVar

from tensorepi.engine.backends import Backend
from tensorepi.engine.batch_sizes import fitting_memory, require_room
from tensorepi.engine.dry_run import Activity
from tensorepi.engine.planning import Job, Plan
from tensorepi.engine.runner import Runner
from tensorepi.errors import ScenarioError
from tensorepi.memory import free_bytes
from tensorepi.model.checked import naming
from tensorepi.results.batch import Batch

T = TypeVar("T")
Jobs = Callable[[Mapping[str, int], int], Iterable[Job]]
"""From each arm's size of a batch and the number that run at once, to the jobs."""
Keep = Callable[[Batch], object]


def in_threads(
    work: Callable[[Backend, Any], T], items: Sequence[Any], backends: Sequence[Backend]
) -> list[T]:
    """A thread for each of the backends. After an interrupt, no more items are begun."""
    if min(len(backends), len(items)) <= 1:
        return [work(backends[0], item) for item in items]
    with ThreadPoolExecutor(len(backends)) as pool:
        return list(pool.map(work, cycle(backends), items))


class Workers(ABC):
    backend: str
    at_once = 1
    """How many items `each` works on at a time."""
    batch: int | None = None
    """The most replicas at once, if the user has said."""

    def __init__(self) -> None:
        self.activity: set[Activity] = set()

    @abstractmethod
    def run(self, plan: Plan, jobs: Jobs, keep: Keep) -> Iterator[int]:
        """Give each batch to `keep`, perhaps on another thread, and yield its size."""

    def each(self, work: Callable[[Backend, Any], T], items: Sequence[Any]) -> list[T]:
        """Do some work for each item, on a backend of this machine."""
        raise ScenarioError("client: a particle filter runs on one machine. Leave it out.")


class Threads(Workers):
    """Each thread owns a batch from start to end. After an interrupt, no more are begun."""

    def __init__(self, backend: Backend, threads: int, batch: int | None) -> None:
        super().__init__()
        self.backend, self._backend, self._threads, self.batch = (
            backend.name,
            backend,
            threads,
            batch,
        )
        self.at_once = min(threads, batch or threads)

    def each(self, work: Callable[[Backend, Any], T], items: Sequence[Any]) -> list[T]:
        with self._backend.using(self._threads) as count:
            return in_threads(work, items, [self._backend] * min(count, self.at_once))

    def run(self, plan: Plan, jobs: Jobs, keep: Keep) -> Iterator[int]:
        runner = Runner(plan.models, self._backend, self.activity)

        def work(job: Job) -> int:
            with naming(plan.checked.origin):
                for done in runner(job):
                    keep(done)
            return len(job.replica)

        with self._backend.using(self._threads) as count:
            count = min(count, self.batch or count, plan.total)
            sizes = {arm: self._size(plan, arm, count) for arm in plan.checked.arms}
            waiting = iter(jobs(sizes, count))
            if count == 1:
                yield from map(work, waiting)
                return
            with ThreadPoolExecutor(count) as pool:
                running = {pool.submit(work, job) for job in islice(waiting, count)}
                while running:
                    done, running = wait(running, return_when=FIRST_COMPLETED)
                    found = [future.result() for future in done]
                    running |= {pool.submit(work, job) for job in islice(waiting, len(done))}
                    yield from found

    def _size(self, plan: Plan, arm: str, count: int) -> int:
        """For each of `count` batches that run at once."""
        model, size = plan.model(arm, plan.largest(arm).point), 1
        if self.batch:
            size = self.batch // count
        elif plan.total > 1:
            size = fitting_memory(self._backend, model, free_bytes() // count)
        require_room(self._backend, model, min(size * count, plan.total), "batch")
        return size
