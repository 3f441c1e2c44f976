"""Traits that are drawn at random."""

from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from tensorepi.population.numbers import Numbers
from tensorepi.scenario.contacts import Trait
from tensorepi.scenario.distributions import Distribution
from tensorepi.scenario.validation import validate

_GAMMA_LEVELS = 4096


def drawn_trait(trait: Trait, count: int, numbers: Numbers, rng: Generator) -> Any:
    if trait.shares is not None:
        shares = numbers.shares(list(trait.shares.values()), "shares")
        return rng.choice(list(trait.shares), count, p=shares).astype(object)
    if trait.within or trait.log_uniform or trait.lognormal:
        given = {
            key: [numbers.within(each, key, -1e300) for each in two]
            for key, two in trait
            if two is not None
        }
        return validate(Distribution, given, numbers.place).quantiles(rng.random(count))
    # These keep the draws that seeds have always given.
    if trait.uniform is not None:
        low = numbers.within(trait.uniform[0], "uniform[1]", -1e300)
        return rng.uniform(low, numbers.within(trait.uniform[1], "uniform[2]", low), count)
    if trait.normal is not None:
        mean = numbers.within(trait.normal[0], "normal[1]", -1e300)
        return rng.normal(mean, numbers.within(trait.normal[1], "normal[2]", 0), count)
    name, shapes = ("beta", trait.beta) if trait.beta else ("gamma", trait.gamma)
    a, b = (numbers.within(each, name, 1e-9) for each in shapes or ())
    return getattr(rng, name)(a, b, count)


def gamma_factors(shape: float, count: int, rng: Generator) -> NDArray[np.float64]:
    """[person]: a gamma distribution of mean 1, dealt out at random in slices of equal chance.

    So the mean is 1 in any population, and people keep their ranks when the shape changes.
    """
    from scipy.special import gammainc, gammaincinv

    levels = min(count, _GAMMA_LEVELS)
    means = np.diff(gammainc(shape + 1, gammaincinv(shape, np.linspace(0, 1, levels + 1))))
    found = means[rng.permutation(count) * levels // count]
    return np.asarray(found / found.mean())
