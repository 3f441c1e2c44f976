"""A quick best fit, by CMA-ES."""

from collections.abc import Iterator

import numpy as np

from tensorepi.engine.workers import Workers
from tensorepi.fitting.problem import FARTHEST, Problem
from tensorepi.fitting.smc import Sample, UnsoundError

_CANDIDATES, _REPLICAS, _NEAREST = 16, 48, 12
GENERATION = _CANDIDATES * _REPLICAS
_MOST_GENERATIONS, _SETTLED = 60, 0.01


def generations(
    problem: Problem, workers: Workers, sample: Sample, budget: int
) -> Iterator[Sample]:
    """Candidates share their random numbers. Each is judged by its nearest quarter of replicas.

    So those that die out at once do not push the fit toward a fiercer disease. A search that
    was stopped is brought back to where it was by telling it the same losses again.
    """
    from cmaes import CMA

    count = len(problem.names)
    bounds = np.tile([-FARTHEST, FARTHEST], (count, 1))
    search = CMA(
        np.zeros(count), 1.0, bounds, seed=problem.seed % 2**32, population_size=_CANDIDATES
    )
    replicas = np.tile(np.arange(_REPLICAS), _CANDIDATES)
    known, sample.simulations, sample.gain, sample.distances = sample.proposals, 0, 1.0, np.ones(1)
    if not isinstance(known, list) or not all(map(_are_losses, known)):
        raise UnsoundError("proposals")
    while search.generation < len(known) or (
        not sample.converged and sample.simulations + GENERATION <= budget
    ):
        scores = np.array([search.ask() for _ in range(_CANDIDATES)])
        if is_new := search.generation == len(known):
            simulated = problem.simulated(workers, scores.repeat(_REPLICAS, 0), replicas)
            distances = problem.observed.distance(simulated).reshape(_CANDIDATES, _REPLICAS)
            known.append(np.sort(distances)[:, :_NEAREST].mean(1))
        losses = known[search.generation]
        search.tell(list(zip(scores, losses, strict=True)))
        sample.scores, sample.density = np.array(search.mean)[None], np.ones(1)
        sample.distances = losses.min(keepdims=True)
        sample.simulations += GENERATION
        settled = scores.std(0).max() < _SETTLED or search.generation >= _MOST_GENERATIONS
        sample.gain = 0.0 if settled or search.should_stop() else 1.0
        if is_new:
            yield sample


def _are_losses(value: object) -> bool:
    is_array = isinstance(value, np.ndarray) and (value.shape, value.dtype) == (
        (_CANDIDATES,),
        float,
    )
    return is_array and bool(np.isfinite(value).all())  # type: ignore[call-overload]
