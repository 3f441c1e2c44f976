"""Real processes that are stopped, and a real cluster on loopback."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from pandas.testing import assert_frame_equal

import tensorepi as te

SCENARIO = """
days = 60
replicas = 40
[parameters]
beta = 0.05
gamma = 0.2
[[contacts]]
file = "edges.csv"
[disease]
model = "sir"
initial = { I = 3 }
[sweep]
beta = [0.1, 0.2, 0.3]
[arms.none]
[arms.isolating]
policies = [{ kind = "isolation", on = "I", willing = 0.4 }]
"""
pytestmark = pytest.mark.skipif(os.name != "posix", reason="they send signals")


@pytest.fixture
def study(tmp_path):
    rows = (f"p{i},p{(i + step) % 200}\n" for i in range(200) for step in (1, 7, 31))
    (tmp_path / "edges.csv").write_text("i,j\n" + "".join(rows))
    (tmp_path / "study.toml").write_text(SCENARIO)
    return tmp_path / "study.toml"


@contextmanager
def started(*arguments, **options):
    command = [sys.executable, "-m", *map(str, arguments)]
    options = {"stderr": subprocess.DEVNULL, "stdout": subprocess.DEVNULL} | options
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def finished(out):
    return {path.name: path.stat().st_mtime_ns for path in out.glob("trajectories/*.parquet")}


def test_a_run_that_is_killed_again_and_again_ends_as_an_unbroken_one(study):
    scenario, out, whole = te.load(study), study.parent / "out", study.parent / "whole"
    te.run(scenario, out=whole, progress=False)
    for batches, how in ((1, signal.SIGKILL), (15, signal.SIGINT), (40, signal.SIGKILL)):
        kept = finished(out)
        with started("tensorepi", "run", study, "--out", out, "--batch", 2) as process:
            wait_for(lambda batches=batches: len(finished(out)) >= batches)
            if batches == 15:
                with pytest.raises(te.ScenarioError, match="another process"):
                    te.run(scenario, out=out, progress=False)
            process.send_signal(how)
            assert process.wait() == (130 if how == signal.SIGINT else -how)
        assert kept.items() <= finished(out).items()
    kept = finished(out)
    results = te.run(scenario, out=out, progress=False)
    assert kept.items() < finished(out).items()
    assert_frame_equal(results.to_frame(), te.open_results(whole).to_frame())
    for name in ("summary.csv", "quantiles.csv", "comparison.csv"):
        assert (out / name).read_bytes() == (whole / name).read_bytes()


def test_a_full_disk_loses_nothing_and_a_changed_input_is_refused(study, monkeypatch):
    scenario, out, calls = te.load(study), study.parent / "out", []

    def filling(_):
        calls.append(None)
        if len(calls) > 4:
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", filling)
        with pytest.raises(te.ScenarioError, match="No space left"):
            te.run(scenario, out=out, batch=20, threads=1, progress=False)
    assert len(finished(out)) == 3
    found = te.run(scenario, out=out, replicas=50, progress=False).summary()
    assert_frame_equal(found, te.run(scenario, replicas=50, progress=False).summary())
    with study.with_name("edges.csv").open("a") as file:
        file.write("p1,p100\n")
    with pytest.raises(te.ScenarioError, match=r"edges\.csv"):
        te.run(te.load(study), out=out, replicas=50, progress=False)


def test_a_cluster_that_loses_a_worker_gives_the_local_result(study):
    distributed = pytest.importorskip("distributed")
    scenario, out, found = te.load(study), study.parent / "out", study.parent / "scheduler.json"
    expected = te.run(scenario, progress=False).to_frame()
    study.with_name("edges.csv").unlink()  # Workers must not need it.
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    shared = "--scheduler-file", found, *local
    worker = "dask", "worker", "--nthreads", 1, "--no-nanny", *shared
    with (
        started("dask", "scheduler", "--port", 0, *shared, cwd=study.parent),
        started(*worker, cwd=study.parent) as doomed,
        started(*worker, cwd=study.parent),
        distributed.Client(scheduler_file=found, timeout=120, set_as_default=False) as client,
        ThreadPoolExecutor(1) as pool,
    ):
        client.wait_for_workers(2, timeout=120)
        address = client.scheduler.address
        running = pool.submit(te.run, scenario, client=address, out=out, batch=4, progress=False)
        wait_for(lambda: len(finished(out)) >= 10 or running.done())
        doomed.kill()
        assert len(finished(out)) < 60
        assert_frame_equal(running.result(200).to_frame(), expected, check_exact=True)
        assert len(client.nthreads()) == 1
        own = te.run(scenario, client=client, progress=False)
        assert_frame_equal(own.to_frame(), expected, check_exact=True)


def test_a_lost_scheduler_is_said_plainly_and_the_run_goes_on(study):
    distributed = pytest.importorskip("distributed")
    scenario, out, found = te.load(study), study.parent / "out", study.parent / "scheduler.json"
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    shared = "--scheduler-file", found, *local
    with (
        started("dask", "scheduler", "--port", 0, *shared, cwd=study.parent) as scheduler,
        started("dask", "worker", "--nthreads", 1, "--no-nanny", *shared, cwd=study.parent),
    ):
        with distributed.Client(scheduler_file=found, timeout=120, set_as_default=False) as client:
            address = client.scheduler.address
        options = "--scheduler", address, "--out", out, "--batch", 4
        with started("tensorepi", "run", study, *options, stderr=subprocess.PIPE, text=True) as run:
            wait_for(lambda: finished(out) or run.poll() is not None)
            scheduler.kill()
            lines = run.communicate(timeout=200)[1].splitlines()
    (message,) = [line for line in lines if line.strip() and "%|" not in line]
    assert message.startswith("error: scheduler: the connection was lost.")
    assert run.returncode == 2
    assert 0 < len(finished(out)) < 60
    assert_frame_equal(
        te.run(scenario, out=out, progress=False).to_frame(),
        te.run(scenario, progress=False).to_frame(),
    )
