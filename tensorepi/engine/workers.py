"""What runs a plan's batches: threads in this process, its GPUs, or a cluster."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from itertools import islice

from tensorepi.engine.backends import Backend
from tensorepi.engine.batch_sizes import fitting_memory, require_room
from tensorepi.engine.dry_run import Activity
from tensorepi.engine.planning import Job, Plan
from tensorepi.engine.runner import Runner
from tensorepi.memory import free_bytes
from tensorepi.model.checked import naming
from tensorepi.results.batch import Batch

Jobs = Callable[[Mapping[str, int], int], Iterable[Job]]
"""From each arm's size of a batch and the number that run at once, to the jobs."""
Keep = Callable[[Batch], object]


class Workers(ABC):
    backend: str

    def __init__(self) -> None:
        self.activity: set[Activity] = set()

    @abstractmethod
    def run(self, plan: Plan, jobs: Jobs, keep: Keep) -> Iterator[int]:
        """Give each batch to `keep`, perhaps on another thread, and yield its size."""


class Threads(Workers):
    """Each thread owns a batch from start to end. After an interrupt, no more are begun."""

    def __init__(self, backend: Backend, threads: int, batch: int | None) -> None:
        super().__init__()
        self.backend, self._backend, self._threads, self._batch = (
            backend.name,
            backend,
            threads,
            batch,
        )

    def run(self, plan: Plan, jobs: Jobs, keep: Keep) -> Iterator[int]:
        runner = Runner(plan.models, self._backend, self.activity)

        def work(job: Job) -> int:
            with naming(plan.checked.origin):
                for done in runner(job):
                    keep(done)
            return len(job.replica)

        with self._backend.using(self._threads) as count:
            count = min(count, self._batch or count, plan.total)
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
        if self._batch:
            size = self._batch // count
        elif plan.total > 1:
            size = fitting_memory(self._backend, model, free_bytes() // count)
        require_room(self._backend, model, min(size * count, plan.total), "batch")
        return size
