from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from results.made_up import PLANS, STUDY, batch, disease, ids, run_info, study, town, village
from tensorepi.errors import ScenarioError, ScenarioWarning
from tensorepi.report.figure import png
from tensorepi.report.folder import Folder, open_results
from tensorepi.report.results import Results
from tensorepi.report.terminal import describe
from tensorepi.results.batch import Batch

TWO = run_info(arms=("open", "closed"), measures=("cost",))
TWO_DISEASES = (disease("flu"), disease("cold"))


def paying(arm: str, costs: dict[int, float]) -> Batch:
    """These replicas of the village, each of which spends its cost over two days."""
    plain = batch(list(costs), arm)
    cost = np.outer(list(costs.values()), [0, 0.25, 0, 0.75])
    return replace(plain, series={**plain.series, "cost": cost})


def cost_row(*batches: Batch, **options: Any) -> pd.Series:
    return Results(TWO, batches, ids).compare(**options).set_index("outcome").loc["cost"]


def test_totals_are_outcomes() -> None:
    results, totals = town(), ["cost", "days_lost", "tests", "doses"]
    means = results.summary().pivot(index="arm", columns="outcome", values="mean")
    sums = results.to_frame().groupby("arm", observed=True)[totals].sum()
    np.testing.assert_allclose(means[totals], sums / 20)
    assert "lockdown_level" not in means


def test_several_diseases_share_their_totals() -> None:
    results = town(PLANS[:2], diseases=TWO_DISEASES)
    for frame in results.summary(), results.compare():
        costs = frame.query("outcome == 'cost' and arm == 'lockdown'")
        assert costs["disease"].isna().tolist() == [True]
    assert "lockdown, all diseases" in describe(results).replace("\n", " ")


def test_attack_rate_is_of_each_replicas_own_population() -> None:
    larger = batch(arm="closed")
    larger.series["S"] += np.array([[10], [0], [30]], np.int32)
    summary = Results(replace(TWO, measures=()), [batch(arm="open"), larger], ids).summary()
    rates = summary.query("outcome == 'attack_rate'")["mean"].tolist()
    assert rates == pytest.approx([0.5, (2 / 20 + 5 / 10 + 8 / 40) / 3])


def test_differences_worked_out_on_paper() -> None:
    row = cost_row(
        paying("open", {0: 100, 1: 500, 2: 900}), paying("closed", {0: 100, 1: 498, 2: 896})
    )
    half = 4.302653 * 2 / 3**0.5
    assert row.to_dict() == pytest.approx(
        {"arm": "closed", "baseline": "open", "baseline_mean": 500, "mean": 498}
        | {"difference": -2, "se": 2 / 3**0.5, "low": -2 - half, "high": -2 + half}
        | {"share_lower": 2 / 3, "pairs": 3, "in_words": "2 saved"}
    )


def test_replicas_pair_by_number_and_not_by_arrival() -> None:
    base = paying("open", {0: 100, 1: 500, 2: 900})
    late = cost_row(paying("closed", {2: 901}), base, paying("closed", {0: 101, 1: 501}))
    shuffled = cost_row(base, paying("closed", {0: 901, 1: 101, 2: 501}))
    assert late[["difference", "low", "high"]].tolist() == [1, 1, 1]
    assert shuffled[["difference", "se"]].tolist() == pytest.approx([1, 400])


@pytest.mark.parametrize(("baseline", "level"), [(None, 0.95), ("testing", 0.8)])
def test_intervals_agree_with_scipy(baseline: str | None, level: float) -> None:
    results = town(PLANS[:4], points={"beta": [0.3, 0.1]})
    totals = results.to_frame().groupby(["arm", "point", "replica"], observed=True).sum()
    rows = results.compare(baseline, level=level).query("outcome == 'infections'")
    base = baseline or "nothing"
    assert rows["arm"].tolist() == [arm for arm in PLANS[:4] if arm != base for _ in range(2)]
    for row in rows.itertuples():
        ours, theirs = (totals["infections"][arm, row.point] for arm in (row.arm, base))
        interval = stats.ttest_rel(ours, theirs).confidence_interval(level)
        assert (row.low, row.high) == pytest.approx(tuple(interval))
        assert (row.mean, row.baseline_mean) == pytest.approx((ours.mean(), theirs.mean()))
        unpaired = stats.ttest_ind(ours, theirs).confidence_interval(level)
        assert row.high - row.low < 0.9 * (unpaired.high - unpaired.low)
        assert row.in_words.endswith("averted" if row.difference < 0 else "more")


def test_batches_make_no_difference_to_a_comparison() -> None:
    one, other = (Results(STUDY, study(size), ids) for size in (4, 15))
    pd.testing.assert_frame_equal(one.compare(), other.compare(), check_exact=True)
    labels = ["point", "beta", "disease", "outcome", "mean"]
    closed = one.summary().query("arm == 'closed'").reset_index()
    pd.testing.assert_frame_equal(one.compare()[labels], closed[labels])


def test_an_unfinished_folder_pairs_what_both_arms_have(tmp_path: Path) -> None:
    folder = Folder(tmp_path, TWO, ids)
    folder.add(paying("open", {0: 100, 1: 500}))
    assert "No replica has finished in both" in describe(folder.close())
    assert not pd.read_csv(tmp_path / "comparison.csv")["pairs"].any()
    Folder(tmp_path, TWO, ids).add(paying("closed", {1: 507, 2: 900}))
    assert not {"comparison.csv", "costs.png"} & {path.name for path in tmp_path.iterdir()}
    with pytest.warns(ScenarioWarning, match="only 4 of 6"):
        row = open_results(tmp_path).compare().iloc[-1]
    assert row[["baseline_mean", "mean", "difference", "pairs"]].tolist() == [500, 507, 7, 1]


def test_one_replica_gives_no_interval() -> None:
    results = town(replicas=1)
    assert results.compare()[["se", "low", "high"]].isna().all(axis=None)
    assert "One replica gives no interval" in describe(results)
    assert "±" not in describe(results)
    assert results.plot_costs().legends[0].get_title().get_text() == "Means"


def test_bad_comparisons() -> None:
    with pytest.raises(ScenarioError, match="one arm"):
        village().compare()
    with pytest.raises(ScenarioError, match="Did you mean 'testing'"):
        town().compare("testin")


@pytest.mark.parametrize("level", [0, 1, 95, True, float("nan"), "0.9", None])
def test_bad_level(level: float) -> None:
    with pytest.raises(ScenarioError, match="between 0 and 1"):
        village(arms=("a", "b")).compare(level=level)


def test_the_terminal_leads_with_what_is_averted() -> None:
    closed = paying("closed", {0: 101, 1: 502, 2: 903})
    closed.series["infections"][:, 2] = 0  # 0, 1 and 3 fewer.
    closed.series["I"][:, 1] += 10  # Peaks of 10, 13 and 12, against 1, 3 and 5.
    results = Results(TWO, [paying("open", {0: 100, 1: 500, 2: 900}), closed], ids)
    assert describe(results).splitlines()[2:8] == [
        "Against open (mean paired difference ± its 95% interval)",
        "        Cases averted  Deaths averted  Change in peak",
        "closed      1.3 ± 3.8           0 ± 0      +8.7 ± 3.8",
        "",
        "        Extra money",
        "closed   +2.0 ± 2.5",
    ]


@pytest.mark.parametrize(("arms", "points"), [(10, {}), (3, {"beta": list(range(50))})])
def test_the_terminal_stays_short(arms: int, points: dict[str, list[float]]) -> None:
    names = tuple(f"plan {arm}" for arm in range(arms))
    text = describe(town(names, replicas=3, points=points))
    assert len(text.splitlines()) <= 48
    assert max(map(len, text.splitlines())) <= 80
    assert ("plan 2, beta = 49 " in text) == ("10 of 100 comparisons" in text) == bool(points)


def test_the_folder_holds_the_comparison(tmp_path: Path) -> None:
    results = town(("<b>", r"$\nonsense{$"))
    results.save(tmp_path)
    saved = pd.read_csv(tmp_path / "comparison.csv")
    np.testing.assert_allclose(saved["low"], results.compare()["low"])
    assert (tmp_path / "costs.png").read_bytes().startswith(b"\x89PNG")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Against &lt;b&gt;" in page
    assert "Cases averted" in page


def test_costs_are_drawn_against_harm() -> None:
    results = town()
    summary = results.summary().query("arm == 'tracing'").set_index("outcome")
    panels = results.plot_costs("deaths").axes
    assert [axes.get_xlabel() for axes in panels] == ["Money spent", "Business days lost"]
    for axes, cost in zip(panels, ["cost", "days_lost"], strict=True):
        mark, _, (_, upright) = axes.containers[3]
        assert mark.get_xydata().tolist() == [summary["mean"][[cost, "deaths"]].tolist()]
        interval = stats.t.interval(0.95, 19, *summary.loc["deaths", ["mean", "se"]])
        assert upright.get_segments()[0][:, 1] == pytest.approx(interval)
        assert tuple(text.get_text() for text in axes.texts) == PLANS


def test_costs_of_a_sweep_with_two_diseases() -> None:
    results = town(points={"beta": [0.3, 0.1]}, diseases=TWO_DISEASES, measures=("cost",))
    labels = [axes.get_ylabel() for axes in results.plot_costs().axes]
    assert labels == ["Ever infected, flu", "Ever infected, cold"]


def test_bad_cost_plots() -> None:
    with pytest.raises(ScenarioError, match="neither `cost` nor `days_lost`"):
        village().plot_costs()
    with pytest.raises(ScenarioError, match="Did you mean 'deaths'"):
        town().plot_costs("death")


def test_a_measure_with_gaps_is_drawn_as_dots() -> None:
    untested, _, weekly = town(PLANS[:3]).plot("share_positive").axes[0].lines
    assert np.isnan(untested.get_ydata()).all()
    assert np.flatnonzero(weekly.get_markevery()).tolist() == list(range(1, 121, 7))
    assert png(town(PLANS[:2]).plot("share_positive"))  # No value on any day.
