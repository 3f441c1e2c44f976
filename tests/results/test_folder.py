import csv
import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pandas as pd
import pytest

from results.made_up import STUDY, assert_same, batch, ids, run_info, study, table, village
from tensorepi.errors import ScenarioError, ScenarioWarning
from tensorepi.files import write_csv
from tensorepi.report import figure, page, plots
from tensorepi.report.folder import Folder, open_results
from tensorepi.report.results import Results
from tensorepi.results import batch_files

FIRST = "000-000000-00000000.parquet"


@pytest.fixture(autouse=True)
def no_drawing(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(plots, "curves", lambda *_: None)
    monkeypatch.setattr(figure, "png", lambda _: b"")
    monkeypatch.setattr(page, "curves", lambda *_, **__: None)
    monkeypatch.setattr(page, "png", lambda _: b"")


@pytest.fixture
def saved(tmp_path: Path) -> Path:
    village().save(tmp_path / "out")
    return tmp_path / "out"


def contents(folder: Path) -> dict[Path, bytes]:
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_what_a_folder_holds(saved: Path) -> None:
    names = ["plot.png", "quantiles.csv", "report.html", "run.json", "summary.csv", "trajectories"]
    assert sorted(path.name for path in saved.glob("[!.]*")) == names
    run = json.loads((saved / "run.json").read_text())
    assert (run["format"], run["seed"], run["inputs"]) == (1, 1, {"edges.csv": "ab" * 32})
    assert run["scenario"] == run_info().scenario
    assert "numpy" in run["versions"]
    assert pd.read_csv(saved / "summary.csv")["mean"][:3].tolist() == [3, 5, 0.5]
    assert pd.read_csv(saved / "quantiles.csv")["I"][-5:].tolist() == [0, 0, 0, 2.5, 4.5]


def test_a_study_comes_back_whole(tmp_path: Path) -> None:
    folder, results = Folder(tmp_path, STUDY, ids), Results(STUDY, study(15), ids)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(folder.add, study(4) * 2))
    pd.testing.assert_frame_equal(folder.close().summary(), results.summary())
    assert_same(open_results(tmp_path), results)
    assert open_results(tmp_path)._ensemble.info == STUDY
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "trajectories"), results.to_frame())


def test_records_read_as_one_table_though_a_batch_has_none(tmp_path: Path) -> None:
    columns = "replica time person infector layer"
    records = [[], [(1, 0, 0, -1, None)], [(2, 0, 0, -1, None), (2, 1, 1, 0, "home")]]
    batches = [batch([n], infectors=table(columns, rows)) for n, rows in enumerate(records)]
    results = Results(run_info(), batches, ids)
    results.save(tmp_path)
    assert pd.read_parquet(tmp_path / "infectors")["infector"].tolist() == [-1, -1, 0]
    pd.testing.assert_frame_equal(open_results(tmp_path).infectors(), results.infectors())


def test_opened_results_can_be_saved_again(saved: Path, tmp_path: Path) -> None:
    before = contents(saved)
    open_results(saved).save(saved)
    open_results(saved).save(tmp_path / "copy")
    assert contents(saved) == before
    assert list(contents(tmp_path / "copy").values()).count(before[saved / "summary.csv"]) == 1


def test_a_broken_run_goes_on(saved: Path, tmp_path: Path) -> None:
    path = tmp_path / "broken"
    Folder(path, run_info(), ids).add(batch([1]))
    (path / "trajectories" / ".tensorepi-0.tmp").write_bytes(b"half a file")
    with pytest.warns(ScenarioWarning, match="only 1 of 3 replicas"):
        assert open_results(path).summary()["replicas"][0] == 1
    folder = Folder(path, run_info(backend="torch"), ids)
    assert folder.finished()["baseline"].tolist() == [[False, True, False]]
    folder.add(batch([2]))
    folder.add(batch([0]))
    folder.close()
    assert (path / "summary.csv").read_bytes() == (saved / "summary.csv").read_bytes()
    assert not list(path.rglob("*.tmp"))


def test_a_full_disk_leaves_no_half_batch(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    write = batch_files.pq.write_table

    def fail(table: Any, file: Any, **options: Any) -> None:
        write(table, file, **options)
        if "day" in table.column_names:
            raise OSError(28, "No space left on device")

    risk = table("person infected", [(0, 1)])
    with monkeypatch.context() as patch, pytest.raises(ScenarioError, match="No space"):
        patch.setattr(batch_files.pq, "write_table", fail)
        Folder(tmp_path, run_info(), ids).add(batch([1], risk=risk))
    folder = Folder(tmp_path, run_info(), ids)
    assert not folder.finished()["baseline"].any()
    folder.add(batch(risk=risk))
    assert [path.name for path in (tmp_path / "risk").iterdir()] == [FIRST]


def test_more_replicas_add_to_the_folder(tmp_path: Path) -> None:
    Results(run_info(replicas=2), [batch([0, 1])], ids).save(tmp_path)
    before = contents(tmp_path / "trajectories")
    village().save(tmp_path)
    assert before.items() < contents(tmp_path / "trajectories").items()
    pd.testing.assert_frame_equal(open_results(tmp_path).to_frame(), village().to_frame())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 2}, "`seed`"),
        ({"inputs": {"edges.csv": "cd" * 32}}, "`inputs.edges.csv`"),
        ({"scenario": {"days": 3, "parameters": {"beta": 0.6}}}, "`parameters.beta`"),
        ({"arms": ("other",)}, "`arms`"),
        ({"replicas": 2}, "with 3 replicas"),
    ],
)
def test_another_run_is_refused(saved: Path, changes: dict[str, Any], message: str) -> None:
    before = contents(saved)
    with pytest.raises(ScenarioError, match=message):
        Folder(saved, run_info(**changes), ids)
    assert contents(saved) == before


@pytest.mark.parametrize("name", ["thesis.tex", "summary.csv", "run.json", ".git"])
def test_other_files_are_refused(tmp_path: Path, name: str) -> None:
    (tmp_path / name).write_text("{}")
    for path in tmp_path, tmp_path / name, tmp_path / name / "below":
        with pytest.raises(ScenarioError):
            village().save(path)
    assert contents(tmp_path) == {tmp_path / name: b"{}"}


def test_a_run_that_never_started_leaves_the_folder_free(tmp_path: Path) -> None:
    with pytest.raises(ScenarioError, match="no replica has finished"):
        Folder(tmp_path, run_info(seed=2), ids).close()
    village().save(tmp_path)


def test_opening_what_is_no_results_folder(tmp_path: Path) -> None:
    for path in tmp_path, tmp_path / "missing":
        with pytest.raises(ScenarioError, match="not a results folder"):
            open_results(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1', '"format": 2', r"format 2.*upgrade"),
        ('"people": 10', '"people": "many"', "run.json: the file is damaged"),
        ('"people": 10', '"people"', "run.json: the file is damaged"),
        ('"days": 3', '"days": 4', "does not match run.json"),
    ],
)
def test_a_bad_run_file(saved: Path, old: str, new: str, message: str) -> None:
    (saved / "run.json").write_text((saved / "run.json").read_text().replace(old, new))
    with pytest.raises(ScenarioError, match=message):
        open_results(saved)


def test_a_cut_batch_is_named(saved: Path) -> None:
    path = saved / "trajectories" / FIRST
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(ScenarioError, match=f"damaged.*Delete trajectories/{FIRST}"):
        open_results(saved)


def test_a_changed_byte_is_noticed_when_it_is_read(saved: Path) -> None:
    path = saved / "trajectories" / FIRST
    column = batch_files.pq.read_metadata(path).row_group(0).column(4)
    content = bytearray(path.read_bytes())
    content[column.data_page_offset + column.total_compressed_size - 1] ^= 1
    path.write_bytes(content)
    results = open_results(saved)
    with pytest.raises(ScenarioError, match="damaged"):
        results.to_frame()


def test_a_copied_batch_is_not_counted_twice(saved: Path) -> None:
    shutil.copy(saved / "trajectories" / FIRST, saved / "trajectories" / "copy.parquet")
    with pytest.raises(ScenarioError, match="same replicas"):
        open_results(saved)


def test_text_stays_text_in_a_spreadsheet(tmp_path: Path) -> None:
    arms = pd.Categorical(["=1+1", "-20%", "@a", "a\r=b"])
    write_csv(tmp_path / "a.csv", pd.DataFrame({"arm": arms, "+x": [-1.5, 2, 3, 4]}))
    with (tmp_path / "a.csv").open(newline="") as file:
        rows = list(csv.reader(file))
    assert rows == [["arm", "'+x"], ["'=1+1", "-1.5"], ["'-20%", "2"], ["'@a", "3"], ["a\r=b", "4"]]
