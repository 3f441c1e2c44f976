"""The ways in which series are split in the results, and the names of all columns."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tensorepi.disease.states import REMOVED, Machine, States
from tensorepi.errors import ScenarioError, unknown
from tensorepi.model.groups import Groups, groups_of
from tensorepi.model.layers import Layers
from tensorepi.results.batch import DiseaseColumns
from tensorepi.scenario.schema import FIXED_COLUMNS, Record
from tensorepi.scenario.values import Values

LAYER = "layer"
HOUSEHOLD_SERIES = ("household_contacts", "household_infections")
_MOST_LABELS = 200


class Breakdown(NamedTuple):
    name: str
    labels: list[str]
    of_person: NDArray[np.intp] | None
    """None for the breakdown by layer."""

    def columns(self, machine: Machine, series: str = "infections") -> list[str]:
        prefix = series if self.of_person is None else f"{series}_{self.name}"
        return [machine.column(f"{prefix}_{label}") for label in self.labels]


class SplitSeries(NamedTuple):
    """A state's people, or its entries, that are split by traits."""

    machine: Machine
    state: str
    entries: bool

    @property
    def name(self) -> str:
        return f"new_{self.state}" if self.entries else self.state


def split_series(record: Record, states: States) -> list[SplitSeries]:
    """A name without a disease's prefix stands for that series of every disease."""
    known: dict[str, list[SplitSeries]] = {}
    for machine, entries in product(states.machines, (False, True)):
        for each in (SplitSeries(machine, state, entries) for state in machine.number):
            for name in {each.name, machine.column(each.name)}:
                known.setdefault(name, []).append(each)
    if record.series and not (record.traits or record.bands):
        raise ScenarioError(
            "record.series: say by what to split them, as in: bands = { age = [0, 18, 65] }"
        )
    for name in record.series:
        if name not in known and name != "infections":
            raise unknown("record.series", "state or entry", name, known)
    found = (each for name in record.series for each in known.get(name, ()))
    return list({each.machine.column(each.name): each for each in found}.values())


def households(record: Record, layers: Layers) -> tuple[int, Groups] | None:
    """The layer of households and its groups, if their attack rate is recorded."""
    if not record.households:
        return None
    if len(found := np.flatnonzero(layers.is_household).tolist()) != 1:
        raise ScenarioError(
            f"record.households: it needs one layer with household = true, and finds {len(found)}."
        )
    mend = 'Give the households as kind = "groups".'
    return found[0], groups_of(layers, layers.names[found[0]], "record.households", mend)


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
    states: States, record: Record, splits: Sequence[Breakdown], measures: Sequence[str]
) -> tuple[DiseaseColumns, ...]:
    series = split_series(record, states)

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
            split_series={
                machine.column(own.name): {
                    each.name: dict(zip(each.labels, each.columns(machine, own.name), strict=True))
                    for each in splits
                    if each.of_person is not None
                }
                for own in series
                if own.machine is machine
            },
            households=named(HOUSEHOLD_SERIES * record.households),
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
    splits = disease.splits(disease.infections, *disease.split_series)
    own = *disease.states, disease.infections, *first, *disease.entries
    return [*own, *splits, *disease.households]
