"""Traits that are drawn at random."""

from typing import Any

from numpy.random import Generator

from tensorepi.population.numbers import Numbers
from tensorepi.scenario.contacts import Trait


def drawn_trait(trait: Trait, count: int, numbers: Numbers, rng: Generator) -> Any:
    if trait.shares is not None:
        shares = numbers.shares(list(trait.shares.values()), "shares")
        return rng.choice(list(trait.shares), count, p=shares).astype(object)
    if trait.uniform is not None:
        low = numbers.within(trait.uniform[0], "uniform[1]", -1e300)
        return rng.uniform(low, numbers.within(trait.uniform[1], "uniform[2]", low), count)
    if trait.normal is not None:
        mean = numbers.within(trait.normal[0], "normal[1]", -1e300)
        return rng.normal(mean, numbers.within(trait.normal[1], "normal[2]", 0), count)
    name, shapes = ("beta", trait.beta) if trait.beta else ("gamma", trait.gamma)
    a, b = (numbers.within(each, name, 1e-9) for each in shapes or ())
    return getattr(rng, name)(a, b, count)
