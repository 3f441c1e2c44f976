"""Whether a fit's intervals hold the truth as often as they claim."""

import warnings
from typing import Any

import numpy as np

import tensorepi as te
from validation.figures import Figure

PRIORS = {"beta": [0.03, 0.15], "gamma": [0.1, 0.5]}
SCENARIO: dict[str, Any] = {
    "days": 30,
    "replicas": 20,
    "parameters": {"beta": 0.1, "gamma": 0.2},
    "people": {"count": 300},
    "contacts": [{"generate": {"kind": "watts_strogatz", "degree": 8, "rewire": 0.3}}],
    "disease": {"model": "sir", "initial": {"I": 5}},
}


def intervals(outbreaks: int = 100, method: str = "abc") -> list[Figure]:
    """Each outbreak has its truth drawn from the priors.

    ABC sees the number ill on each day. Particle MCMC sees it with noise, on every third day.
    """
    scenario, rng = te.load(SCENARIO), np.random.default_rng(1)
    low, high = np.transpose(list(PRIORS.values()))
    truths = rng.uniform(low, high, (outbreaks, len(PRIORS)))
    observed = te.batched(scenario, list(PRIORS), "I", seed=0)(truths)
    threads = 1 if method == "pmcmc" else None  # Its filters are too small to share.
    held: dict[str, list[bool]] = {}
    for seed, (truth, series) in enumerate(zip(truths, observed, strict=True), 1):
        settings: dict[str, Any] = {
            "data": {"day": np.arange(1, len(series)), "ill": series[1:]},
            "compare": {"ill": "I"},
            "priors": {name: {"uniform": ends} for name, ends in PRIORS.items()},
        }
        if method == "pmcmc":
            days = np.arange(3, len(series), 3)
            reports = rng.negative_binomial(10, 10 / (10 + series[days]))
            settings |= {"data": {"day": days, "ill": reports}, "method": method, "particles": 30}
            settings["budget"] = 2000  # The chains may not have converged by then.
            settings["compare"] = {"ill": {"measure": "I", "dispersion": 10}}
        with warnings.catch_warnings(action="ignore", category=te.ScenarioWarning):
            summary = te.fit(
                scenario.replace(fit=settings), seed=seed, progress=False, threads=threads
            ).summary()
        for row, value in zip(summary.itertuples(), truth, strict=True):
            held.setdefault(f"{row.parameter} 90", []).append(row.q05 <= value <= row.q95)
            held.setdefault(f"{row.parameter} 50", []).append(row.q25 <= value <= row.q75)
    return [Figure(f"{k}% interval", int(k[-2:]) / 100, np.array(each)) for k, each in held.items()]
