"""What `ulimit -v` and `ulimit -d` leave on Linux. They count memory that is only reserved, too."""

import os
import sys
from collections.abc import Iterator
from typing import NamedTuple


class Left(NamedTuple):
    size: int
    """The bytes that can still be reserved."""
    per_thread: int
    """How many of them a new thread reserves."""


_STACK, _ARENA = 2**23, 2**26
"""The usual sizes of a thread's stack, and of the address space that malloc keeps for it."""


def left() -> Iterator[Left]:
    """One for each limit that is set."""
    if sys.platform == "linux":
        import resource

        import psutil

        for kind, measure, per_thread in (
            (resource.RLIMIT_AS, "vms", _STACK + _ARENA),
            (resource.RLIMIT_DATA, "data", _STACK),
        ):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield Left(limit - getattr(psutil.Process().memory_info(), measure), per_thread)


def spare_address_space() -> None:
    """Under `ulimit -v`, ask the libraries that are not yet loaded to reserve little.

    The allocator of pyarrow reserves a gigabyte at once, and OpenBLAS a buffer for every core.
    """
    if sys.platform == "linux":
        import resource

        if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
            os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
            os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
