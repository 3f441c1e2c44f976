"""A built population: the people, and the layers through which they meet."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tensorepi.readers.pyramids import Pyramid
from tensorepi.scenario.section import Number


@dataclass(frozen=True, kw_only=True, eq=False)
class Layer:
    """One way of meeting. Its numbers stay unevaluated, since they may differ by replica."""

    name: str
    place: str
    """Where the scenario defines it, for messages: `contacts[2]`."""
    probability: Number | None = None
    rate: Number | None = None
    personal_factor: Number | None = None
    household: bool = False
    weekdays: tuple[int, ...] | None = None
    """The days on which it is there, with Monday as 0. None for all."""


@dataclass(frozen=True, kw_only=True, eq=False)
class PairLayer(Layer):
    """Weighted pairs as a CSR matrix. Row i lists, in rising order, who can infect i."""

    starts: NDArray[np.int64]
    sources: NDArray[np.int32]
    weights: NDArray[np.float32] | float
    """Above zero. One number where all pairs weigh the same."""
    directed: bool
    """If not, the matrix is symmetric: each pair stands in it twice."""
    timeline: "Timeline | None" = None
    """If it changes from day to day. The matrix above is then the mean of the days."""
    redraws: "Redraws | None" = None
    """If it is drawn afresh. The matrix above is then the first draw."""


class Redraws(NamedTuple):
    every: int
    """Days."""
    draw: Callable[[int], PairLayer]
    """Makes the draw with a number from 1."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Timeline:
    """A layer's days, which repeat."""

    days: tuple[PairLayer, ...]
    first_date: date | None
    """That of `days[0]`, if known. It is matched with the `start_date`, if there is one."""


@dataclass(frozen=True, kw_only=True, eq=False)
class GroupLayer(Layer):
    """Every two members of a group are a pair. Row g of the CSR matrix lists its members."""

    starts: NDArray[np.int64]
    members: NDArray[np.int32]
    weights: NDArray[np.float32]
    """[group]: the weight of a pair within it."""


@dataclass(frozen=True, kw_only=True, eq=False)
class ActivityLayer(Layer):
    """The activities of one kind. Row a of the CSR matrix lists its visitors, each once."""

    starts: NDArray[np.int64]
    members: NDArray[np.int32]
    gives: NDArray[np.float32]
    """[visit]: its weight, times the activity's incoming multiplier."""
    takes: NDArray[np.float32]
    """[visit]: its weight, times the activity's outgoing multiplier."""
    open_chance: NDArray[np.float32]
    """[activity]: its chance of being open on a day."""
    duration: Number
    """The mean time for which an activity stays infected, in days."""


@dataclass(frozen=True, kw_only=True, eq=False)
class MixingLayer(Layer):
    """Everyone meets everyone."""

    band: NDArray[np.int32] | None = None
    """[person], where it goes by a matrix."""
    matrix: NDArray[np.float32] | None = None
    """[a, b]: the daily contacts that a person of band a has with band b."""

    @property
    def mean_contacts(self) -> float:
        if self.band is None or self.matrix is None:
            return 1.0
        sizes = np.bincount(self.band, minlength=len(self.matrix))
        return float(sizes @ self.matrix @ (sizes > 0) / len(self.band))


class ContactMatrix(NamedTuple):
    bands: list[float]
    values: NDArray[np.float64]
    mean_contacts: float
    """A day, for the people at hand."""


@dataclass(kw_only=True, eq=False)
class Understood:
    """How the scenario's tables were read, for `tensorepi check`. It is not saved."""

    tables: dict[str, dict[str, Any]] = field(default_factory=dict)
    pyramid: Pyramid | None = None
    matrices: dict[str, ContactMatrix] = field(default_factory=dict)
    """By the layer's name."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Population:
    count: int
    names: NDArray[Any] | None
    """Each person's id as text; None where people are just numbered from 0."""
    traits: pd.DataFrame
    """A row for each person. Columns are float64 (NaN where missing) or text."""
    layers: tuple[Layer, ...]
    notes: tuple[str, ...] = ()
    """What was dropped, merged or assumed while reading."""
    unused_layers: tuple[str, ...] = ()
    """Named in a table of layers, but without pairs. A policy may name them."""
    inputs: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of each input, by its name in the scenario."""
    understood: Understood = field(default_factory=Understood)

    @cached_property
    def ids(self) -> pd.Index:
        """Each person's id, as text."""
        return pd.Index(np.arange(self.count).astype(str) if self.names is None else self.names)
