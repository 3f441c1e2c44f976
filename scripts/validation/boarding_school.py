"""The boarding school's exact posterior, from the master equation of SIR, beside particle MCMC."""

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import stats
from scipy.interpolate import RectBivariateSpline

import tensorepi as te
from validation.figures import Figure

BOYS, FIRST_CASES, DISPERSION = 763, 3, 20
IN_BED = (8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4)
"""On days 1 to 13, from the British Medical Journal, 1978."""
MEDIANS = (1.902, 1.994)
"""Those of the exact posterior, as the check finds them."""
_GRID = {"beta": np.linspace(1.2, 2.9, 9), "infectious_days": np.linspace(1.4, 2.8, 7)}
"""It holds nearly all of the posterior, and within it the example's priors are flat."""
_LEVELS = {"q05": 0.05, "median": 0.5, "q95": 0.95}


def scenario() -> te.Scenario:
    """The example in continuous time, with negative binomial noise."""
    table = te.read("boarding-school")
    del table["steps_per_day"]
    data = {"day": range(1, len(IN_BED) + 1), "in_bed": IN_BED}
    compare = {"in_bed": {"measure": "I", "dispersion": DISPERSION}}
    table["fit"] |= {"data": data, "compare": compare, "method": "pmcmc", "particles": 100}
    return te.load(table | {"time": "continuous", "replicas": 100})


def exact_log_likelihood(beta: float, infectious_days: float) -> float:
    """The forward algorithm over every (susceptible, infectious), by uniformisation."""
    chance, total = np.zeros((BOYS + 2, BOYS + 2)), 0.0
    chance[BOYS - FIRST_CASES, FIRST_CASES] = 1
    gamma, ill = 1 / infectious_days, np.arange(BOYS + 2)
    for report in IN_BED:
        most = int(np.flatnonzero(chance.sum(1) > 1e-13).max())
        fastest = (beta * ill[: most + 1] / BOYS + gamma) * (BOYS - ill[: most + 1])
        jumps = stats.poisson(fastest.max())
        weights = jumps.pmf(np.arange(jumps.isf(1e-13) + 1))
        chance = _after_a_day(chance, most, beta / fastest.max(), gamma / fastest.max(), weights)
        chance *= stats.nbinom.pmf(report, DISPERSION, DISPERSION / (DISPERSION + ill))
        total += np.log(chance.sum())
        chance /= chance.sum()
    return float(total)


@numba.njit(fastmath=True)  # type: ignore[untyped-decorator]
def _after_a_day(chance: Any, most: int, beta: float, gamma: float, weights: Any) -> Any:
    found, after = np.zeros_like(chance), np.zeros_like(chance)
    for weight in weights:
        for s in range(most + 1):
            leaving, arriving = beta * s / BOYS + gamma, beta * (s + 1) / BOYS * (s < most)
            for i in range(BOYS - s + 1):
                found[s, i] += weight * chance[s, i]
                new = chance[s, i] * (1 - leaving * i) + chance[s, i + 1] * gamma * (i + 1)
                new += chance[s + 1, max(i - 1, 0)] * arriving * max(i - 1, 0)
                after[s, i] = new if new > 1e-100 else 0.0
        chance, after = after, chance
    return found


def posterior() -> list[Figure]:
    betas, days = _GRID.values()
    logs = [[exact_log_likelihood(beta, each) for each in days] for beta in betas]
    fine = [np.linspace(each[0], each[-1], 801) for each in _GRID.values()]
    density = np.exp(RectBivariateSpline(betas, days, logs)(*fine))
    sample = te.fit(scenario(), progress=False).posterior()
    found = []
    for name, values, marginal in zip(_GRID, fine, (density.sum(1), density.sum(0)), strict=True):
        for label, level in _LEVELS.items():
            exact = np.interp(level, (marginal.cumsum() - marginal / 2) / marginal.sum(), values)

            def quantile(runs: NDArray[Any], level: float = level) -> Any:
                return np.quantile(runs, level)

            found.append(
                Figure(f"{name}, {label}", round(exact, 3), sample[name].to_numpy(), 0.03, quantile)
            )
    return found
