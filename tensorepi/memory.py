"""How much memory there is, so that what cannot fit is refused before it is tried."""

from contextlib import suppress
from pathlib import Path

import psutil

from tensorepi.errors import ScenarioError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def free_bytes() -> int:
    """Memory that this process can still take, within its container's limit if it has one."""
    free = int(psutil.virtual_memory().available)
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            free = min(free, int(Path(path).read_text()) - psutil.Process().memory_info().rss)
    return free


def require_memory(size: float, what: str, mend: str) -> None:
    """Refuse `what`, which takes `size` bytes, if it cannot fit."""
    if size > 2**26 and size > (free := free_bytes()):
        raise ScenarioError(
            f"{what} would take {size / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free. "
            + mend
        )
