"""The posterior by likelihood, against posteriors that are known exactly."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import tensorepi as te
from policy_cases import still
from scenarios import pairs, series
from tensorepi.fitting.pmcmc import diagnose
from validation import boarding_school

SEEN = [5, 2, 3]


def star(**keys):
    """One person is infectious for ever, and half of those whom they infect are reported."""
    fit = {
        "data": {"day": [1, 2, 3], "cases": SEEN},
        "compare": {"cases": {"measure": "infections", "reported": 0.5}},
        "priors": {"p": {"beta": [2, 5]}},
        "method": "pmcmc",
        "particles": 60,
    }
    return te.load(
        {
            "days": 6,
            "replicas": 100,
            "parameters": {"p": 0.2},
            "contacts": [pairs([(0, n) for n in range(1, 41)], probability="p")],
            "disease": still({"I": ["0"]}),
            "fit": fit | keys,
        }
    )


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    return te.fit(star(), progress=False, out=folder), folder


def test_the_posterior_is_the_exact_one(finished):
    fit, _ = finished
    grid = np.linspace(0.001, 0.999, 999)
    each = 0.5 * grid[:, None] * (1 - grid[:, None]) ** np.arange(3)
    shares = np.column_stack([each, 1 - each.sum(1)])
    density = stats.multinomial.pmf([*SEEN, 30], 40, shares) * stats.beta.pdf(grid, 2, 5)
    exact = density.cumsum() / density.sum()
    found = np.sort(fit.posterior().p).searchsorted(grid) / len(fit.posterior())
    assert abs(found - exact).max() < 1.63 / np.sqrt(300)
    assert (series(fit.projection(), "infections")[:, 1:4] >= SEEN).all()
    assert fit.projection().summary().particles.max() == 50


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_gets_the_chains_and_agrees_on_the_diagnostics(finished):
    arviz = pytest.importorskip("arviz")
    draws = finished[0].to_arviz().posterior.p
    assert draws.sizes["chain"] == 8
    assert sorted(draws.values.ravel()) == sorted(finished[0].posterior().p)
    assert float(arviz.rhat(draws.values)) < 1.06
    chains = signal.lfilter([1], [1, -0.8], np.random.default_rng(1).normal(size=(8, 400)))
    for shift in (0, 1):
        chains[0] += shift
        r_hat, size = diagnose(chains)
        assert r_hat == pytest.approx(arviz.rhat(chains, method="z_scale"))
        assert size == pytest.approx(arviz.ess(chains), rel=0.03)


def test_a_fit_that_was_stopped_goes_on_to_the_same_end(finished, tmp_path):
    with pytest.warns(te.ScenarioWarning, match="before the chains converged.*R-hat"):
        te.fit(star(), budget=400, progress=False, out=tmp_path)
    done = []
    again = te.fit(star(), progress=lambda count, _: done.append(count), out=tmp_path, threads=1)
    assert done[0] > 400
    pd.testing.assert_frame_equal(again.posterior(), finished[0].posterior())
    assert b"particle filters" in (tmp_path / "report.html").read_bytes()


def test_a_search_that_was_stopped_goes_on_to_the_same_end(tmp_path):
    done, options = [], {"method": "cmaes", "progress": False}
    with warnings.catch_warnings(action="ignore", category=te.ScenarioWarning):
        whole = te.fit(star(), budget=5000, **options)
        te.fit(star(), budget=2400, out=tmp_path, **options)
        options["progress"] = lambda count, _: done.append(count)
        again = te.fit(star(), budget=5000, out=tmp_path, **options)
    assert done[0] == 4 * 768
    assert again.parameters == whole.parameters


def test_a_forecast_takes_the_posterior(finished):
    fit, folder = finished
    found = te.forecast(star(), 3, posterior=folder, progress=False)
    pd.testing.assert_frame_equal(
        found.to_frame(), te.forecast(star(), 3, posterior=fit, progress=False).to_frame()
    )
    with pytest.warns(te.ScenarioWarning, match="the scenario's own value of p"):
        te.forecast(star(), 3, progress=False)


def test_abc_draws_the_noise_and_counts_repeated_particles_once():
    compare = {
        "cases": {"measure": "infections", "scale": 0.5, "dispersion": 50, "delay": [0.9, 0.1]}
    }
    scenario = star(method="abc", particles=40, compare=compare, budget=4000)
    with warnings.catch_warnings(action="ignore", category=te.ScenarioWarning):
        fit = te.fit(scenario, progress=False)
        more = te.fit(scenario.replace(replicas=10_000), progress=False)
    assert 0.12 < fit.parameters["p"] < 0.35
    few, many = (each.projection().summary().iloc[0] for each in (fit, more))
    assert many.particles <= len(more.posterior()) < 60
    assert many.se == pytest.approx(few.se, rel=0.25)
    assert many.se > many.sd / np.sqrt(60)


def test_only_a_filter_follows_drift():
    with pytest.raises(te.ScenarioError, match='method = "pmcmc"'):
        te.fit(star(method="abc", drift={"p": 0.1}))


@pytest.mark.slow
def test_the_boarding_schools_likelihood_is_that_of_the_master_equation():
    sets = {"beta": [1.9, 1.5], "infectious_days": [2.0, 2.4]}
    # Far from the data, one filter's estimate has an sd of 0.24, so six are averaged.
    repeated = {name: values * 6 for name, values in sets.items()}
    found = te.log_likelihood(boarding_school.scenario(), repeated, particles=4000)
    found = np.log(np.exp(found).reshape(6, 2).mean(0))
    exact = list(map(boarding_school.exact_log_likelihood, *sets.values()))
    assert found == pytest.approx(exact, abs=0.3)
    assert exact[0] - exact[1] > 2
