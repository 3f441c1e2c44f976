"""Particle marginal Metropolis-Hastings, with the filters of all chains in one batch.

Steps are normal, with the covariance of the later half of all chains so far. That half is also the
sample, so the adaptation fades as the chains grow.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from tensorepi.engine.planning import Plan
from tensorepi.engine.workers import Workers
from tensorepi.errors import ScenarioError
from tensorepi.fitting.likelihood import estimates
from tensorepi.fitting.problem import FARTHEST, Problem
from tensorepi.fitting.smc import UnsoundError
from tensorepi.scenario.values import Floats

CHAINS, _STARTS, _ROUND = 8, 64, 10
GENERATION = _STARTS + _ROUND * CHAINS
"""The fewest filters of a fit."""
MOST_R_HAT, LEAST_SIZE = 1.03, 300
_WARM_UP = 60
"""Until this step, a chain that lies far below the others is moved to the best."""


@dataclass
class Chains:
    draws: Floats
    """[step, chain, parameter], as scores."""
    log_likelihood: Floats
    """[step, chain]"""

    @property
    def simulations(self) -> int:
        """The filters that were run."""
        return len(self.draws) and _STARTS + (len(self.draws) - 1) * CHAINS

    @property
    def kept(self) -> Floats:
        return self.draws[len(self.draws) // 2 :]

    @property
    def scores(self) -> Floats:
        return self.kept.reshape(-1, self.draws.shape[2])

    @property
    def weights(self) -> Floats:
        return np.full(len(self.scores), 1 / len(self.scores))

    @property
    def acceptance(self) -> float:
        return float(np.diff(self.kept, axis=0).any(-1).mean())

    @property
    def diagnostics(self) -> tuple[float, float]:
        """The highest R-hat of any parameter, and the lowest effective sample size."""
        found = np.array([diagnose(each) for each in self.kept.T])
        return float(found[:, 0].max()), float(found[:, 1].min())

    @property
    def converged(self) -> bool:
        if len(self.draws) <= 2 * _WARM_UP:
            return False
        r_hat, size = self.diagnostics
        return r_hat < MOST_R_HAT and size > LEAST_SIZE

    @property
    def status(self) -> str:
        return "R-hat {:.2f}, effective sample size {:.0f}".format(*self.diagnostics)


def diagnose(chains: Floats) -> tuple[float, float]:
    """[chain, step] -> split R-hat and the effective sample size, both of the ranks.

    See Vehtari and colleagues (2021).
    """
    steps = chains.shape[1] // 2
    halves = np.vstack([chains[:, :steps], chains[:, -steps:]])
    z = ndtri((rankdata(halves).reshape(halves.shape) - 0.375) / (halves.size + 0.25))
    if (within := z.var(1, ddof=1).mean()) < 1e-12:
        return np.inf, 1.0
    overall = within * (steps - 1) / steps + z.mean(1).var(ddof=1)
    power = abs(np.fft.rfft(z - z.mean(1, keepdims=True), 2 * steps)) ** 2
    correlation = 1 - (within - np.fft.irfft(power)[:, :steps].mean(0) / steps) / overall
    correlation[0] = 1
    pairs = correlation[: steps // 2 * 2].reshape(-1, 2).sum(1)
    time = 2 * np.minimum.accumulate(pairs).clip(min=0).sum() - 1
    return float(np.sqrt(overall / within)), float(z.size / max(time, 1))


def generations(
    problem: Problem, workers: Workers, chains: Chains, budget: int
) -> Iterator[Chains]:
    """Lengthen `chains` in place, and yield after each round of steps."""
    if chains.simulations:
        _require_sound(chains, len(problem.names))
    else:
        _start(problem, workers, chains)
    while not chains.converged and chains.simulations + _ROUND * CHAINS <= budget:
        for _ in range(_ROUND):
            _step(problem, workers, chains)
        yield chains


def _log_likelihood(
    problem: Problem, workers: Workers, scores: Floats, rng: np.random.Generator
) -> tuple[Floats, dict[int, str]]:
    checked = problem.checked.with_options(None, seed=int(rng.integers(2**63)))
    plan = Plan(checked, problem.parameters(scores))
    found = estimates(problem, plan, workers, problem.settings.particles)
    return np.where(abs(scores).max(1) > FARTHEST, -np.inf, found.log_likelihood), found.failures


def _start(problem: Problem, workers: Workers, chains: Chains) -> None:
    """From the best of some draws from the priors."""
    rng = np.random.default_rng([problem.seed, 3, 0])
    scores = rng.standard_normal((_STARTS, len(problem.names)))
    found, failures = _log_likelihood(problem, workers, scores, rng)
    if not (possible := int(np.isfinite(found).sum())):
        raise ScenarioError(f"fit: all {_STARTS} draws from the priors failed. {failures[0]}")
    best = np.resize(np.argsort(-found)[:possible], CHAINS)
    chains.draws, chains.log_likelihood = scores[None, best], found[None, best]


def _step(problem: Problem, workers: Workers, chains: Chains) -> None:
    step, count = len(chains.draws), len(problem.names)
    rng, now, before = (
        np.random.default_rng([problem.seed, 3, step]),
        chains.draws[-1],
        chains.log_likelihood[-1],
    )
    spread = np.atleast_2d(np.cov(chains.scores.T)) + (0.1 / step) ** 2 * np.eye(count)
    # Some steps are short, which helps while the chains still lie far apart.
    length = 2.38 / np.sqrt(count) * rng.choice([1, 0.3], (CHAINS, 1), p=[0.7, 0.3])
    proposed = now + length * rng.standard_normal(now.shape) @ np.linalg.cholesky(spread).T
    found, _ = _log_likelihood(problem, workers, proposed, rng)
    gain = _log_posterior(proposed, found) - _log_posterior(now, before)
    accepted = np.log(rng.random(CHAINS)) < gain
    now, found = np.where(accepted[:, None], proposed, now), np.where(accepted, found, before)
    if step <= _WARM_UP and not step % _ROUND:
        level = _log_posterior(now, found)
        behind = level < level.max() - 10 - count
        now[behind], found[behind] = now[level.argmax()], found[level.argmax()]
    chains.draws = np.concatenate([chains.draws, now[None]])
    chains.log_likelihood = np.concatenate([chains.log_likelihood, found[None]])


def _log_posterior(scores: Floats, log_likelihood: Floats) -> Floats:
    return np.asarray(log_likelihood - (scores**2).sum(1) / 2)


def _require_sound(chains: Chains, count: int) -> None:
    shapes = {"draws": (CHAINS, count), "log_likelihood": (CHAINS,)}
    for name, shape in shapes.items():
        value = getattr(chains, name)
        if not (
            isinstance(value, np.ndarray)
            and value.dtype == float
            and value.shape == (max(len(chains.draws), _ROUND + 1), *shape)
            and np.isfinite(value).all()
        ):
            raise UnsoundError(name)
