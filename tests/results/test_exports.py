"""Files, xarray and hubverse tables."""

import csv
import sys
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest

from results.made_up import STUDY, batch, ids, run_info, study, town, village
from tensorepi.errors import ScenarioError, ScenarioWarning
from tensorepi.report.results import Results
from tensorepi.results import ensemble, exports


@pytest.mark.parametrize("block", [1, 300, 2**22])
def test_files_hold_the_frame(block: int, tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(ensemble, "BLOCK_VALUES", block)
    results = Results(STUDY, study(4), ids)
    frame = results.to_frame()
    results.export(tmp_path / "new" / "a.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "new" / "a.parquet"), frame)
    results.export(tmp_path / "a.CSV")
    read = pd.read_csv(tmp_path / "a.CSV", parse_dates=["date"])
    pd.testing.assert_frame_equal(read.astype(frame.dtypes), frame, rtol=1e-14, atol=1e-15)


def test_text_stays_text(tmp_path: Path) -> None:
    village(arms=("=1+1", 'a,"b"\n'), points={"@x": [-0.5]}).export(tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(newline="") as file:
        rows = list(csv.reader(file))
    assert rows[0][:3] == ["arm", "point", "'@x"]
    assert rows[1] == ["'=1+1", "0", "-0.5", "0", "0", "8", "1", "1", "0", "0"]
    assert rows[-1][0] == 'a,"b"\n'


def test_a_failed_export_changes_nothing(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    def full(*_: object) -> None:
        raise OSError(28, "No space left on device")

    (tmp_path / "a.csv").write_text("old")
    monkeypatch.setattr(exports, "_write_lines", full)
    with pytest.raises(ScenarioError, match="No space"):
        village().export(tmp_path / "a.csv")
    with pytest.raises(ScenarioError, match=r"\.csv or \.parquet"):
        village().export(tmp_path / "a.xlsx")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_xarray_of_a_grid_and_of_a_sample() -> None:
    pytest.importorskip("xarray")
    results = town(("a", "b"), 2, points={"beta": [2, 1, 1, 2], "I": [5, 5, 6, 6]})
    data, frame = results.to_xarray(), results.to_frame()
    assert data["I"].dims == ("arm", "beta", "I_parameter", "replica", "day")
    assert data["point"].values.tolist() == [[1, 2], [0, 3]]
    wanted = frame.query("arm == 'b' and point == 0 and replica == 1")["I"]
    np.testing.assert_array_equal(data["I"].sel(arm="b", beta=2, I_parameter=5, replica=1), wanted)
    data = town(("a",), 2, points={"x": [1, 1, 2, 2], "y": [5, 5, 6, 6]}).to_xarray("S")
    assert data["S"].dims == ("arm", "point", "replica", "day")
    assert data["y"].values.tolist() == [5, 5, 6, 6]


def test_xarray_of_an_unfinished_run() -> None:
    pytest.importorskip("xarray")
    data = Results(run_info(start_date=date(2020, 2, 28)), [batch([2])], ids).to_xarray()
    np.testing.assert_array_equal(data["I"][0, :, 3], [np.nan, np.nan, 5])
    assert data["finished"].values.tolist() == [[False, False, True]]
    assert data["date"].values[2] == np.datetime64("2020-03-01")


def test_without_xarray(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ScenarioError, match=r'pip install "tensorepi\[xarray\]"'):
        village().to_xarray()


def weeks(days: int, **changes: Any) -> Results:
    """One replica has d infections on each even day d, and the other on each odd day."""
    day = np.arange(days + 1, dtype=np.int32)
    series = {"infections": np.array([day * (day % 2 == 0), day * (day % 2)])}
    series["I"] = np.array([day, 3 * day])
    info = run_info(days=days, replicas=2, **changes)
    return Results(info, [replace(batch([0, 1], arm), series=series) for arm in info.arms], ids)


@pytest.mark.parametrize("held", [1, 2**25])
def test_hubverse_sums_within_replicas(held: int, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(ensemble, "SLICE_VALUES", held)
    table = weeks(14).to_hubverse(["infections", "I"], levels=[0, 1])
    assert list(table) == ["target", "horizon", "output_type", "output_type_id", "value"]
    assert table["target"].tolist() == ["wk inc infections"] * 4 + ["wk I"] * 4
    assert table["horizon"].tolist() == [1, 1, 2, 2] * 2
    sums = [2 + 4 + 6, 1 + 3 + 5 + 7, 9 + 11 + 13, 8 + 10 + 12 + 14]
    assert table["value"].tolist() == [*sums, 7, 21, 14, 42]


def test_hubverse_epiweeks() -> None:
    results = weeks(12, start_date=date(2025, 1, 1), arms=("a", "b"))  # A Wednesday.
    with pytest.warns(ScenarioWarning, match="3 days at the start and 2 days at the end"):
        table = results.to_hubverse(
            {"infections": "flu"}, reference_date="2025-01-11", location="06", model_id="t-m"
        )
    assert len(table) == 2 * 23
    assert table.iloc[11].to_dict() == {
        "model_id": "t-m",
        "scenario_id": "a",
        "reference_date": date(2025, 1, 11),
        "target": "flu",
        "horizon": 0,
        "location": "06",
        "target_end_date": date(2025, 1, 11),
        "output_type": "quantile",
        "output_type_id": 0.5,
        "value": ((4 + 6 + 8 + 10) + (5 + 7 + 9)) / 2,
    }
    with pytest.raises(ScenarioError, match="ends on 2025-01-11"):
        results.to_hubverse(reference_date=date(2025, 1, 6))
    with pytest.raises(ScenarioError, match="at least 7 days"):
        village().to_hubverse()
