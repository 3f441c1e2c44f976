"""The machine instructions that the CUDA kernels execute, counted without a GPU."""

import json
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp

import tensorepi as te
from benchmarks.cuda_trips import Day, trips
from benchmarks.machine_code import Loop, executed, loops
from benchmarks.settings import Settings
from benchmarks.tables import print_table
from benchmarks.workloads import Workload, ring, town
from tensorepi.engine.batch_run import BatchRun
from tensorepi.engine.choosing import choose
from tensorepi.engine.planning import make_plan
from tensorepi.loading import checked_of

T = TypeVar("T")
REPLICAS, SAMPLED_DAYS = 256, 12
A100_INSTRUCTIONS_A_SECOND = 108 * 128 * 1.41e9
"""Its 108 processors each issue an instruction for 128 threads in a cycle, at 1.41 GHz."""
CASES = {
    "town": "town",
    "town_weighted": "town, with unequal weights and isolation",
    "sweep": "town, sweeping the probability and a rate",
    "ring": "ring, with ten times the people",
}


def run(settings: Settings) -> None:
    """Instructions for one person-day of one replica on sm_80. It needs no GPU."""
    if settings.json:
        found = {case: _count(case, settings, [REPLICAS]) for case in ("town", "town_weighted")}
        print(json.dumps({case: round(each[0][0], 1) for case, each in found.items()}))
        return
    rows = []
    for case, title in CASES.items():
        sizes = [REPLICAS, 1000, 250, 100, 32, 8] if case == "town" else [REPLICAS]
        for replicas, (cost, in_full) in zip(sizes, _count(case, settings, sizes), strict=True):
            bound = f"{A100_INSTRUCTIONS_A_SECOND / cost / 1e9:,.0f}"
            rows.append((title, str(replicas), f"{cost:.0f}", f"{in_full:,.0f}", bound))
    header = "workload", "replicas", "instructions", "without skipping", "bound on an A100"
    print_table("The bound is in billions of person-days a second.", header, rows)


def _count(case: str, settings: Settings, sizes: list[int]) -> list[tuple[float, float]]:
    code = _in_own_process(False, _compile, case, settings)
    return _in_own_process(True, _execute, case, settings, sizes, code)


def _in_own_process(interpret: bool, function: Callable[..., T], *arguments: Any) -> T:
    """Triton chooses between its compiler and its interpreter when the kernels are imported."""
    with ProcessPoolExecutor(1, get_context("spawn"), _set_mode, (interpret,)) as pool:
        return pool.submit(function, *arguments).result()


def _set_mode(interpret: bool) -> None:
    os.environ["TRITON_INTERPRET"] = str(int(interpret))


def _start(case: str, settings: Settings) -> tuple[Workload, BatchRun]:
    """A run of 32 replicas on the CPU."""
    work = ring(settings.people(10**6)) if case == "ring" else town(settings.people(10**5))
    table, point = work.scenario(), np.zeros(32, np.int32)
    if case == "town_weighted":
        weights = np.random.default_rng(1).gamma(2, 0.5, len(work.edges))
        table["contacts"][0] |= {"data": work.edges.assign(weight=weights), "weight": "weight"}
        table["policies"] = [{"kind": "isolation", "on": ["I"], "delay": 2, "willing": 0.3}]
    if case == "sweep":
        table["parameters"] = {"beta": work.contact, "gamma": work.i_to_r}
        table["sweep"] = {"beta": [0.02, 0.03], "gamma": [1 / 5, 1 / 7]}
        table["contacts"][0]["probability"] = "beta"
        table["disease"]["transitions"][1]["probability"] = "gamma"
        point = np.arange(32, dtype=np.int32) // 8
    checked = checked_of(te.load(table), ())
    model = make_plan(checked).model(next(iter(checked.arms)), point)
    (backend,) = choose("cpu", None, checked.file.time, 0).backends
    return work, BatchRun(model, backend, point, np.arange(32, dtype=np.int32), None)


def _copy(batch_run: BatchRun, kind: Any) -> Any:
    from tensorepi_kernels.contract import FIELDS

    old = batch_run.batch.replicas
    new = kind(old.keys, old.network, old.rules, old.masks)
    new.restore(old.step, {field: old.read_all(field) for field in FIELDS})
    return new


def _compile(case: str, settings: Settings) -> dict[str, Loop]:
    from benchmarks.compiling import CompilingReplicas, compile_for, disassembled, resources

    compile_for(80)
    _, batch_run = _start(case, settings)
    batch_run.advance(10)
    replicas = _copy(batch_run, CompilingReplicas)
    replicas.advance(1)
    replicas.compiled.clear()  # Only the first step marks everyone.
    replicas.advance(1)
    for each in replicas.compiled:
        if (used := resources(each))["STACK"] or used["LOCAL"]:
            raise RuntimeError(f"The kernel {each.name} spills registers.")
    return {each.name: loops(disassembled(each, "-sass")) for each in replicas.compiled}


def _execute(
    case: str, settings: Settings, sizes: list[int], code: dict[str, Loop]
) -> list[tuple[float, float]]:
    """The mean cost of the sampled days at each size, with skipping and without."""

    def cost(day: Day, replicas: int) -> float:
        made = trips(day, replicas)
        total = sum(executed(loop, made[name]) for name, loop in code.items())
        return total / (len(day.contacts) * replicas)

    costs = [
        [(cost(day, size), cost(day.without_skipping(), size)) for size in sizes]
        for day in _days(*_start(case, settings))
    ]
    return [(float(cost), float(in_full)) for cost, in_full in np.mean(costs, axis=0)]


def _days(work: Workload, batch_run: BatchRun) -> Iterator[Day]:
    """Evenly spaced days. The kernels themselves make the lists, in Triton's interpreter."""
    from tensorepi_kernels.cuda import arguments as a
    from tensorepi_kernels.cuda.replicas import CudaReplicas

    def listed(items: Any, count: Any, width: int) -> Any:
        chosen = np.zeros(work.people * width, bool)
        chosen[replicas.array(items)[: int(replicas.array(count))].numpy()] = True
        return chosen.reshape(-1, width)

    ends = work.edges.source, work.edges.target
    pairs = sp.csr_array((np.ones(len(work.edges), np.int32), ends), (work.people,) * 2)
    pairs += pairs.T
    names = work.scenario()["disease"]["states"]
    for k in range(SAMPLED_DAYS):
        batch_run.advance(round((k + 0.5) * work.days / SAMPLED_DAYS) - batch_run.batch.day)
        replicas = _copy(batch_run, CudaReplicas)
        replicas.find_candidates()
        state = replicas.read_all("state").T
        yield Day(
            contacts=np.diff(pairs.indptr),
            groups=listed(a.GROUPS, a.GROUP_COUNT, 4),
            candidates=listed(a.CANDIDATES, a.CANDIDATE_COUNT, 32),
            susceptible=state == names.index("S"),
            infectious_contacts=pairs @ (state == names.index("I")).astype(np.int32),
        )
