"""How much memory there is, so that what cannot fit is refused before it is tried."""

import psutil

from tensorepi import cgroups, slurm, ulimits
from tensorepi.errors import ScenarioError


def free_bytes() -> int:
    """Memory that this process can still take, within the limits of cgroups, SLURM and `ulimit`."""
    left = [int(psutil.virtual_memory().available), *cgroups.memory_left()]
    left += [each.size for each in ulimits.left()]
    if allocation := slurm.memory_bytes():
        left.append(allocation - psutil.Process().memory_info().rss)
    return max(0, min(left))


def require_memory(size: float, what: str, mend: str) -> None:
    """Refuse `what`, which takes `size` bytes, if it cannot fit."""
    if size > 2**26 and size > (free := free_bytes()):
        raise ScenarioError(
            f"{what} would take {size / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free. "
            + mend
        )
