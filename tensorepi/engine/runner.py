"""Running one job."""

import sys
from collections.abc import Iterator

from tensorepi.engine.backends import Backend
from tensorepi.engine.batch_run import BatchRun
from tensorepi.engine.dry_run import Activity
from tensorepi.engine.planning import Job, Models
from tensorepi.errors import ScenarioError
from tensorepi.results.batch import Batch


class Runner:
    """When a GPU runs out of memory, it halves the batch, for later jobs too."""

    def __init__(self, models: Models, backend: Backend, activity: set[Activity]) -> None:
        self._models, self._backend, self._activity = models, backend, activity
        self._most = sys.maxsize

    def __call__(self, job: Job) -> Iterator[Batch]:
        while len(job.replica):
            count = min(len(job.replica), self._most)
            try:
                done = self._run(job.part(slice(count)))
            except self._backend.out_of_memory:
                if count == 1:
                    raise ScenarioError(
                        f"{self._backend.device} has too little free memory for one replica. "
                        "Use a larger GPU, or --backend cpu."
                    ) from None
                self._most = count // 2
            else:
                yield done
                job = job.part(slice(count, None))

    def _run(self, job: Job) -> Batch:
        model = self._models(job.arm, job.values)
        run = BatchRun(model, self._backend, job.point, job.replica, job.watchers)
        run.advance(model.checked.file.days)
        self._activity.add(run.activity())
        return run.results()
