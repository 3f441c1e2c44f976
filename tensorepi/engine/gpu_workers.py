"""Running a plan's batches on the GPUs of this machine."""

import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from time import perf_counter
from typing import Any

from tensorepi.engine.backends import Backend
from tensorepi.engine.batch_sizes import Pace, fitting_memory, require_room, share
from tensorepi.engine.planning import Job, Plan
from tensorepi.engine.runner import Runner
from tensorepi.engine.workers import Jobs, Keep, T, Workers, in_threads
from tensorepi.memory import free_bytes
from tensorepi.model.checked import naming
from tensorepi.model.model import Model
from tensorepi.results.batch import Batch

_Collected = list[Callable[[], Batch]]


class Gpus(Workers):
    """A thread drives each GPU. It begins its next batch while the caller's thread summarises
    and keeps the last."""

    def __init__(self, backends: Sequence[Backend], threads: int, batch: int | None) -> None:
        super().__init__()
        self.backend, self._backends = backends[0].name, backends
        self._threads, self.batch = threads, batch
        self._paces: dict[tuple[Backend, str], Pace] = {}
        self.at_once = len(backends)

    def each(self, work: Callable[[Backend, Any], T], items: Sequence[Any]) -> list[T]:
        return in_threads(work, items, self._backends)

    def run(self, plan: Plan, jobs: Jobs, keep: Keep) -> Iterator[int]:
        most = self._largest_batches(plan)
        runners = {gpu: Runner(plan.models, gpu, self.activity) for gpu in self._backends}
        idle, running = list(self._backends), dict[Future[_Collected], Backend]()

        def work(gpu: Backend, job: Job, model: Model) -> _Collected:
            start = perf_counter()
            with naming(plan.checked.origin):
                collected = list(runners[gpu].collected(job))
            self._pace(gpu, job.arm).observe(model, len(job.replica), perf_counter() - start)
            return collected

        def finish() -> _Collected:
            future = wait(running, return_when=FIRST_COMPLETED).done.pop()
            idle.append(running.pop(future))
            return future.result()

        def kept(collected: _Collected) -> Iterator[int]:
            for summarise in collected:
                keep(batch := summarise())
                yield len(batch.replica)

        with self._backends[0].using(self._threads), ThreadPoolExecutor(len(idle)) as pool:
            for job in jobs(dict.fromkeys(plan.checked.arms, sys.maxsize), 1):
                model = plan.model(job.arm, job.point[:1])
                even = share(len(job.replica), len(self._backends))
                while len(job.replica):
                    collected = [] if idle else finish()
                    gpu = idle.pop(0)
                    size = min(most[gpu, job.arm], even)
                    if self.batch is None:
                        size = min(size, self._pace(gpu, job.arm).replicas(model))
                    running[pool.submit(work, gpu, job.part(slice(size)), model)] = gpu
                    job = job.part(slice(size, None))
                    yield from kept(collected)
            while running:
                yield from kept(finish())

    def _pace(self, gpu: Backend, arm: str) -> Pace:
        return self._paces.setdefault((gpu, arm), Pace(gpu))

    def _largest_batches(self, plan: Plan) -> dict[tuple[Backend, str], int]:
        """For each GPU and arm. The host holds a batch for each GPU, and one that it writes."""
        count, most = len(self._backends), {}
        free = free_bytes() // (count + 1)
        for arm in plan.checked.arms:
            model = plan.model(arm, plan.largest(arm).point)
            for gpu in self._backends:
                size = self.batch // count if self.batch else fitting_memory(gpu, model, free)
                require_room(gpu, model, min(size * count, plan.total), "batch")
                most[gpu, arm] = size
        return most
