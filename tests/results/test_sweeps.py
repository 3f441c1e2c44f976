"""Sweeps: their plots, and summaries of more than memory holds."""

import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from results.made_up import STUDY, batch, ids, run_info, study, town, village
from tensorepi.errors import ScenarioError
from tensorepi.report.results import Results
from tensorepi.report.terminal import describe
from tensorepi.results import ensemble, exports, summary
from tensorepi.results.batch_files import write_batch


def test_a_line_for_each_arm() -> None:
    results = town(("a", "b"), 3, points={"beta": [0.3, 0.1, 0.2]})
    (axes,) = results.plot_sweep("deaths").axes
    means = results.summary().query("outcome == 'deaths' and arm == 'b'").sort_values("beta")
    np.testing.assert_array_equal(axes.lines[1].get_xydata(), means[["beta", "mean"]])
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("beta", "Deaths")


def test_maps_dots_and_panels() -> None:
    results = town(("a",), 2, points={"x": [2, 1, 1, 2], "y": [5, 5, 6, 6]})
    means = results.summary().query("outcome == 'attack_rate'")["mean"].to_numpy()
    image = results.plot_sweep().axes[0].images[0].get_array()
    np.testing.assert_array_equal(image, means[[[1, 0], [2, 3]]])
    assert results.plot_sweep(parameters="x").axes[0].lines[0].get_linestyle() == "None"
    results = town(("a",), 2, points={"x": [1, 1, 2, 2], "y": [5] * 4, "z": [0, 1, 0, 1]})
    image = results.plot_sweep(parameters=["x", "y"]).axes[0].images[0].get_array()
    np.testing.assert_allclose(image, [[means[:2].mean(), means[2:].mean()]])
    results = town(("a",), 1, points={"x": [1, 2, 3], "y": [5, 7, 6], "z": [0, 1, 0]})
    assert [axes.get_xlabel() for axes in results.plot_sweep().axes] == ["x", "y", "z"]
    assert not results.plot_sweep(parameters=["z", "x"]).axes[0].images
    with pytest.raises(ScenarioError, match="unknown swept parameter"):
        results.plot_sweep(parameters="w")
    with pytest.raises(ScenarioError, match="no sweep"):
        village().plot_sweep()


def test_the_folder_of_an_unfinished_sweep(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    results = Results(STUDY, study(4)[:5], ids)
    whole = results.quantiles()
    monkeypatch.setattr(ensemble, "BLOCK_VALUES", 1)
    monkeypatch.setattr(ensemble, "SLICE_VALUES", 9)
    results.save(tmp_path)
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")
    read = pd.read_csv(tmp_path / "quantiles.csv", parse_dates=["date"])
    pd.testing.assert_frame_equal(read.astype(whole.dtypes), whole, rtol=1e-13)


def test_many_points_are_summarised_together(monkeypatch: pytest.MonkeyPatch) -> None:
    calls, spread = [], summary._spread
    monkeypatch.setattr(summary, "_spread", lambda values: calls.append(1) or spread(values))
    text = describe(town(("a",), 1, points={"beta": list(range(1000))}))
    assert len(calls) == 1
    assert len(text.splitlines()) < 22
    assert "beta = 999" in text


def peak(work: Callable[[], object]) -> int:
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("points", [1, 1000])
def test_a_folder_is_never_held_whole(
    points: int, tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    count, days = 6000, 200
    swept = {"beta": list(range(points))} if points > 1 else {}
    info = run_info(days=days - 1, replicas=count // points, points=swept)
    series = dict.fromkeys(batch().series, np.ones((200, days), np.int32))
    parts = []
    for numbers in np.arange(count, dtype=np.int32).reshape(-1, 200):
        point, replica = np.divmod(numbers, info.replicas)
        part = replace(batch(), point=point, replica=replica, series=series)
        parts.append(write_batch(tmp_path, info, part))
    monkeypatch.setattr(ensemble, "BLOCK_VALUES", 2**17)
    monkeypatch.setattr(ensemble, "SLICE_VALUES", 2**18)
    results = Results(info, parts, ids)
    quantiles = summary.quantile_parts(results._ensemble, summary.LEVELS)
    one_column = 4 * count * days
    assert peak(results.summary) < one_column
    assert peak(lambda: exports.write_csv_parts(tmp_path / "q.csv", quantiles)) < one_column
    assert peak(lambda: results.export(tmp_path / "all.parquet")) < one_column
