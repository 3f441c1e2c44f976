"""How many cores this process may use, which can be far fewer than the machine has."""

import math
import os

from tensorepi import cgroups, slurm


def cores() -> int:
    """The least that CPU affinity, cgroup quotas and SLURM allow. Part of a core counts as one."""
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [visible or 1, slurm.cpus(), *map(math.ceil, cgroups.cpu_quotas())]
    return min(limit for limit in limits if limit)
