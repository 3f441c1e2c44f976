"""The cores and the memory that a process may use, on made-up machines."""

import os
import subprocess
import sys
from types import SimpleNamespace

import pandas as pd
import psutil
import pyarrow as pa
import pytest

from tensorepi import cgroups
from tensorepi.cores import cores
from tensorepi.errors import ScenarioError
from tensorepi.memory import free_bytes, require_memory
from tensorepi.readers.delimited import read_table
from tensorepi.readers.parquet import read_parquet

GB = 2**30
VERSION_2 = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
VERSION_1 = (
    "33 32 0:30 {top} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
    "35 32 0:32 {top} /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset\n"
    "36 32 0:33 {top} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
    "42 32 0:39 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n"
)


@pytest.fixture(autouse=True)
def machine(tmp_path, monkeypatch):
    """It has 64 cores and 100 GB free, and the process holds 1 GB. A call gives it cgroups."""
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(cgroups, "ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=100 * GB))
    monkeypatch.setattr(psutil.Process, "memory_info", lambda _: SimpleNamespace(rss=GB))

    def write(own, mounts, files):
        files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
        for name, text in {"proc/self/cgroup": own, "proc/self/mountinfo": mounts, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return write


def test_without_limits_the_whole_machine_is_used():
    assert (cores(), free_bytes()) == (64, 100 * GB)


@pytest.mark.parametrize(("count", "expected"), [(10, 10), (None, 1)])
def test_a_system_without_affinity_or_ulimit(monkeypatch, count, expected):
    monkeypatch.delattr(os, "sched_getaffinity")
    monkeypatch.setattr(os, "cpu_count", lambda: count)
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setitem(sys.modules, "resource", None)
    assert (cores(), free_bytes()) == (expected, 100 * GB)


@pytest.mark.parametrize(
    ("own", "above", "expected"),
    [
        ("max 100000", "max 100000", 64),
        ("400000 100000", "800000 100000", 4),
        ("max 100000", "125000 50000", 3),
        ("10000 100000", "", 1),
        ("9900000 100000", "5 0", 64),
    ],
)
def test_the_least_quota_of_a_group_and_those_above_it(machine, own, above, expected):
    files = {"job/step/cpu.max": own, "job/cpu.max": above, "other/cpu.max": "100000 100000"}
    machine("0::/job/step", VERSION_2, files)
    assert cores() == expected


def test_memory_is_the_limit_less_what_cannot_be_reclaimed(machine):
    files = {
        "job/step/memory.max": "max",
        "job/memory.max": 8 * GB,
        "job/memory.current": 7 * GB,
        "job/memory.stat": f"file {5 * GB}\nshmem {GB}\nactive_file {GB}\ninactive_file {3 * GB}",
        "job/memory.high": "max",
    }
    machine("0::/job/step", VERSION_2, files)
    assert free_bytes() == 5 * GB
    with pytest.raises(ScenarioError, match=r"5\.4 GB is free"):
        require_memory(6 * GB, "this", "")
    machine("0::/job/step", VERSION_2, {"job/memory.high": 4 * GB})
    assert free_bytes() == GB
    machine("0::/job/step", VERSION_2, {"job/memory.current": 9 * GB})
    assert free_bytes() == 0


@pytest.mark.parametrize(
    ("top", "folder"),
    [("/", "my jobs/7/"), (r"/my\040jobs/7", ""), ("/elsewhere", "")],
    ids=["host", "container", "moved"],
)
def test_version_1(machine, top, folder):
    files = {
        "cpu,cpuacct/cpu.cfs_quota_us": -1,
        "cpu,cpuacct/cpu.cfs_period_us": 100000,
        "memory/memory.limit_in_bytes": 9223372036854771712,
    } | {
        f"cpu,cpuacct/{folder}cpu.cfs_quota_us": 600000,
        f"cpu,cpuacct/{folder}cpu.cfs_period_us": 100000,
        f"memory/{folder}memory.limit_in_bytes": 8 * GB,
        f"memory/{folder}memory.usage_in_bytes": 5 * GB,
        f"memory/{folder}memory.stat": f"inactive_file 0\ntotal_inactive_file {2 * GB}",
    }
    own = "4:memory:/my jobs/7\n3:cpuset:/\n1:cpu,cpuacct:/my jobs/7\n0::/"
    machine(own, VERSION_1.format(top=top), files)
    assert (cores(), free_bytes()) == (6, 5 * GB)


def test_a_container_sees_its_group_as_the_root(machine):
    machine("0::/", VERSION_2, {"cpu.max": "200000 100000", "memory.max": 2 * GB})
    assert (cores(), free_bytes()) == (2, 2 * GB)


@pytest.mark.parametrize(
    ("job", "expected"),
    [
        ({"CPUS_PER_TASK": 4, "CPUS_ON_NODE": 16, "MEM_PER_NODE": 8192}, (4, 7)),
        ({"CPUS_ON_NODE": 16, "MEM_PER_CPU": 2048}, (16, 31)),
        ({"CPUS_PER_TASK": 128, "MEM_PER_NODE": 0}, (64, 100)),
        ({"CPUS_PER_TASK": "", "CPUS_ON_NODE": "many", "MEM_PER_CPU": 2048}, (64, 100)),
        ({"CPUS_ON_NODE": 16, "MEM_PER_NODE": 8192, "STEP_TASKS_PER_NODE": "4(x2),2"}, (4, 1)),
        ({"CPUS_ON_NODE": 16, "STEP_TASKS_PER_NODE": "4(x2),2", "NODEID": 2}, (8, 100)),
    ],
)
def test_the_allocation_of_slurm(monkeypatch, job, expected):
    for name, value in job.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    assert (cores(), free_bytes() / GB) == expected


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_what_ulimit_leaves_can_be_taken_and_no_more(limit):
    program = f"""
import mmap, resource
from tensorepi.memory import free_bytes
resource.setrlimit(resource.{limit}, (2**28, 2**28))
free = free_bytes()
for size in (free - 2**22, free + 2**22):
    try:
        mmap.mmap(-1, size, mmap.MAP_PRIVATE).close()
        print("fits")
    except OSError:
        print("refused")
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.split() == ["fits", "refused"], done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize(("limit", "expected"), [(4 * GB, 10), (GB, 1), (100 * GB, 64)])
def test_threads_leave_most_of_the_address_space_free(monkeypatch, limit, expected):
    import resource

    def limits(kind):
        return (limit if kind == resource.RLIMIT_AS else resource.RLIM_INFINITY,) * 2

    monkeypatch.setattr(resource, "getrlimit", limits)
    monkeypatch.setattr(psutil.Process, "memory_info", lambda _: SimpleNamespace(vms=GB))
    assert cores() == expected


@pytest.mark.parametrize(("before", "after"), [(16, 3), (2, 2)])
@pytest.mark.parametrize("read", [read_table, read_parquet])
def test_reading_a_table_keeps_to_the_allocation(tmp_path, monkeypatch, read, before, after):
    frame, path = pd.DataFrame({"source": [1, 2], "target": [2, 3]}), tmp_path / "pairs"
    (frame.to_csv if read is read_table else frame.to_parquet)(path, index=False)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "3")
    usual = pa.cpu_count()
    pa.set_cpu_count(before)
    try:
        assert (len(read(path)), pa.cpu_count()) == (2, after)
    finally:
        pa.set_cpu_count(usual)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
def test_pyarrow_reserves_no_address_space_ahead_under_ulimit(monkeypatch):
    monkeypatch.delenv("ARROW_DEFAULT_MEMORY_POOL", raising=False)
    program = (
        "import resource; resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31));"
        "import tensorepi, pyarrow; print(pyarrow.default_memory_pool().backend_name)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.split() == ["system"], done.stderr
