"""The time and memory that the `tensorepi` command takes, in a process of its own."""

import subprocess
import sys
import sysconfig
from dataclasses import dataclass
from pathlib import Path

TENSOREPI = Path(sysconfig.get_path("scripts")) / "tensorepi"

# On Linux a child's peak memory starts from its parent's, and ours holds whole workloads. So a
# bare interpreter stands in between.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""
_RSS_UNIT = 1 if sys.platform == "darwin" else 1024


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_bytes: int
    """The peak resident set size."""


def measure(*command: str | Path) -> Cost:
    """Run a command to its end. Its output is shown only if it fails."""
    launch = [sys.executable, "-I", "-S", "-c", _LAUNCHER, *command]
    done = subprocess.run(launch, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(f"`{' '.join(map(str, command))}` failed:\n{done.stderr}")
    seconds, peak = done.stdout.split()
    return Cost(float(seconds), int(peak) * _RSS_UNIT)
