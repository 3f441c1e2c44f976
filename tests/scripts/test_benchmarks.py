"""The benchmark's own parts, at sizes too small to say anything about speed."""

import sys
import tomllib

import numpy as np
import pandas as pd
import pytest

import benchmark
from benchmarks import peers, race
from benchmarks.commands import measure
from benchmarks.cuda_trips import Day, trips
from benchmarks.engines import plain_torch, product
from benchmarks.machine_code import Loop, Trips, executed, loops
from benchmarks.workloads import ring, town


@pytest.fixture
def clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(race, "perf_counter", lambda: now[0])
    return now


def test_rounds_interleave_and_the_best_counts(clock):
    order = []

    def entrant(name, seconds):
        def run(replicas):
            order.append(name)
            clock[0] += seconds.pop() * replicas
            return 0.5

        return race.Entrant(run, 4)

    timings = race.race({"a": entrant("a", [3, 1, 2]), "b": entrant("b", [4, 6, 5])}, rounds=3)
    assert order == list("ababab")
    assert timings == {"a": race.Timing(4, 1, 0.5), "b": race.Timing(4, 4, 0.5)}


def test_a_round_is_filled_despite_compiling_and_fixed_costs(clock):
    compiling = [60.0]

    def run(replicas):
        clock[0] += (compiling.pop() if compiling else 0) + 0.1 + 0.001 * replicas
        return 0.5

    assert 900 <= race.warmed_up(run, 1.5).replicas <= 1900


@pytest.mark.parametrize(("baseline", "ratio"), [("slow", "4.00x"), ("absent", "-")])
def test_the_table_gives_speed_against_the_baseline(capsys, baseline, ratio):
    timings = {"slow": race.Timing(2, 0.008, 0.5), "fast": race.Timing(8, 0.002, 0.25)}
    race.report("title", timings, baseline=baseline)
    last = capsys.readouterr().out.splitlines()[-1]
    assert last.replace("|", "").split() == ["fast", "8", "2.000", ratio, "0.2500"]


def test_a_missing_peer_is_reported_with_its_install_command(capsys):
    assert not peers.available("no_such_simulator")
    assert "pip install -r requirements/benchmark.txt" in capsys.readouterr().out


def test_peak_memory_is_the_childs_own():
    ballast = b"x" * 200_000_000
    cost = measure(sys.executable, "-S", "-c", "b'x' * 60_000_000")
    assert 60e6 < cost.peak_bytes < len(ballast) / 2


def test_a_failed_command_is_not_measured():
    with pytest.raises(SystemExit, match="failed:\nthe cause"):
        measure(sys.executable, "-c", "raise SystemExit('the cause')")


@pytest.mark.parametrize("make", [town, ring])
def test_a_written_workload_is_the_same_workload(make, tmp_path):
    work = make(1000)
    written, scenario = tomllib.loads(work.write(tmp_path).read_text()), work.scenario()
    [layer] = written.pop("contacts")
    del scenario["contacts"]
    assert written == scenario
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / layer["file"]), work.edges)


def test_the_engines_simulate_the_same_epidemic():
    work = ring(2000)
    ours, plain = product.build(work.scenario())(64), plain_torch.build(work)(64)
    assert ours == pytest.approx(plain, abs=0.02)


@pytest.mark.parametrize("argv", [["nothing"], ["--rounds", "0"], ["--scale", "nan"], ["--json"]])
def test_bad_arguments_are_refused(argv):
    with pytest.raises(SystemExit, match="2"):
        benchmark.main(argv)


def test_instructions_are_counted_by_loop_and_trips():
    code = ["MOV", "MOV", "ADD", "ADD", "@P0 BRA 0x20", "@P1 BRA 0x10", "EXIT", "BRA 0x70", "NOP"]
    found = loops("\n".join(f"  /*{16 * k:04x}*/  {text} ;" for k, text in enumerate(code)))
    assert found == Loop(2, [Loop(2, [Loop(3, [])])])
    assert executed(found, Trips(1, [Trips(10, [Trips(100)])])) == 2 + 20 + 300
    with pytest.raises(ValueError, match="has the loops"):
        executed(found, Trips(1))


def test_all_threads_of_a_tile_make_the_trips_of_its_longest_row():
    contacts, nobody = np.array([4] * 255 + [9]), np.zeros((256, 32), bool)
    made = trips(Day(contacts, nobody[:, :4], nobody, nobody, nobody), 32)
    assert made["expose"].inner[0].inner[0].inner[0].times == 128 * 1 + 128 * 3
    assert made["draw"].inner[0].times == 0
