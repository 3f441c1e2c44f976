"""The particle filter against the forward algorithm, on outbreaks small enough to enumerate."""

from collections import defaultdict
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import tensorepi as te
from policy_cases import still
from scenarios import BACKENDS, pairs, sir, village

PEOPLE, CASES = 7, [1, 2, None, 0, 1]


def outbreak(compare, cases=CASES, **keys):
    everyone = [(a, b) for a in range(PEOPLE) for b in range(a)]
    data = pd.DataFrame({"day": range(1, len(cases) + 1), "cases": cases})
    return {
        "days": 8,
        "parameters": {"p": 0.3},
        "contacts": [pairs(everyone, probability="p")],
        "disease": sir(1, 0.4),
        "fit": {"data": data, "compare": {"cases": {"measure": "infections", **compare}}},
        **keys,
    }


def forward(p, chance_of, contact=lambda past: 1):
    """The log-likelihood, with the noise `chance_of(report, the infections so far)`."""
    paths = {(PEOPLE - 1, 1, (0,)): 1.0}
    for report in CASES:
        after = defaultdict(float)
        for (s, i, past), before in paths.items():
            caught = stats.binom.pmf(range(s + 1), s, 1 - (1 - p) ** (i * contact(past)))
            ended = stats.binom.pmf(range(i + 1), i, 0.4)
            for new, over in product(range(s + 1), range(i + 1)):
                after[s - new, i + new - over, (*past, new)] += before * caught[new] * ended[over]
        seen = {
            past: 1 if report is None else chance_of(report, past) for past in {k[2] for k in after}
        }
        paths = {key: each * seen[key[2]] for key, each in after.items()}
    return np.log(sum(paths.values()))


def assert_unbiased(scenario, p, exact, particles=500, **options):
    found = te.log_likelihood(te.load(scenario), {"p": [p] * 200}, particles=particles, **options)
    ratios = np.exp(found - exact)
    assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios) < 0.07


WEEK = [1, 0.5, 2, 1.5, 0.7, 1, 1]
NOISES = {
    "binomial": ({"reported": 0.6}, lambda y, x: stats.binom.pmf(y, x[-1], 0.6)),
    "poisson": ({"scale": 1.5}, lambda y, x: stats.poisson.pmf(y, 1.5 * x[-1])),
    "late": (
        {"reported": 0.8, "delay": [0.6, 0.4], "weekday": WEEK, "dispersion": 2},
        lambda y, x: stats.nbinom.pmf(
            y, 2, 2 / (2 + 0.8 * WEEK[len(x) - 1] * (0.6 * x[-1] + 0.4 * x[-2]))
        ),
    ),
}


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("name", NOISES)
def test_the_likelihood_is_that_of_the_forward_algorithm(name, backend):
    keys, chance_of = NOISES[name]
    assert_unbiased(outbreak(keys), 0.25, forward(0.25, chance_of), backend=backend)


def test_a_copy_takes_the_state_of_its_policies():
    when = {"measure": "infections", "enter": 2, "hold": 99}
    scenario = outbreak(
        {"reported": 0.6}, policies=[{"kind": "scale_layers", "layers": 0.2, "when": when}]
    )
    exact = forward(0.25, NOISES["binomial"][1], lambda past: 0.2 if max(past) >= 2 else 1)
    assert_unbiased(scenario, 0.25, exact)


@pytest.mark.filterwarnings("ignore:.*each is taken to count")
@pytest.mark.parametrize(("keys", "cases"), [({"period": 2}, [2, 1]), ({"total": True}, [2, 3])])
def test_a_report_may_count_several_days(keys, cases):
    scenario = outbreak({"reported": 0.5, **keys}, [None, cases[0], None, cases[1]])
    scenario["disease"] = still({"I": 1})
    q, exact = 1 - 0.75**2, 0
    for first, second in product(range(7), repeat=2):
        caught = stats.binom.pmf([first, second], [6, 6 - first], q).prod()
        exact += caught * stats.binom.pmf([2, 1], [first, second], 0.5).prod()
    assert_unbiased(scenario, 0.25, np.log(exact))


def test_a_drifting_parameter_is_integrated_over():
    scenario = outbreak({"reported": 1}, [1, 0, 3], disease=still({"I": 1}))
    scenario["contacts"] = [pairs([(0, n) for n in range(1, 30)], rate="p")]
    scenario["disease"] = still({"I": ["0"]})
    scenario["fit"]["drift"] = {"p": 0.8}
    z, weights = np.polynomial.hermite_e.hermegauss(40)
    rates = 0.05 * np.exp(0.8 * z[:, None]), 0.05 * np.exp(0.8 * (z[:, None] + z))
    later = stats.binom.pmf(0, 28, -np.expm1(-rates[0])) * stats.binom.pmf(
        3, 28, -np.expm1(-rates[1])
    )
    exact = stats.binom.pmf(1, 29, -np.expm1(-0.05)) * (weights @ later @ weights) / (2 * np.pi)
    assert_unbiased(scenario, 0.05, np.log(exact), particles=1000)


@pytest.mark.parametrize(
    ("delay", "chances"),
    [(1.25, [0, 0.75, 0.25, 0]), ({"table": [0.7, 0.3]}, [0, 0.7, 0.3, 0])],
)
def test_a_delay_spreads_a_days_events(delay, chances):
    scenario = outbreak(
        {"delay": delay, "measure": "infections + 1"}, [2, 3, 4, 1], disease=still({"I": 1})
    )
    found = te.log_likelihood(te.load(scenario), {"p": 1}, particles=3)
    means = np.convolve([1, 7, 1, 1, 1], chances)[1:5]
    assert found == pytest.approx(stats.poisson.logpmf([2, 3, 4, 1], means).sum())


def town(**keys):
    scenario = village(record={"bands": {"age": [0, 18]}}, **keys)
    truth = te.run(te.load(scenario), replicas=1, progress=False).to_frame().iloc[1:]
    data = pd.DataFrame({"day": truth.day, "young": truth["infections_age_0-17"], "dead": truth.D})
    compare = {"young": {"measure": "`infections_age_0-17` + 0.2"}, "dead": {"measure": "D + 0.5"}}
    return scenario | {"fit": {"data": data, "compare": compare, "drift": {"beta": 0.02}}}


def test_the_figure_is_the_same_on_any_threads_batches_and_backends():
    scenario = te.load(
        town(policies=[{"kind": "isolation", "on": "I", "willing": 0.3, "persistent": True}])
    )
    sets = {"beta": [0.005, 0.04, 0.3 / 2]}
    found = te.log_likelihood(scenario, sets, particles=50, threads=1, backend="cpu")
    assert np.isfinite(found).all()
    for options in ({"threads": 3}, {"batch": 50}, {"backend": "torch"}):
        assert te.log_likelihood(scenario, sets, particles=50, **options) == pytest.approx(found)
    assert (te.log_likelihood(scenario, sets, particles=50, seed=2) != found).all()


def test_the_details_give_the_effective_sample_size():
    scenario = te.load(outbreak({"reported": 1}, [1]))
    row = te.log_likelihood(scenario, particles=20_000, details=True).iloc[0]
    assert row.effective_sample_size / 20_000 == pytest.approx(stats.binom.pmf(1, 6, 0.3), abs=0.01)
    assert row.log_likelihood == pytest.approx(logsumexp(0, b=row.effective_sample_size / 20_000))


def test_when_all_particles_fail_it_names_the_day_and_the_series():
    scenario = te.load(outbreak({"reported": 1}, [0, 1], start_date="2020-03-01"))
    with pytest.warns(te.ScenarioWarning, match=r"cases: .* day 2 \(2020-03-03\).* for set 0\."):
        found = te.log_likelihood(scenario, {"p": [0, 0.2]})
    assert found[0] == -np.inf < found[1]


@pytest.mark.parametrize(
    ("keys", "cases", "message"),
    [
        ({}, [1.5], "day 1 is 1.5"),
        ({"total": True}, [2, 1], "day 2 is -1"),
        ({"period": 7}, [2, 1], "count each once"),
        ({"noise": "binomial", "delay": 2}, [1], "delay"),
        ({"noise": "negative_binomial"}, [1], "dispersion"),
        ({"delay": [0.7, 0.7]}, [1], "sum to 1.4"),
        ({"reported": 0.8, "weekday": WEEK}, [1], "chance of a report 1.6"),
    ],
)
def test_what_has_no_likelihood_is_refused(keys, cases, message):
    with pytest.raises(te.ScenarioError, match=message):
        te.log_likelihood(te.load(outbreak(keys, cases)))
