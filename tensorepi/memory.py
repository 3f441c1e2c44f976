"""How much memory there is, so that what cannot fit is refused before it is tried."""

import sys
from collections.abc import Iterator

import psutil

from tensorepi import cgroups, slurm
from tensorepi.errors import ScenarioError


def free_bytes() -> int:
    """Memory that this process can still take, within the limits of cgroups, SLURM and `ulimit`."""
    left = [int(psutil.virtual_memory().available), *cgroups.memory_left(), *_ulimits_left()]
    if allocation := slurm.memory_bytes():
        left.append(allocation - psutil.Process().memory_info().rss)
    return max(0, min(left))


def _ulimits_left() -> Iterator[int]:
    """What `ulimit -v` and `ulimit -d` leave. They count what is reserved, whether used or not."""
    if sys.platform == "linux":
        import resource

        for kind, measure in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield limit - getattr(psutil.Process().memory_info(), measure)


def require_memory(size: float, what: str, mend: str) -> None:
    """Refuse `what`, which takes `size` bytes, if it cannot fit."""
    if size > 2**26 and size > (free := free_bytes()):
        raise ScenarioError(
            f"{what} would take {size / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free. "
            + mend
        )
