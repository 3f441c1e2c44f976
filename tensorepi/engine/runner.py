"""Running one job."""

import sys
from collections.abc import Callable, Iterator

from tensorepi.engine.backends import Backend
from tensorepi.engine.batch_run import BatchRun
from tensorepi.engine.batch_sizes import whole_words
from tensorepi.engine.dry_run import Activity
from tensorepi.engine.planning import Job, Models
from tensorepi.errors import ScenarioError
from tensorepi.results.batch import Batch


class Runner:
    """When a GPU runs out of memory, it halves the batch, for the arm's later jobs too."""

    def __init__(self, models: Models, backend: Backend, activity: set[Activity]) -> None:
        self._models, self._backend, self._activity = models, backend, activity
        self._most: dict[str, int] = {}

    def __call__(self, job: Job) -> Iterator[Batch]:
        return (summarise() for summarise in self.collected(job))

    def collected(self, job: Job) -> Iterator[Callable[[], Batch]]:
        """The job's batches, each still to be summed up on the host."""
        while len(job.replica):
            count = min(len(job.replica), self._most.get(job.arm, sys.maxsize))
            try:
                done = self._run(job.part(slice(count)))
            except self._backend.out_of_memory:
                if count == 1:
                    raise ScenarioError(
                        f"{self._backend.device} has too little free memory for one replica. "
                        "Use a larger GPU, or --backend cpu."
                    ) from None
                self._most[job.arm] = whole_words(count // 2)
            else:
                yield done
                job = job.part(slice(count, None))

    def _run(self, job: Job) -> Callable[[], Batch]:
        model = self._models(job.arm, job.values, job.replica[0])
        run = BatchRun(model, self._backend, job.point, job.replica, job.watchers)
        run.advance(model.checked.file.days)
        self._activity.add(run.activity())
        return run.collected()
