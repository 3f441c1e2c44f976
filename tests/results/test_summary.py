from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from results.made_up import (
    SERIES,
    STUDY,
    assert_same,
    batch,
    disease,
    ids,
    run_info,
    study,
    village,
)
from tensorepi.errors import ScenarioError
from tensorepi.report.results import Results
from tensorepi.results import ensemble


def test_frame_of_a_plain_run() -> None:
    frame = Results(run_info(), [batch([2]), batch([0, 1])], ids).to_frame()
    assert list(frame) == ["arm", "replica", "day", "S", "I", "R", "D", "infections"]
    assert frame["replica"].tolist() == [0] * 4 + [1] * 4 + [2] * 4
    assert frame["day"].tolist() == [0, 1, 2, 3] * 3
    assert frame["I"].tolist() == np.ravel(SERIES["I"]).tolist()


def test_frame_of_a_sweep_has_points_and_dates() -> None:
    frame = Results(STUDY, study(4), ids).to_frame()
    assert list(frame)[:7] == ["arm", "point", "beta", "replica", "day", "date", "flu.S"]
    assert frame["arm"].tolist() == ["open"] * 60 + ["closed"] * 60
    assert frame["beta"][::20].tolist() == [0.3, 0.1, 0.2] * 2
    assert frame["date"][2] == pd.Timestamp("2020-03-01")


def test_changing_a_table_leaves_the_results_alone() -> None:
    results = village()
    frame, summary = results.to_frame(), results.summary()
    frame.loc[0, "S"] = summary.loc[0, "mean"] = -1
    assert results.to_frame()["S"][0] == 8
    assert results.summary()["mean"][0] == 3


def test_summary() -> None:
    summary = village().summary().set_index("outcome")
    assert summary["mean"].to_dict() == pytest.approx(
        {
            "infections": 3,
            "ever_infected": 5,
            "attack_rate": 0.5,
            "peak_infectious": 3,
            "peak_day": 4 / 3,  # The first day of a flat peak.
            "deaths": 1,
            "died_out": 2 / 3,
        }
    )
    spread = {"mean": 3, "se": 3**0.5, "sd": 3, "median": 3, "replicas": 3}
    spread |= {"q05": 0.3, "q25": 1.5, "q75": 4.5, "q95": 5.7}
    assert summary.loc["infections"].drop("arm").to_dict() == pytest.approx(spread)


def test_no_deaths_without_dead_states() -> None:
    summary = village(diseases=(replace(disease(), dead=()),)).summary()
    assert "deaths" not in summary["outcome"].tolist()


def test_one_replica_has_no_standard_error() -> None:
    summary = Results(run_info(replicas=1), [batch([0])], ids).summary()
    assert summary[["se", "sd"]].isna().all(axis=None)


def test_summary_goes_by_arm_point_and_disease() -> None:
    results = Results(STUDY, study(4), ids)
    summary = results.summary().query("disease == 'cold' and outcome == 'infections'")
    totals = results.to_frame().groupby(["arm", "point"], observed=True)["cold.infections"].sum()
    assert summary["mean"].tolist() == (totals / 5).tolist()


def test_a_parameter_may_share_a_name_with_a_statistic() -> None:
    summary = village(points={"mean": [6.0]}).summary()
    assert summary.loc[0, ["mean_parameter", "mean"]].tolist() == [6, 3]


def test_quantiles() -> None:
    quantiles = village().quantiles(levels=[1, 0.25, 0])
    assert list(quantiles)[:4] == ["arm", "day", "quantile", "S"]
    assert quantiles["quantile"].tolist() == [0, 0.25, 1] * 4
    assert quantiles["I"].tolist() == [1, 1, 1, 0, 1, 3, 0, 1.5, 4, 0, 0, 5]


@pytest.mark.parametrize("block", [1, 45, 2**22])
def test_quantiles_agree_with_pandas(block: int, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(ensemble, "BLOCK_VALUES", block)
    results, columns = Results(STUDY, study(4), ids), ["cold.I", "share"]
    days = results.to_frame().groupby(["arm", "point", "day"], observed=True)
    np.testing.assert_allclose(
        results.quantiles(levels=[0.1, 0.5])[columns], days[columns].quantile([0.1, 0.5])
    )


@pytest.mark.parametrize("levels", [[], [50], [-0.1], [float("nan")], "median", None])
def test_bad_levels(levels: list[float]) -> None:
    with pytest.raises(ScenarioError, match="from 0 to 1"):
        village().quantiles(levels=levels)


def test_batches_make_no_difference() -> None:
    assert_same(Results(STUDY, study(4), ids), Results(STUDY, study(15), ids))
