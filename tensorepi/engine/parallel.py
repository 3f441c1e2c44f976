"""From a call's options to its workers."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tensorepi.cores import cores
from tensorepi.engine.choosing import choose
from tensorepi.engine.cluster import Cluster, connected
from tensorepi.engine.gpu_workers import Gpus
from tensorepi.engine.workers import Threads, Workers
from tensorepi.errors import ScenarioError, positive


@contextmanager
def workers_for(
    time: str,
    cpu_seconds: float,
    backend: str,
    device: str | None,
    threads: int | None,
    batch: int | None,
    client: Any,
) -> Iterator[Workers]:
    """`cpu_seconds` is about how long the whole job would take on one thread."""
    batch = None if batch is None else positive(batch, "batch")
    if client is None:
        threads = positive(cores() if threads is None else threads, "threads")
        choice = choose(backend, device, time, cpu_seconds / threads)
        choice.announce()
        if not choice.backends[0].on_gpu:
            yield Threads(choice.backends[0], threads, batch)
        elif batch is not None and batch < (count := len(choice.backends)):
            raise ScenarioError(f"batch: {batch} at once cannot keep {count} GPUs busy. Raise it.")
        else:
            yield Gpus(choice.backends, threads, batch)
        return
    if threads is not None:
        raise ScenarioError(
            "threads: on a cluster, each worker has its own: dask worker --nthreads"
        )
    if device == "all":
        raise ScenarioError(
            "device: `all` means the GPUs of this machine. On a cluster, leave it out and start "
            "a worker for each GPU."
        )
    with connected(client) as reached:
        yield Cluster(reached, (backend, device, time), cpu_seconds, batch)
