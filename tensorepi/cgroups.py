"""The limits that Linux's control groups put on this process, as in a container or a batch job.

Where there are no control groups, as on macOS and Windows, there are no limits.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

ROOT = Path("/")
"""The folder that holds `proc` and `sys`."""

_MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.high", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)
"""A limit, the usage, and the prefix in `memory.stat` of the counts that include child groups."""
_UNLIMITED = 2**60
"""Version 1 shows the absence of a limit as a number above this."""


def cpu_quotas() -> Iterator[float]:
    """The cores' worth of time that each group with a quota may use."""
    for group in _groups(ROOT, "cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                words = [word for name in names for word in (group / name).read_text().split()]
                quota, period = map(int, words)
                if quota > 0 and period > 0:
                    yield quota / period


def memory_left() -> Iterator[int]:
    """The bytes that each group with a limit can still take. Its cache of files counts as free."""
    for limit_file, usage_name, prefix in _memory_limits(ROOT):
        with suppress(OSError, ValueError):
            if (limit := int(limit_file.read_text())) < _UNLIMITED:
                yield limit - _held(limit_file.parent, usage_name, prefix)


def _held(group: Path, usage_name: str, prefix: str) -> int:
    """The memory of a group that the kernel cannot take back."""
    held = 0
    with suppress(OSError, ValueError):
        held = int((group / usage_name).read_text())
        counts = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
        held -= sum(int(counts.get(prefix + name, 0)) for name in ("active_file", "inactive_file"))
    return max(0, held)


@cache
def _memory_limits(root: Path) -> list[tuple[Path, str, str]]:
    found = []
    for group in _groups(root, "memory"):
        for limit, usage, prefix in _MEMORY_FILES:
            with suppress(OSError):
                if (group / limit).exists():
                    found.append((group / limit, usage, prefix))
    return found


@cache
def _groups(root: Path, controller: str) -> list[Path]:
    """The folders of the process's group and of those above it, whose limits bind it too."""
    own = {}
    for line in _lines(root / "proc/self/cgroup"):
        _, _, entry = line.partition(":")
        controllers, _, path = entry.partition(":")
        own.update(dict.fromkeys(controllers.split(","), PurePosixPath(path)))
    # Version 1 has a tree for each controller. Version 2 has one for all the rest, with no name.
    tree = controller if controller in own else ""
    if tree not in own:
        return []
    groups = []
    for top, folder in _mounts(root, tree):
        # A container's mount shows only the part of the tree below `top`.
        inside = own[tree].relative_to(top) if own[tree].is_relative_to(top) else PurePosixPath()
        groups += [folder / each for each in (inside, *inside.parents) if ".." not in each.parts]
    return groups


def _mounts(root: Path, tree: str) -> Iterator[tuple[str, Path]]:
    """For each mount of a tree, the group at its top and its folder."""
    for line in _lines(root / "proc/self/mountinfo"):
        place, _, system = line.partition(" - ")
        kind, options = system.partition(" ")[0], system.rpartition(" ")[2].split(",")
        if (kind == "cgroup" and tree in options) if tree else kind == "cgroup2":
            top, folder = map(_unescaped, place.split(" ")[3:5])
            yield top, root / folder.lstrip("/")


def _unescaped(path: str) -> str:
    """The table of mounts writes spaces and backslashes in octal."""
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="surrogateescape").splitlines()
    except OSError:
        return []
