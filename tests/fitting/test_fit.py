"""Fits against an exact posterior, a textbook and known truths."""

import shutil
from contextlib import nullcontext
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import fit_boarding_school
import tensorepi as te
from scenarios import pairs, run, series, sir, village
from tensorepi.fitting.folder import FitFolder
from tensorepi.fitting.problem import Problem
from validation import boarding_school

unwarned = pytest.mark.filterwarnings("ignore::tensorepi.errors.ScenarioWarning")


def fitted(scenario, **options):
    return te.fit(te.load(scenario), progress=False, **options)


def star(prior, cases=(5, 2, 3), **keys):
    """One case who never recovers meets 20 others, who infect nobody."""
    disease = {**sir([0], 0), "infection": {"S": "R"}}
    data = {"day": [3, 1, 2], "cases": [cases[2], cases[0], cases[1]]}
    return {
        "days": 5,
        "replicas": 50,
        "parameters": {"p": 0.5},
        "contacts": [pairs([(0, other) for other in range(1, 21)], probability="p")],
        "disease": disease,
        "fit": {"data": data, "compare": {"cases": "infections"}, "priors": {"p": prior}, **keys},
    }


@pytest.mark.parametrize(
    ("prior", "a", "b"), [({"uniform": [0, 1]}, 1, 1), ({"beta": [12, 8]}, 12, 8)]
)
def test_the_posterior_is_the_exact_one(prior, a, b):
    """Of 20 + 15 + 13 exposures 10 infect, so the posterior is a beta distribution."""
    with pytest.warns(te.ScenarioWarning, match="edge") if a > 1 else nullcontext():
        fit = fitted(star(prior, particles=1000, budget=10**6))
    posterior, exact = fit.posterior().sort_values("p"), stats.beta(a + 10, b + 38)
    assert fit._sample.tolerance == 0
    assert (
        abs(posterior.weight.cumsum() - exact.cdf(posterior.p)).max()
        < 1.63 * (posterior.weight**2).sum() ** 0.5
    )
    assert fit.parameters["p"] == pytest.approx(exact.median(), abs=0.01)
    assert (series(fit.projection(), "infections")[:, 1:4] == [5, 2, 3]).all()


@pytest.mark.slow
def test_the_boarding_school_is_fitted_as_the_example_stands(tmp_path):
    fit = fit_boarding_school.main(tmp_path)
    # It lies where the exact likelihood is high: within 1 of that at the exact posterior's medians.
    exact = boarding_school.exact_log_likelihood
    assert exact(**fit.parameters) > exact(*boarding_school.MEDIANS) - 1
    posterior = pd.read_csv(tmp_path / "posterior.csv")
    assert list(posterior) == ["beta", "infectious_days", "weight"]
    assert posterior.weight.sum() == pytest.approx(1)
    assert {"fit.png", "posterior.png", "summary.csv"} <= {p.name for p in tmp_path.iterdir()}
    assert te.open_results(tmp_path / "projection").to_frame().day.max() == 21
    best, summary = fitted("boarding-school", method="cmaes").parameters, fit.summary()
    assert summary.parameter.map(best).between(summary.q05, summary.q95).all()


def test_least_squares_with_optuna_gives_the_textbook_figures():
    expected = pytest.approx({"beta": 1.66, "infectious_days": 2.2}, rel=0.15)
    pytest.importorskip("optuna")
    import fit_with_optuna

    assert fit_with_optuna.main() == expected


def test_a_policys_parameter_and_a_share_reported_are_recovered():
    scenario = {
        "days": 21,
        "replicas": 20,
        "parameters": {"arrivals": 40, "seen": 0.3},
        "people": {"count": 2000},
        "contacts": [{"kind": "mixing", "rate": 0}],
        "disease": sir(0),
        "policies": [{"kind": "imports", "count": "arrivals"}],
        "arms": {"open": {}, "shut": {"parameters": {"arrivals": 0}}},
        "fit": {
            "data": {"day": [7, 14, 21], "weekly": [84, 84, 84], "over": [200, None, 760]},
            "compare": {
                "weekly": {"measure": "infections", "period": 7, "reported": "seen"},
                "over": {"measure": "new_R", "total": True},
            },
            "priors": {"arrivals": {"log_uniform": [10, 90]}, "seen": {"beta": [1, 1]}},
            "particles": 50,
            "budget": 2000,
        },
    }
    with pytest.warns(te.ScenarioWarning, match="budget"):
        fit = fitted(scenario)
    assert fit.parameters == pytest.approx({"arrivals": 40, "seen": 0.3}, rel=0.1)
    cases = fit.projection().compare().set_index("outcome").loc["infections"]
    assert (cases["mean"], cases.baseline_mean) == pytest.approx((0, 840), rel=0.1)


def test_data_are_joined_by_date_with_gaps_weeks_and_totals(tmp_path):
    text = "Date;ill;new;all\n15.3.2020;7;;30\n8.3.2020;;12;12\n22.3.2020;9;4;\n"
    (tmp_path / "seen.csv").write_text(text)
    compare = {"ill": "E + I", "new": "infections", "all": {"measure": "infections", "total": True}}
    settings = {
        "data": tmp_path / "seen.csv",
        "compare": compare,
        "priors": {"beta": {"uniform": [0, 0.2]}},
    }
    checked = te.load(village(start_date=date(2020, 3, 1), fit=settings))._checked
    with pytest.warns(te.ScenarioWarning, match="weekly"):
        observed = Problem(checked, checked.file.fit).observed
    day = np.arange(22)[None]
    columns = {"E": day, "I": 100 * day, "infections": day}
    found = [each.simulated(columns, None, None)[0].tolist() for each in observed.series]
    assert [each.values.tolist() for each in observed.series] == [[7, 9], [12, 4], [12, 30]]
    assert found == [[1414, 2121], [28, 126], [28, 105]]


@pytest.mark.parametrize(
    ("days", "period", "warning"),
    [
        ([1, 2, 3, 9], 1, None),
        ([7, 14, 28], 7, "weekly"),
        ([7, 14, 22, 28, 35], 7, "weekly"),
        ([14, 28], 14, "14 days apart"),
        ([3, 6, 9], 1, "3 days apart"),
    ],
)
def test_the_spacing_of_rows_is_never_taken_in_silence(days, period, warning):
    settings = {
        "data": {"day": days, "new": [1] * len(days)},
        "compare": {"new": "infections"},
        "priors": {"beta": {"uniform": [0, 0.2]}},
    }
    checked = te.load(village(30, fit=settings))._checked
    with pytest.warns(te.ScenarioWarning, match=warning) if warning else nullcontext():
        assert Problem(checked, checked.file.fit).observed.series[0].period == period


@unwarned
def test_a_stopped_fit_goes_on_to_the_same_posterior(tmp_path, monkeypatch):
    scenario, keep = star({"uniform": [0, 1]}, particles=100), FitFolder.keep

    def dying(self, sample):
        keep(self, sample)
        if sample.simulations == 800:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(FitFolder, "keep", dying)
        fitted(scenario, out=tmp_path)
    monkeypatch.setattr(
        FitFolder, "keep", lambda self, s: (keep(self, s), seen.append(s.simulations))
    )
    seen = []
    fitted(scenario, out=tmp_path, budget=2000)
    resumed = fitted(scenario, out=tmp_path, budget=4000, threads=1)
    assert seen == list(range(1200, 4001, 400))
    assert_frame_equal(resumed.posterior(), fitted(scenario, budget=4000).posterior())
    with pytest.raises(te.ScenarioError, match="other data"):
        fitted(star({"uniform": [0, 1]}, (5, 2, 4), particles=100), out=tmp_path)


@unwarned
def test_the_fit_of_format_1_goes_on(tmp_path):
    """It was stopped after 400 simulations."""
    shutil.copy(Path(__file__).parents[1] / "fixtures/fit-1.zip", tmp_path / "fit.zip")
    scenario, seen = star({"uniform": [0, 1]}, particles=50, budget=800), []
    resumed = te.fit(te.load(scenario), out=tmp_path, progress=lambda done, _: seen.append(done))
    assert min(seen) >= 400
    assert_frame_equal(resumed.posterior(), fitted(scenario).posterior())


@unwarned
def test_a_fit_on_a_cluster_is_the_same():
    distributed = pytest.importorskip("distributed")
    scenario = star({"uniform": [0, 1]}, particles=50, budget=600)
    options = {
        "processes": False,
        "n_workers": 1,
        "threads_per_worker": 2,
        "dashboard_address": None,
    }
    with distributed.Client(**options) as client:
        assert_frame_equal(
            fitted(scenario, client=client).posterior(), fitted(scenario).posterior()
        )


def test_doubtful_fits_are_warned_of():
    with pytest.warns(te.ScenarioWarning) as caught:
        scenario = star({"uniform": [0, 0.01]}, (12, 5, 2), particles=100, budget=20_000)
        scenario["parameters"]["idle"] = 1
        scenario["disease"]["transitions"].append(
            {"from": "R", "to": "S", "probability": "0 * idle"}
        )
        scenario["fit"]["priors"]["idle"] = {"gamma": [2, 1]}
        fitted(scenario)
    said = " ".join(str(each.message) for each in caught)
    for words in ("p: the fit leans on the prior's upper", "idle: the data hardly", "no candidate"):
        assert words in said


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"compare": {"case": "I"}}, "unknown column 'case'"),
        ({"compare": {"cases": "infected"}}, "unknown state or measure 'infected'"),
        ({"compare": {"cases": {"measure": "I", "total": True}}}, "is a level"),
        ({"compare": {"cases": {"measure": "I", "reported": "2 * p"}}}, "cannot be run.*reported"),
        ({"priors": {"q": {"uniform": [0, 1]}}}, "unknown parameter 'q'"),
        ({"priors": {"p": {"normal": [0.2, 0.1]}}}, "cannot be run.*p = -0.3"),
        ({"data": {"day": [8, 9], "cases": [1, 1]}}, "day 9, outside the run"),
        ({"data": {"day": [1, 1], "cases": [1, 1]}}, "second value"),
        ({"data": {"date": ["2020-01-01"], "cases": [1]}}, "start_date"),
        ({"budget": 10}, "one generation"),
    ],
)
def test_bad_fits_are_refused_before_any_simulation(keys, message, monkeypatch):
    monkeypatch.delattr(Problem, "simulated")
    with pytest.raises(te.ScenarioError, match=message):
        fitted(star({"uniform": [0, 1]}, **keys))


def test_the_batched_function_gives_each_set_its_own_run():
    simulate = te.batched(te.load(village()), ["beta"], ["I", "infections"])
    found = simulate([[0.01], [0.05], [0.05]])
    assert found.shape == (3, 2, 41)
    np.testing.assert_array_equal(
        found[1:, 0], series(run(village(), parameters={"beta": 0.05}), "I")[1:3]
    )
    assert (simulate([[0.01]]) != found[:1]).any()
    np.testing.assert_array_equal(simulate([[0.05]], replica=[2]), found[2:])
    with pytest.raises(te.ScenarioError, match="a column for each of: beta"):
        simulate([0.1, 0.2])


def test_a_batched_function_goes_by_names_where_there_are_any():
    simulate = te.batched(te.load("boarding-school"), ["beta", "infectious_days"], "I", days=5)
    expected, named = simulate([[2, 3]], replica=0), {"infectious_days": 3, "beta": 2}
    for sets in (named, pd.DataFrame([named])):
        np.testing.assert_array_equal(simulate(sets, replica=0), expected)
    with pytest.raises(te.ScenarioError, match="Give: beta, infectious_days"):
        simulate({"beta": 2, "gamma": 3})


@unwarned
def test_a_value_for_a_fitted_parameter_and_a_bad_share_are_named():
    scenario = star({"uniform": [0, 1]}, particles=50, budget=200)
    with pytest.warns(te.ScenarioWarning, match="parameters.p: your value is unused"):
        fitted(scenario, parameters={"p": 0.9})
    scenario["fit"]["compare"] = {"cases": {"measure": "infections", "reported": 30}}
    with pytest.raises(te.ScenarioError, match=r"^fit\.compare\.cases\.reported"):
        fitted(scenario)


@unwarned
def test_running_totals_give_the_posterior_of_the_daily_counts():
    total = {"compare": {"cases": {"measure": "infections", "total": True}}}
    options = {"particles": 100, "budget": 4000}
    daily = fitted(star({"uniform": [0, 1]}, (5, 2, 3), **options))
    running = fitted(star({"uniform": [0, 1]}, (5, 7, 10), **options, **total))
    assert_frame_equal(running.posterior(), daily.posterior())
    assert running._sample.tolerance == daily._sample.tolerance
