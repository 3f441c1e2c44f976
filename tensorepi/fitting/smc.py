"""Approximate Bayesian computation by sequential Monte Carlo, with adaptive tolerances.

Each generation is one batch of candidates, drawn around the particles. The particles are the
nearest to the data of all candidates so far, so the tolerance shrinks by itself and no simulation
is wasted. A particle's weight is its prior over the mixture of all generations' proposals.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from tensorepi.engine.workers import Workers
from tensorepi.fitting.problem import Problem
from tensorepi.scenario.values import Floats

GENERATION = 4
"""Candidates in a generation, for each particle."""
LEAST_GAIN = 0.01
"""It stops once a generation has a smaller share of candidates that beat the tolerance."""
_FROM_PRIOR = 0.05
"""This share of candidates comes from the prior, which bounds the weights."""
_CENTRES, _BANDWIDTH = 200, 1.0
_WILDEST = 1e6
"""No score is this far from 0."""

Proposal = tuple[int, Floats, Floats]
"""How many were drawn, the centres of the normal kernels, and the root of their covariance."""


class UnsoundError(ValueError):
    """A field of a saved sample holds what no fit of this problem leaves there."""

    def __str__(self) -> str:
        return f"`{self.args[0]}` is missing, or has the wrong shape, type or values"


@dataclass
class Sample:
    scores: Floats
    distances: Floats = field(default_factory=lambda: np.zeros(0))
    replicas: NDArray[np.int64] = field(default_factory=lambda: np.zeros(0, np.int64))
    simulated: Floats | None = None
    """[particle, observation], of all series side by side."""
    density: Floats = field(default_factory=lambda: np.zeros(0))
    """[particle]: the candidates drawn at its place, over the prior's density there."""
    proposals: list[Any] = field(default_factory=list)
    """For ABC, each generation's `Proposal`. For CMA-ES, each generation's losses."""
    from_prior: float = 0.0
    simulations: int = 0
    gain: float = 1.0

    @property
    def weights(self) -> Floats:
        return np.asarray(1 / self.density / (1 / self.density).sum())

    @property
    def tolerance(self) -> float:
        return float(self.distances.max(initial=0) if self.simulations else np.inf)

    @property
    def status(self) -> str:
        return f"tolerance {self.tolerance:.3g}"

    @property
    def converged(self) -> bool:
        return self.tolerance == 0 or self.gain < LEAST_GAIN


def generations(
    problem: Problem, workers: Workers, sample: Sample, budget: int
) -> Iterator[Sample]:
    """Improve `sample` in place, and yield after each generation."""
    particles, size = problem.settings.particles, GENERATION * problem.settings.particles
    if sample.simulations:
        _require_sound(sample, problem)
    while not sample.converged and sample.simulations + size <= budget:
        rng = np.random.default_rng([problem.seed, 1, sample.simulations])
        scores = rng.standard_normal((size, len(problem.names)))
        near = round(size * (1 - _FROM_PRIOR)) if sample.simulations else 0
        if near:
            _, centres, root = proposal = _proposal(sample, near, rng)
            scores[:near] = centres[rng.integers(len(centres), size=near)] + scores[:near] @ root.T
            sample.proposals.append(proposal)
            sample.density = sample.density + _density(proposal, sample.scores)
        sample.from_prior += size - near
        sample.density = sample.density + size - near
        replicas = sample.simulations + np.arange(size)
        simulated = problem.simulated(workers, scores, replicas)
        distances = problem.observed.distance(simulated).round(12)
        sample.gain = float(np.mean(distances < sample.tolerance))
        sample.simulations += size

        # All that tie with the last particle are kept: to choose among them would bias the rest.
        tolerance = np.sort(np.append(sample.distances, distances))[particles - 1]
        old, new = sample.distances <= tolerance, distances <= tolerance
        density = np.full(new.sum(), sample.from_prior)
        density += sum(_density(each, scores[new]) for each in sample.proposals)
        side_by_side = np.hstack(simulated)
        before = side_by_side[:0] if sample.simulated is None else sample.simulated[old]
        sample.simulated = np.vstack([before, side_by_side[new]])
        sample.scores = np.vstack([sample.scores[old], scores[new]])
        sample.distances = np.append(sample.distances[old], distances[new])
        sample.replicas = np.append(sample.replicas[old], replicas[new])
        sample.density = np.append(sample.density[old], density)
        if (sample.distances == 0).sum() * budget >= particles * sample.simulations:
            sample.gain = 1.0  # Exact matches come fast enough to make up the whole sample.
        yield sample


def resample(weights: Floats, count: int) -> NDArray[np.intp]:
    """Systematically, which adds the least noise."""
    places = np.searchsorted(np.cumsum(weights), (np.arange(count) + 0.5) / count)
    return places.clip(max=len(weights) - 1)


def _require_sound(sample: Sample, problem: Problem) -> None:
    def require(name: str, value: Any, kind: type, shape: Any, low: float, high: float) -> None:
        if not (
            (isinstance(value, np.ndarray) if shape else isinstance(value, int | float))
            and np.shape(value) == shape
            and np.issubdtype(np.asarray(value).dtype, kind)
            and np.all((value >= np.float64(low)) & (value <= np.float64(high)))
        ):
            raise UnsoundError(name)

    width, drawn = len(problem.names), sample.simulations
    count = max(getattr(sample.distances, "size", 0), problem.settings.particles)
    observations = sum(len(each.days) for each in problem.observed.series)
    require("distances", sample.distances, np.floating, (count,), 0, np.inf)
    require("scores", sample.scores, np.floating, (count, width), -_WILDEST, _WILDEST)
    require("replicas", sample.replicas, np.integer, (count,), 0, drawn - 1)
    require("simulated", sample.simulated, np.number, (count, observations), -np.inf, np.inf)
    require("density", sample.density, np.floating, (count,), 1, 1e300)
    require("from_prior", sample.from_prior, np.number, (), 1, drawn)
    require("gain", sample.gain, np.number, (), 0, 1)
    if not isinstance(sample.proposals, list):
        raise UnsoundError("proposals")
    for proposal in sample.proposals:
        if not isinstance(proposal, tuple | list) or len(proposal) != 3:
            raise UnsoundError("proposals")
        near, centres, root = proposal
        require("proposals", near, np.integer, (), 1, drawn)
        require("proposals", centres, np.floating, (_CENTRES, width), -_WILDEST, _WILDEST)
        require("proposals", root, np.floating, (width, width), -_WILDEST, _WILDEST)
        if np.triu(root, 1).any() or np.diag(root).min() < 1e-12:
            raise UnsoundError("proposals")


def _proposal(sample: Sample, count: int, rng: np.random.Generator) -> Proposal:
    centres = sample.scores[rng.choice(len(sample.scores), _CENTRES, p=sample.weights)]
    covariance = np.atleast_2d(np.cov(sample.scores.T, aweights=sample.weights, bias=True))
    root = np.linalg.cholesky(_BANDWIDTH * covariance + 1e-12 * np.eye(len(covariance)))
    return count, centres, root.astype(float)


def _density(proposal: Proposal, scores: Floats) -> Floats:
    """Of its candidates, over that of the prior."""
    count, centres, root = proposal
    whiten = np.linalg.inv(root).T
    exponent = (scores**2).sum(1)[:, None] - cdist(scores @ whiten, centres @ whiten, "sqeuclidean")
    kernels = np.exp((exponent / 2 - np.log(np.diag(root)).sum()).clip(-700, 600))
    return np.asarray(count * kernels.mean(1))
