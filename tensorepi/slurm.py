"""What SLURM has given the job on this node. Some clusters do not enforce it with cgroups."""

import os
import re


def cpus() -> int | None:
    """The CPUs of this task, or None outside a job."""
    if per_task := _number("SLURM_CPUS_PER_TASK"):
        return per_task
    on_node = _number("SLURM_CPUS_ON_NODE")
    return on_node and max(1, on_node // _tasks_on_node())


def memory_bytes() -> int | None:
    """The memory of this task, or None outside a job and where it has all of the node's."""
    if per_node := _number("SLURM_MEM_PER_NODE"):
        return per_node * 2**20 // _tasks_on_node()
    per_cpu, count = _number("SLURM_MEM_PER_CPU"), cpus()
    return per_cpu * 2**20 * count if per_cpu and count else None


def _tasks_on_node() -> int:
    """Those that `srun` has started here. A batch script is one task, and has the whole job."""
    node = _number("SLURM_NODEID") or 0
    # The list `2(x3),1` means two tasks on each of three nodes, and one on a fourth.
    listed = os.environ.get("SLURM_STEP_TASKS_PER_NODE", "")
    for tasks, nodes in re.findall(r"(\d+)(?:\(x(\d+)\))?", listed):
        node -= int(nodes or 1)
        if node < 0:
            return max(1, int(tasks))
    return 1


def _number(name: str) -> int | None:
    """A variable's value, if it is a number above zero."""
    text = os.environ.get(name, "").strip()
    return (int(text) or None) if text.isdecimal() else None
