"""The diseases that are ready to use, against the figures of their sources."""

import numpy as np
import pytest

from scenarios import assert_share, run, series


def cohort(model, days, **people):
    """Everyone has just been infected."""
    return {
        "days": days,
        "replicas": 20,
        "people": {"count": 5000, **people},
        "contacts": [{"kind": "mixing", "rate": 0}],
        "disease": {"model": model, "initial": {"E": 5000}},
    }


@pytest.mark.parametrize(
    ("age", "shares"),
    [(55, [0.75, 0.0765, 0.00933, 0.00265]), (85, [0.9, 0.2457, 0.1742, 0.08292])],
)
def test_covid_has_covasims_risks_by_age(age, shares):
    results = run(cohort("covid", 150, ages={"bands": [age], "shares": [1], "oldest": age}))
    counts = [series(results, f"new_{state}").sum() for state in ("Ip", "Is", "Hc", "D")]
    assert_share(np.arange(100_000)[:, None] < counts, shares)


@pytest.mark.parametrize(
    ("model", "days_in"),
    [
        ("influenza", {"E": 1.9, "I": 2, "Ia": 1}),
        ("measles", {"E": 12, "Ip": 4, "Ir": 3, "H": 0.2 * 7}),
    ],
)
def test_the_mean_days_in_each_state(model, days_in):
    results = run(cohort(model, 70))
    found = {state: series(results, state).sum() / 100_000 for state in days_in}
    assert found == pytest.approx(days_in, rel=0.03)
