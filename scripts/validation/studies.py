"""Outside studies, each run from a scenario file beside this one."""

import tomllib
from contextlib import chdir
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import tensorepi as te
from benchmarks import peers
from benchmarks.engines import covasim
from tensorepi.fitting.wording import describe_backtest
from validation.figures import Figure

FIRTH = {"none": 0.74, "isolation": 0.65, "tracing": 0.49, "contacts_of_contacts": 0.16}
"""The median share infected, in Firth and colleagues (2020)."""
_COVASIM_RUNS = 30
_BOROUGHS = {"Queens": ("QN", 2_254_000), "Staten Island": ("SI", 476_000)}


def table(name: str) -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name(f"{name}.toml").read_text(encoding="utf-8"))


def attack_rates(name: str, folder: Path, **options: Any) -> dict[str, NDArray[Any]]:
    """Each arm's shares ever infected. `folder` holds the scenario's files."""
    with chdir(folder):
        frame = te.run(te.load(table(name)), progress=False, **options).to_frame()
    last = frame[frame.day == frame.day.max()]
    people = frame.loc[0, "S":"R"].sum()
    return {
        str(arm): 1 - own.S.to_numpy() / people for arm, own in last.groupby("arm", observed=True)
    }


def firth(data: Path) -> list[Figure]:
    found = attack_rates("haslemere", data / "contacts")
    return [
        Figure(f"median share infected, {arm}", theirs, found[arm], 0.05 / theirs, np.median)
        for arm, theirs in FIRTH.items()
    ]


def gemmetto(data: Path) -> list[tuple[str, ...]]:
    """For each arm: the mean share infected, the share of large outbreaks, and their size."""
    return [
        (arm, f"{own.mean():.1%}", f"{(own > 0.1).mean():.1%}", f"{own[own > 0.1].mean():.1%}")
        for arm, own in attack_rates("primary-school", data / "contacts").items()
    ]


def beside_covasim() -> list[Figure]:
    if not peers.available("covasim"):
        return []
    theirs, ours = [], []
    for seed in range(_COVASIM_RUNS):
        ready = covasim.prepared(20_000, table("covasim")["days"], seed=seed)
        found = covasim.results_of(ready)
        theirs.append(
            [max(found[name]) for name in ("cum_infections", "n_infectious", "cum_deaths")]
        )
        scenario = covasim.scenario_like(ready, seed=seed, network_seed=seed)
        frame = te.run(scenario, progress=False).to_frame()
        runs = frame.assign(ill=frame.loc[:, "Ia":"Cd"].sum(axis=1)).groupby("replica")
        ours.append([20_000 - runs.S.last(), runs.ill.max(), runs.D.last()])
    margins = {"ever infected": 0.05, "peak of the infectious": 0.1, "deaths": 0.2}
    return [
        Figure(f"{name} (their SD {other.std():.3g})", other.mean(), own, margin)
        for (name, margin), other, own in zip(
            margins.items(), np.transpose(theirs), np.hstack(ours), strict=True
        )
    ]


def forecasts(data: Path) -> str:
    """Backtests of each borough's weekly cases, from every second Saturday of a winter."""
    found, saturdays = [], pd.date_range("2020-10-03", "2021-05-29", freq="14D")
    for name, (prefix, residents) in _BOROUGHS.items():
        scenario = table("new-york")
        scenario["parameters"]["residents"] = residents
        scenario["fit"]["compare"]["cases"]["column"] = f"{prefix}_CASE_COUNT"
        with chdir(data / "outbreaks"):
            scores = te.backtest(te.load(scenario), saturdays, progress=False)
        found.append(describe_backtest(scores.assign(series=name)))
    return "\n\n".join(found)
