"""How many cores this process may use, which can be far fewer than the machine has."""

import math
import os

from tensorepi import cgroups, slurm, ulimits


def cores() -> int:
    """The least that CPU affinity, cgroup quotas, SLURM and `ulimit` allow."""
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [visible or 1, *map(math.ceil, cgroups.cpu_quotas())]
    if allocation := slurm.cpus():
        limits.append(allocation)
    # Threads may reserve a quarter of what is left, since compiled code aborts when it runs out.
    limits += [left.size // 4 // left.per_thread for left in ulimits.left()]
    return max(1, min(limits))
