"""The sizes of batches, and their way through the GPUs."""

import gc
import threading
import weakref
from types import SimpleNamespace

import pytest
from pandas.testing import assert_frame_equal

import tensorepi as te
from engine.fake_gpus import two_gpus  # noqa: F401
from scenarios import run, village
from tensorepi.engine import batch_sizes, cluster, gpu_workers, gpus, workers
from tensorepi.engine.backends import Backend
from tensorepi.engine.batch_sizes import Pace, fitting_memory
from tensorepi.engine.planning import make_plan
from tensorepi.state.counts import Counts

GPU = Backend("cuda", "cuda:0")


@pytest.fixture
def begun(request):
    return request.getfixturevalue("two_gpus")


@pytest.fixture
def slow(monkeypatch):
    """A GPU is assumed to manage only one word of replicas in a batch's time."""
    monkeypatch.setitem(batch_sizes._STEPS_A_SECOND, "cuda", 1)
    monkeypatch.setattr(batch_sizes, "_FEWEST_CELLS_ON_GPU", 1)


def test_all_gpus_share_a_run_and_give_the_results_of_the_cpu(begun):
    scenario = village(replicas=100, record={"history": True})
    found = run(scenario, backend="auto", device="all")
    assert sorted(begun) == [("cuda:0", 64), ("cuda:1", 36)]
    expected = run(scenario)
    assert_frame_equal(found.to_frame(), expected.to_frame())
    assert_frame_equal(found.history(), expected.history())


def test_the_next_batch_runs_while_the_last_is_summarised(begun, monkeypatch):
    second, make, series, overlapped = threading.Event(), Backend.replicas, Counts.series, []

    def replicas(*arguments):
        if begun:
            second.set()
        return make(*arguments)

    def summarise(*arguments):
        overlapped.append(second.wait(20))
        return series(*arguments)

    monkeypatch.setattr(Backend, "replicas", replicas)
    monkeypatch.setattr(Counts, "series", summarise)
    run(village(), backend="cuda", batch=6)
    assert overlapped == [True, True]


def test_a_batch_leaves_the_gpu_before_the_next_begins(begun, monkeypatch):
    make, held = Backend.replicas, weakref.WeakSet()

    def replicas(*arguments):
        assert not held
        held.add(made := make(*arguments))
        return made

    monkeypatch.setattr(Backend, "replicas", replicas)
    scenario = village(policies=[{"kind": "isolation", "on": "I"}], record={"history": True})
    gc.disable()
    try:
        run(scenario, backend="cuda", batch=4)
    finally:
        gc.enable()
    assert len(begun) == 3


def test_batches_follow_the_measured_speed_and_can_be_resumed(begun, slow, monkeypatch, tmp_path):
    def stop(done, _):
        raise InterruptedError(done)

    # Each replica seems to take a tenth of a second.
    monkeypatch.setattr(gpu_workers, "perf_counter", lambda: sum(n for _, n in begun) / 10)
    with pytest.raises(InterruptedError, match="32"):
        run(village(replicas=260), backend="cuda", out=tmp_path, progress=stop)
    begun.clear()
    run(village(replicas=260), backend="cuda", out=tmp_path)
    assert [count for _, count in begun] == [32, 96, 96, 4]


def test_only_a_long_batch_lowers_the_pace():
    model, pace = te.load(village(20_000, days=400))._model(), Pace(GPU)
    first = pace.replicas(model)
    pace.observe(model, 1, 1.0)
    assert pace.replicas(model) == first
    pace.observe(model, 2000, 20.0)
    assert pace.replicas(model) == 992 < first


def test_the_batch_follows_the_free_memory_of_the_gpu(monkeypatch):
    model = te.load(village(100_000))._model()
    for free in (2**30, 2**32, 2**40):
        monkeypatch.setattr(gpus, "free_gpu_bytes", lambda _, free=free: free)
        size = fitting_memory(GPU, model, 2**40)
        assert size % 32 == 0
        assert min(free / 30, 2**30) < size * 100_000 < min(free / 12, 2**31)


def test_records_make_batches_smaller_and_more_so_with_reinfection():
    def size(model, **record):
        disease = {"model": model, "initial": {"I": 1}}
        scenario = village(5000, days=200, disease=disease, record=record)
        scenario["parameters"]["gamma"] = 0.1
        return fitting_memory(Backend("cpu"), te.load(scenario)._model(), 2**32)

    assert size("sir") > 5 * size("sir", history=True) > 25 * size("sis", history=True)


def test_each_arm_has_its_own_size_from_its_largest_point(begun, monkeypatch):
    scenario = village("size * more", replicas=64, sweep={"more": [1, 2]})
    scenario["parameters"] |= {"size": 100, "more": 1}
    scenario["arms"] = {"small": {}, "large": {"parameters": {"size": 400}}}
    monkeypatch.setattr(workers, "fitting_memory", lambda _, m, __: 12800 // m.population.count)
    run(scenario, threads=1)
    assert [count for _, count in begun] == [64] * 2 + [16] * 8


def test_a_dask_worker_keeps_to_its_own_memory_limit(begun, monkeypatch):
    distributed = pytest.importorskip("distributed")
    limit, used = SimpleNamespace(memory_limit=None), SimpleNamespace(rss=0)
    worker = SimpleNamespace(memory_manager=limit, state=SimpleNamespace(nthreads=2))
    monkeypatch.setattr(distributed, "get_worker", lambda: worker)
    monkeypatch.setattr(cluster.psutil.Process, "memory_info", lambda _: used)
    monkeypatch.setattr(cluster, "free_bytes", lambda: 2**34)
    plan = make_plan(te.load(village(replicas=100))._checked)
    shared = SimpleNamespace(unpacked=lambda: (plan.models, Backend("cpu")))
    (job,) = plan.jobs(dict.fromkeys(plan.checked.arms, 100), 1)
    assert len(cluster._work(shared, job, None)[0]) == 1
    limit.memory_limit = 10**6
    parts = cluster._work(shared, job, None)[0]
    assert len(parts) > 5
    assert [number for part in parts for number in part.replica] == list(range(100))
    with pytest.raises(te.ScenarioError, match="--memory-limit"):
        cluster._work(shared, job, 100)
