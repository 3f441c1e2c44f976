"""The threads that read a table. Left alone, pyarrow knows nothing of cgroup quotas or SLURM."""

import pyarrow as pa

from tensorepi.cores import cores


def limit_threads() -> int:
    """Shrink pyarrow's pool to the cores that may be used, and give its size. It never grows."""
    if (allowed := cores()) < pa.cpu_count():
        pa.set_cpu_count(allowed)
    return int(pa.cpu_count())
