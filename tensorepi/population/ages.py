"""Ages, from a pyramid."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError, warn
from tensorepi.population.numbers import Numbers
from tensorepi.readers.inputs import Inputs
from tensorepi.readers.pyramids import Pyramid, read_pyramid
from tensorepi.scenario.contacts import Ages

_OLDEST = 89
_USUAL_MEAN = (14, 65)
"""No country's mean age lies outside these."""


def age_pyramid(ages: Ages, numbers: Numbers, inputs: Inputs) -> Pyramid:
    """With its oldest age filled in."""
    if ages.bands is not None and ages.shares is not None:
        starts, shares, oldest = ages.bands, numbers.shares(ages.shares, "shares"), None
    else:
        starts, shares, oldest = read_pyramid(ages, numbers.place, inputs)
    oldest = ages.oldest or oldest or max(_OLDEST, starts[-1])
    if oldest < starts[-1]:
        raise ScenarioError(f"{numbers.place}.oldest: set it to {starts[-1]} or more.")
    mean = shares @ (np.add(starts, [*starts[1:], oldest + 1]) - 1) / 2
    if ages.shares is None and not ages.oldest and not _USUAL_MEAN[0] <= mean <= _USUAL_MEAN[1]:
        warn(
            f"{numbers.place}: the mean age is {mean:.0f}. Check with `tensorepi check` that the "
            f"table was read as meant. If it was, say so with oldest = {oldest}."
        )
    return Pyramid(starts, shares, oldest)


def generate_ages(pyramid: Pyramid, count: int, rng: np.random.Generator) -> NDArray[np.float64]:
    """Whole years, even within a band. Each band gets its share, to the nearest person."""
    ends = np.rint(np.cumsum(pyramid.shares) * count).astype(np.int64)
    band = rng.permutation(np.repeat(np.arange(len(ends)), np.diff(ends, prepend=0)))
    edges = np.array([*pyramid.starts, (pyramid.oldest or 0) + 1])
    return np.asarray(rng.integers(edges[band], edges[band + 1]), dtype=np.float64)


def ages_of(traits: pd.DataFrame, place: str, trait: str = "age") -> NDArray[np.float64]:
    if trait not in traits:
        mend = "`ages`" if trait == "age" else "that trait"
        raise ScenarioError(
            f"{place}: the people have no {'ages' if trait == 'age' else repr(trait)}. "
            f"Give [people] {mend}, or a file with numbers in a column `{trait}`."
        )
    if traits[trait].dtype != np.float64:
        raise ScenarioError(f"{place}: the people's `{trait}` is text, and numbers are needed.")
    return np.asarray(traits[trait])
