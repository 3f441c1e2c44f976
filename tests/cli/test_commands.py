import gzip
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import tensorepi as te
from cli.commands import tensorepi, write

WORKPLACE = Path(__file__).resolve().parents[3] / "shared/data/contacts/workplace_InVS15_tij.dat.gz"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "tensorepi", "--help"]
    ended = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in ended.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"torch", "numba", "pandas"}
    assert all(name in ended.stdout for name in ("run", "check", "examples"))


def test_the_process_ends_with_status_two_and_no_traceback(tmp_path):
    command = [sys.executable, "-m", "tensorepi", "examples", "twn"]
    ended = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert (ended.returncode, ended.stdout, ended.stderr.count("\n")) == (2, "", 1)


def test_check_gives_figures_that_can_be_worked_out_by_hand(tmp_path):
    path = write(tmp_path)
    status, out, err = tensorepi("check", path, "--json", "--set", "beta=1/5")
    found = json.loads(out)
    assert (status, err, found["people"], found["layers"]["home"]["pairs"]) == (0, "", 4, 3)
    assert found["disease"]["r0"] == pytest.approx(2 * (0.2 + 0.1 + 0.4) * 2 / 4)
    secondary = sum(1 - (1 - chance) ** 2 for chance in (0.2, 0.1, 0.4)) * 2 / 4
    assert found["disease"]["secondary_cases"] == pytest.approx(secondary, rel=1e-5)
    assert "mean-field R0: 0.35," in tensorepi("check", path).out
    assert len(contents(tmp_path)) == 2


def test_a_warning_leaves_the_json_whole(tmp_path):
    status, out, err = tensorepi("check", write(tmp_path), "--json", "--set", "beta=0.9")
    assert (status, json.loads(out)["people"], err.count("warning: ")) == (0, 4, 1)


def test_an_example_is_copied_out_and_edits_are_kept(tmp_path):
    assert "town An SEIR outbreak" in " ".join(tensorepi("examples").out.split())
    assert tensorepi("examples", "town", "--to", tmp_path / "new").status == 0
    copy = tmp_path / "new" / "town.toml"
    layers = json.loads(tensorepi("check", copy, "--json").out)["layers"]
    assert list(layers) == ["home", "school", "work", "community"]
    copy.write_text("days = 1")
    assert tensorepi("examples", "town", "--to", copy.parent).status == 2
    assert copy.read_text() == "days = 1"


def test_run_obeys_its_flags_and_keeps_earlier_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path, first = write(tmp_path), tmp_path / "results" / "village"
    flags = "--replicas 20 --days 3 --seed 9 --set beta=0.4 --threads 1 --batch 8"
    status, out, err = tensorepi("run", path, *flags.split())
    assert status == 0
    assert "20/20" in err
    assert str(Path("results", "village")) in out
    names = {"run.json", "summary.csv", "quantiles.csv", "report.html", "plot.png", "trajectories"}
    assert {each.name for each in first.glob("[!.]*")} == names
    options = {"replicas": 20, "days": 3, "seed": 9, "parameters": {"beta": 0.4}}
    expected = te.run(te.load(path), **options, threads=1, progress=False).to_frame()
    pd.testing.assert_frame_equal(te.open_results(first).to_frame(), expected)

    before = contents(first)
    assert tensorepi("run", path, "--out", first).status == 2
    assert tensorepi("run", path, "--threads", 1).status == 0
    assert (first.with_name("village-2") / "run.json").exists()
    assert contents(first) == before


def test_run_leaves_a_foreign_folder_alone(tmp_path):
    path = write(tmp_path)
    (tmp_path / "summary.csv").write_text("mine")
    before = contents(tmp_path)
    status, _, err = tensorepi("run", path, "--out", tmp_path)
    assert (status, contents(tmp_path)) == (2, before)
    assert "holds other files" in err


@pytest.mark.skipif(not WORKPLACE.exists(), reason="the SocioPatterns data is not in ../shared")
def test_the_sociopatterns_workplace(tmp_path):
    path = tmp_path / "office.toml"
    path.write_text(
        f"""days = 30
        model = "sir"
        parameters = {{ gamma = 0.2 }}
        [[contacts]]
        name = "office"
        file = '{WORKPLACE}'
        columns = ["time", "source", "target"]
        rate = 0.0004"""
    )
    with gzip.open(WORKPLACE, "rt") as lines:
        pairs = {frozenset(line.split()[1:]) for line in lines}
    people = len(frozenset().union(*pairs))
    found = json.loads(tensorepi("check", path, "--json").out)
    assert (found["people"], found["layers"]["office"]["pairs"]) == (people, len(pairs))
    out = tmp_path / "out"
    assert tensorepi("run", path, "--out", out, "--replicas", 200, "--threads", 1).status == 0
    frame = pd.read_parquet(out / "trajectories")
    assert len(frame) == 200 * 31
    assert (frame["S"] + frame["I"] + frame["R"] == people).all()
    assert frame["R"].max() > 10
