"""What the engine hands to the results: a description of the run, and its batches."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

FLOWS = (
    *("tests", "positives", "traced", "doses", "later_doses", "imported", "cost", "days_lost"),
    *("first_diagnoses", "groups_closed"),
)
"""The measures that count what happened on one day, and so can be summed over days."""


@dataclass(frozen=True, kw_only=True)
class DiseaseColumns:
    """The names of the columns that describe one disease."""

    name: str
    """Empty in a scenario with one disease."""
    states: tuple[str, ...]
    """People in each state. They sum to the population."""
    entries: tuple[str, ...]
    """People who entered each state since the previous day, in the order of `states`."""
    infections: str
    """New infections since the previous day; 0 on day 0."""
    infected: tuple[str, ...]
    """The states of people who have the disease."""
    infectious: tuple[str, ...]
    recovered: tuple[str, ...]
    """The states of living people whose infection is over, and who are not yet susceptible."""
    dead: tuple[str, ...]
    breakdowns: dict[str, dict[str, str]] = field(default_factory=dict)
    """Columns that split `infections`, as {"layer" or a trait: {label: column}}."""
    first_infections: str = ""
    """Those of `infections` that were a person's first. Empty if nobody can have a second."""
    split_series: dict[str, dict[str, dict[str, str]]] = field(default_factory=dict)
    """Columns that split a state or its entries, as {its column: {trait: {label: column}}}."""
    households: tuple[str, ...] = ()
    """If recorded: the people whom a household's first case exposed, and the first infections
    at home."""

    def splits(self, *series: str) -> list[str]:
        """The columns into which these are split."""
        known = {self.infections: self.breakdowns, **self.split_series}
        return [
            column
            for name in series
            for by in known.get(name, {}).values()
            for column in by.values()
        ]

    @property
    def flows(self) -> list[str]:
        """The columns that count what happened on one day, and so can be summed over days."""
        own = [self.infections, *filter(None, [self.first_infections]), *self.entries]
        return [*own, *self.splits(*own), *self.households]


def plain_measure(name: str, diseases: Iterable[DiseaseColumns]) -> str:
    """Without any disease's prefix: `tests` for `flu_tests`."""
    prefixed = {f"{each.name}_{flow}": flow for each in diseases for flow in FLOWS}
    return prefixed.get(name, name)


@dataclass(frozen=True, kw_only=True)
class RunInfo:
    """Everything about a run but its outcome. It goes into `run.json`."""

    name: str
    scenario: dict[str, Any]
    """The scenario as a TOML file would give it, with the call's options applied."""
    people: int
    days: int
    replicas: int
    seed: int
    start_date: date | None
    backend: str
    arms: tuple[str, ...]
    points: dict[str, list[float]]
    """Each swept parameter's value at each point. Empty without a sweep."""
    diseases: tuple[DiseaseColumns, ...]
    inputs: dict[str, str]
    """The SHA-256 of each input."""
    measures: tuple[str, ...] = ()
    """The series that policies record, such as `tests` and `cost`. Every arm has them all."""
    networks: int = 1
    """Replica k ran on network k mod `networks`."""
    particles: tuple[int, ...] = ()
    """After a fit or a filter: for each replica, the particle that it comes from."""
    flows: tuple[str, ...] = ()
    """Those of the `measures`, beyond `FLOWS`, that count what happened on one day."""
    outcomes: dict[str, str] = field(default_factory=dict)
    """The user's own, as they were written."""
    outcome_parameters: dict[str, list[list[float]]] = field(default_factory=dict)
    """[arm][point]: the value of each parameter that they use."""
    about: dict[str, Any] = field(default_factory=dict)
    """What was simulated, for the report. Results of the first release lack it."""

    def label(self, column: str) -> str:
        """What a plot calls a series."""
        labels = self.about.get("labels", {})
        for disease in self.diseases:
            if column == disease.infections:
                return f"{disease.name}: new infections" if disease.name else "New infections"
            if (
                column in disease.entries
                and (state := disease.states[disease.entries.index(column)]) in labels
            ):
                return f"{labels[state]}, new"
        return str(labels.get(column, column))


@dataclass(frozen=True, kw_only=True)
class Batch:
    """Finished replicas of one arm."""

    arm: str
    point: NDArray[np.int32]
    """[replica]: its sweep point; 0 without a sweep."""
    replica: NDArray[np.int32]
    """[replica]: its number. In a batch, `point * replicas + replica` rises."""
    series: dict[str, NDArray[Any]]
    """Each column as [replica, day], with days + 1 days: int32 for counts, else float64."""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """Records kept on request. `person` and `infector` are positions in the population, and
    `disease`, `layer`, `from` and `to` are categorical. `time` is in days.

    history    point, replica, time, person, disease, from, to: each change of state; those at
               time 0 place the initial cases
    infectors  point, replica, time, person, disease, infector, layer: each infection; initial
               and imported cases have infector -1 and no layer
    risk       point, person, disease, infected: in how many of this batch's replicas the person
               was ever infected, initial cases included; rows of 0 are left out
    """
