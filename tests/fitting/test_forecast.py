"""Forecasts from the filter's states, and their backtests."""

import numpy as np
import pandas as pd
import pytest
import tomli_w
from scipy import stats
from typer.testing import CliRunner

import tensorepi as te
from policy_cases import still
from scenarios import BACKENDS, assert_share, pairs, run, series
from tensorepi.cli import app
from tensorepi.fitting.backtest import weighted_interval_score
from tensorepi.results.hubverse import LEVELS

pytestmark = pytest.mark.filterwarnings("ignore:.*carried the weight")


@pytest.mark.parametrize("backend", BACKENDS)
def test_each_arm_goes_on_from_the_exact_filtered_state(backend):
    compare = {"cases": {"measure": "infections", "reported": 0.5}}
    scenario = {
        "replicas": 4000,
        "contacts": [pairs([(0, n) for n in range(1, 11)], probability=0.3)],
        "disease": still({"I": ["0"]}),
        "arms": {
            "open": {},
            "shut": {"policies": [{"kind": "scale_layers", "layers": 0, "start": 2}]},
        },
        "fit": {"data": {"day": [1], "cases": [2]}, "compare": compare, "particles": 20_000},
    }
    found = te.forecast(te.load(scenario), 2, backend=backend, progress=False)
    left = 0.7 / (1 - 0.15)  # The chance that one of the 8 who were not reported is still well.
    for arm, day, chance in [("open", 1, left), ("open", 3, left * 0.49), ("shut", 3, left * 0.7)]:
        assert_share(
            series(found, "S", arm)[:, [day]] <= [2, 4, 6], stats.binom.cdf([2, 4, 6], 8, chance)
        )
    np.testing.assert_array_equal(*(series(found, "S", arm)[:, :3] for arm in ("open", "shut")))
    reports = series(found, "reported_cases", "open")
    assert (reports[:, 1] == 2).all()
    assert_share(reports[:, 2:3] <= [0, 1], stats.binom.cdf([0, 1], 8, left * 0.15))


def town(rows, **keys):
    """Transmission halves on day 30 of the truth, which the scenario does not know."""
    scenario = {
        "days": 70,
        "replicas": 200,
        "start_date": "2020-02-29",
        "parameters": {"beta": 0.3, "gamma": 0.2},
        "people": {"count": 5000},
        "contacts": [{"name": "street", "kind": "mixing"}],
        "disease": {"model": "sir", "initial": {"I": 30}},
        "policies": [{"kind": "isolation", "on": "I", "willing": 0.1, "persistent": True}],
    }
    halved = {"beta": {"by": "day", "bands": [0, 30], "values": [0.3, 0.15]}}
    truth = series(run(scenario, replicas=1, parameters=halved), "infections")[0]
    data = pd.DataFrame({"day": range(71), "cases": np.random.default_rng(1).poisson(0.6 * truth)})
    compare = {"cases": {"measure": "infections", "reported": 0.6, "noise": "poisson"}}
    fit = {
        "data": data[1 : rows + 1],
        "compare": compare,
        "drift": {"beta": 0.08},
        "particles": 300,
    }
    return scenario | {"fit": fit, **keys}


def test_the_filter_tracks_a_change_in_transmission():
    from tensorepi.fitting.forecast import prepared, projector_for
    from tensorepi.loading import checked_of

    problem, points = prepared(checked_of(te.load(town(45))), None)
    with projector_for(problem, points, 45, ["baseline"], ("cpu", None, 1)) as projector:
        projector.filter(45)
        results, tracks = projector.future(45)
    for day, beta in [(28, 0.3), (45, 0.15)]:
        low, high = np.quantile(tracks["beta"][day], [0.02, 0.98])
        assert 0.6 * beta < low < beta < high < 1.6 * beta
        expected = 0.9 * beta / (1 - np.exp(-0.2)) * series(results, "S")[:, day - 3].mean() / 5000
        assert np.median(tracks["reproduction_number"][day]) == pytest.approx(expected, rel=0.25)


def test_a_new_arm_hears_the_last_day_and_may_have_clocks():
    policies = [
        {"kind": "isolation", "on": "R", "days": 1},
        {"kind": "vaccination", "doses": 500, "half_life": 50},
    ]
    found = te.forecast(
        te.load(town(20, arms={"a": {}, "b": {"policies": policies}})), 14, progress=False
    )
    more = series(found, "isolated", "b")[:, 21] - series(found, "isolated", "a")[:, 21]
    assert more.mean() > 0.8 * series(found, "new_R", "b")[:, 20].mean() > 5
    assert found.compare().set_index("outcome").high["infections"] < 0


def test_added_rows_go_on_from_the_stored_filter(tmp_path):
    te.forecast(te.load(town(20)), 7, out=tmp_path, progress=False)
    done = []
    more = te.forecast(te.load(town(35)), 14, out=tmp_path, progress=lambda n, _: done.append(n))
    assert done[0] > 20
    whole = te.forecast(te.load(town(35)), 14, progress=False)
    pd.testing.assert_frame_equal(more.to_frame(), whole.to_frame())
    pd.testing.assert_frame_equal(te.open_results(tmp_path / "results").summary(), whole.summary())
    hub = pd.read_csv(tmp_path / "hubverse.csv").query("output_type_id == 0.5")
    assert (hub.reference_date == "2020-04-04").all()
    weeks = series(whole, "reported_cases")[:, 36:].reshape(-1, 2, 7).sum(2)
    assert (hub.horizon.tolist(), hub.value.tolist()) == ([1, 2], np.median(weeks, 0).tolist())

    revised = town(35)
    revised["fit"]["data"] = revised["fit"]["data"].assign(cases=lambda d: d.cases + (d.day == 3))
    with pytest.warns(te.ScenarioWarning, match="filtered before changed"):
        again = te.forecast(te.load(revised), 14, out=tmp_path, progress=False)
    pd.testing.assert_frame_equal(
        again.to_frame(), te.forecast(te.load(revised), 14, progress=False).to_frame()
    )
    (tmp_path / "filter.zip").write_bytes(b"junk")
    with pytest.raises(te.ScenarioError, match="damaged"):
        te.forecast(te.load(revised), out=tmp_path, progress=False)


def test_a_forecast_is_refused_where_no_particle_fits():
    scenario = town(5)
    scenario["fit"]["compare"] = {"cases": {"measure": "0 * infections"}}
    with pytest.raises(te.ScenarioError, match=r"cases: no particle .* day 1 "):
        te.forecast(te.load(scenario), progress=False)


def test_the_weighted_interval_score_is_that_of_bracher_and_colleagues():
    quantiles, observed = stats.gamma(3).ppf(LEVELS), 7.0
    total = abs(observed - quantiles[11]) / 2
    for level, low, high in zip(LEVELS[:11], quantiles, quantiles[::-1], strict=False):
        total += level * (high - low) + max(low - observed, 0) + max(observed - high, 0)
    assert weighted_interval_score(observed, quantiles) == pytest.approx(total / 11.5)


def test_a_backtest_uses_only_the_data_up_to_each_date():
    scenario = town(70)
    table = te.backtest(te.load(scenario), ["2020-03-28", 42], 14, progress=False)
    weeks = scenario["fit"]["data"].cases.to_numpy().reshape(-1, 7).sum(1)
    assert table.observed.tolist() == weeks[[4, 5, 6, 7]].tolist()
    for start in (28, 42):
        alone = series(te.forecast(te.load(town(start)), 14, progress=False), "reported_cases")
        medians = np.median(alone[:, start + 1 :].reshape(-1, 2, 7).sum(2), 0)
        assert table["median"][table.forecast_day == start].tolist() == medians.tolist()
    changes = np.diff(weeks[:4])
    flat = np.quantile((weeks[3] + np.append(changes, -changes)).clip(min=0), LEVELS)
    assert table.baseline_wis[0] == pytest.approx(weighted_interval_score(weeks[4], flat))


def test_the_command_forecasts_and_backtests(tmp_path):
    scenario = town(
        56, arms={"open": {}, "shut": {"policies": [{"kind": "scale_layers", "layers": 0.5}]}}
    )
    scenario["fit"]["data"].to_csv(tmp_path / "cases.csv", index=False)
    scenario["fit"]["data"] = "cases.csv"
    (tmp_path / "town.toml").write_text(tomli_w.dumps(scenario))
    command = ["forecast", str(tmp_path / "town.toml"), "--out"]
    printed = (
        CliRunner().invoke(app, [*command, str(tmp_path / "a")], catch_exceptions=False).stdout
    )
    assert "Reported cases" in printed
    assert "Cases averted" in printed
    assert {"forecast.png", "drift.png", "forecast.csv"} < {
        each.name for each in (tmp_path / "a").iterdir()
    }
    past = [*command, str(tmp_path / "b"), "--backtest", "2020-03-21:2020-04-04:7"]
    with pytest.warns(te.ScenarioWarning, match="3 forecast week.s. are not scored"):
        assert "3 forecasts" in CliRunner().invoke(app, past, catch_exceptions=False).stdout
