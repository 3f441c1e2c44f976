"""What `ulimit -v` and `ulimit -d` leave on Linux. They count memory that is only reserved, too."""

import sys
from collections.abc import Iterator
from typing import NamedTuple

import psutil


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

        for kind, measure, per_thread in (
            (resource.RLIMIT_AS, "vms", _STACK + _ARENA),
            (resource.RLIMIT_DATA, "data", _STACK),
        ):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield Left(limit - getattr(psutil.Process().memory_info(), measure), per_thread)
