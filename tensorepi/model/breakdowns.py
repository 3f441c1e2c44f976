"""The ways in which infections are split in the results, and the names of all columns."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tensorepi.disease.states import REMOVED, Machine, States
from tensorepi.errors import ScenarioError
from tensorepi.results.batch import DiseaseColumns
from tensorepi.scenario.schema import FIXED_COLUMNS, Record
from tensorepi.scenario.values import Values

LAYER = "layer"
_MOST_LABELS = 200


class Breakdown(NamedTuple):
    name: str
    labels: list[str]
    of_person: NDArray[np.intp] | None
    """None for the breakdown by layer."""

    def columns(self, machine: Machine) -> list[str]:
        prefix = "infections" if self.of_person is None else f"infections_{self.name}"
        return [machine.column(f"{prefix}_{label}") for label in self.labels]


def breakdowns(record: Record, values: Values, layers: list[str]) -> list[Breakdown]:
    found = [Breakdown(LAYER, layers, None)] * record.layers
    for name in dict.fromkeys([*record.traits, *record.bands]):
        place = f"record.bands.{name}" if name in record.bands else "record.traits"
        trait = values.trait(name, place)
        if name in record.bands:
            codes, labels = _bands(trait, record.bands[name], place)
        else:
            codes, kinds = pd.factorize(trait, sort=True)
            labels = [f"{kind:.15g}" if isinstance(kind, float) else str(kind) for kind in kinds]
        if len(labels) > _MOST_LABELS:
            raise ScenarioError(
                f"{place}: {name!r} has {len(labels):,} values, and the most is {_MOST_LABELS}. "
                f"Record it in bands: bands = {{ {name} = [0, 18, 65] }}"
            )
        if codes.min() < 0:
            codes, labels = np.where(codes < 0, len(labels), codes), [*labels, "other"]
        found.append(Breakdown(name, labels, codes))
    return found


def _bands(trait: NDArray[Any], starts: list[float], place: str) -> tuple[NDArray[Any], list[str]]:
    if trait.dtype.kind != "f":
        raise ScenarioError(f"{place}: this trait is text, and has no bands. List it in `traits`.")
    if any(low >= high for low, high in pairwise(starts)):
        raise ScenarioError(f"{place}: must rise.")
    missing = np.isnan(trait)
    whole = not (trait[~missing] % 1).any() and not any(start % 1 for start in starts)
    labels = [f"{low:g}-{high - whole:g}" for low, high in pairwise(starts)]
    codes = np.where(missing, -1, np.searchsorted(starts, trait, "right") - 1)
    return codes, [*labels, f"{starts[-1]:g}+"]


def disease_columns(
    states: States, splits: Sequence[Breakdown], measures: Sequence[str]
) -> tuple[DiseaseColumns, ...]:
    def of(machine: Machine) -> DiseaseColumns:
        def named(some: Iterable[str]) -> tuple[str, ...]:
            return tuple(map(machine.column, some))

        return DiseaseColumns(
            name=machine.name if machine.prefix else "",
            states=named(machine.number),
            entries=named(f"new_{state}" for state in machine.number),
            infections=machine.column("infections"),
            infected=named(machine.infected),
            infectious=named(machine.disease.infectious),
            recovered=named(machine.recovered),
            dead=named(state for state in machine.disease.dead if state != REMOVED),
            first_infections=machine.column("first_infections") * machine.can_recur,
            breakdowns={
                each.name: dict(zip(each.labels, each.columns(machine), strict=True))
                for each in splits
            },
        )

    found = tuple(map(of, states.machines))
    names = Counter(name for each in found for name in all_columns(each))
    names.update([*measures, *FIXED_COLUMNS[:5]])
    if (twice := names.most_common(1)[0])[1] > 1:
        raise ScenarioError(
            f"disease.states: results would have two columns named {twice[0]!r}. Rename the state, "
            "layer, trait or measure that it comes from."
        )
    return found


def all_columns(disease: DiseaseColumns) -> list[str]:
    first = [disease.first_infections] * bool(disease.first_infections)
    split = [name for each in disease.breakdowns.values() for name in each.values()]
    return [*disease.states, disease.infections, *first, *disease.entries, *split]
