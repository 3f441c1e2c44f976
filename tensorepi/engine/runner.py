"""Running jobs: one after another, or on threads."""

import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from itertools import islice
from typing import TypeVar

from tensorepi.engine.backends import Backend
from tensorepi.engine.course import Course
from tensorepi.engine.planning import Job, Plan
from tensorepi.engine.rehearsal import Activity
from tensorepi.errors import ScenarioError
from tensorepi.results.batch import Batch

T = TypeVar("T")


class Runner:
    """Runs jobs. When a card runs out of memory, it halves the batch, for later jobs too."""

    def __init__(self, plan: Plan, backend: Backend) -> None:
        self._plan, self._backend, self._most = plan, backend, sys.maxsize
        self.activity: set[Activity] = set()

    def __call__(self, job: Job) -> Iterator[Batch]:
        while len(job.replica):
            count = min(len(job.replica), self._most)
            try:
                done = self._run(job.part(slice(count)))
            except self._backend.out_of_memory:
                if count == 1:
                    raise ScenarioError(
                        f"{self._backend.device} has too little free memory for one replica. "
                        "Use a larger card, or --backend cpu."
                    ) from None
                self._most = count // 2
            else:
                yield done
                job = job.part(slice(count, None))

    def _run(self, job: Job) -> Batch:
        model = self._plan.model(job.arm, job.point)
        course = Course(model, self._backend, job.point, job.replica, self._plan.watchers[job.arm])
        course.advance(self._plan.blueprint.file.days)
        self.activity.add(course.activity())
        return course.batch()


def in_parallel(work: Callable[[Job], T], jobs: Iterable[Job], workers: int) -> Iterator[T]:
    """Each thread owns a batch from start to end. After an interrupt, no more are begun."""
    if workers == 1:
        yield from map(work, jobs)
        return
    waiting = iter(jobs)
    with ThreadPoolExecutor(workers) as pool:
        running = {pool.submit(work, job) for job in islice(waiting, workers)}
        while running:
            done, running = wait(running, return_when=FIRST_COMPLETED)
            found = [future.result() for future in done]
            running |= {pool.submit(work, job) for job in islice(waiting, len(done))}
            yield from found
