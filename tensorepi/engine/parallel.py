"""From a call's options to its workers."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tensorepi.engine.backends import choose_backend, cores
from tensorepi.engine.cluster import Cluster, connected
from tensorepi.engine.workers import Threads, Workers
from tensorepi.errors import ScenarioError, positive


@contextmanager
def workers_for(
    time: str, backend: str, device: str | None, threads: int | None, batch: int | None, client: Any
) -> Iterator[Workers]:
    batch = None if batch is None else positive(batch, "batch")
    if client is None:
        threads = positive(cores() if threads is None else threads, "threads")
        yield Threads(choose_backend(backend, device, time), threads, batch)
        return
    if threads is not None:
        raise ScenarioError(
            "threads: on a cluster, each worker has its own: dask worker --nthreads"
        )
    with connected(client) as reached:
        yield Cluster(reached, (backend, device, time), batch)
