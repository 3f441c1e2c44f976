"""From the `[people]` and `[[contacts]]` of a scenario to a `Population`."""

import hashlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError, unknown
from tensorepi.memory import require_memory
from tensorepi.population.contact_lists import ContactList, read_contact_list
from tensorepi.population.generators import Evaluate, Numbers, generate_ages, generate_pairs, luck
from tensorepi.population.ids import as_text, positions
from tensorepi.population.model import Layer, MixingLayer, PairLayer, Population
from tensorepi.population.pairs import Rows, compact_weights, pair_matrix
from tensorepi.population.people import named_people, read_people
from tensorepi.readers.table import Ids, Table
from tensorepi.readers.text import file_hash
from tensorepi.scenario.contacts import Contacts, People
from tensorepi.scenario.section import Number

_MAX_PEOPLE = 2**31 - 1
_MAX_LAYERS = 1000
_BYTES_PER_PERSON = 64


@dataclass(frozen=True)
class _Record:
    """What was read, and what was assumed in reading it."""

    folder: Path
    notes: list[str]
    inputs: dict[str, str]

    def add(self, table: Table, file: Path | None) -> None:
        self.notes.extend(table.notes)
        if file is None:
            digest = hashlib.sha256(repr(table.header).encode())
            for column in range(table.width):
                digest.update(pd.util.hash_array(np.asarray(table.cells.column(column))).data)
            self.inputs[table.origin] = digest.hexdigest()
        else:
            self.inputs[file.as_posix()] = file_hash(self.folder / file)


def build_population(
    people: People | None,
    contacts: Sequence[Contacts],
    *,
    folder: Path,
    network_seed: int,
    value: Evaluate,
) -> Population:
    """Read or generate the people and their layers. Files are found from `folder`."""
    record = _Record(folder, [], {})
    entries = {f"contacts[{number}]": entry for number, entry in enumerate(contacts, 1)}
    lists = {
        place: read_contact_list(entry, place, folder)
        for place, entry in entries.items()
        if entry.file is not None or entry.data is not None
    }
    names = {
        place: lists[place].layers if place in lists else (_name(entry),)
        for place, entry in entries.items()
    }
    _check_names(entries, names)
    everyone, traits = _people(people, list(lists.values()), record, network_seed, value)

    layers: list[Layer] = []
    for place, entry in entries.items():
        name = names[place][0]
        if entry.kind == "mixing":
            layers.append(
                MixingLayer(
                    name=name,
                    place=place,
                    rate=_of_layer(entry.rate, name),
                    household=_is_household(entry, name),
                )
            )
            continue
        if entry.generate is not None:
            numbers, rng = Numbers(value, f"{place}.generate"), luck(network_seed, f"layer {name}")
            parts = iter([generate_pairs(entry.generate, traits, numbers, rng)])
        else:
            record.add(lists[place].table, entry.file)
            parts = _split(lists.pop(place), everyone)
            pa.default_memory_pool().release_unused()
        for name, rows in zip(names[place], parts, strict=True):
            layers.append(_pair_layer(entry, place, name, rows, len(everyone), record.notes))

    count = len(everyone)
    numbered = isinstance(everyone, np.ndarray) and np.array_equal(everyone, np.arange(count))
    return Population(
        count=count,
        names=None if numbered else np.asarray(as_text(everyone)),
        traits=traits,
        layers=tuple(layers),
        notes=tuple(record.notes),
        inputs=record.inputs,
    )


def _name(entry: Contacts) -> str:
    return entry.name or (entry.generate.kind if entry.generate else entry.kind)


def _is_household(entry: Contacts, name: str) -> bool:
    if entry.household is not None:
        return entry.household if isinstance(entry.household, bool) else name in entry.household
    generated = entry.generate is not None and entry.generate.kind == "households"
    return generated or re.match(r"home|house|famil|hh?$", name, re.IGNORECASE) is not None


def _check_names(entries: dict[str, Contacts], names: dict[str, tuple[str, ...]]) -> None:
    taken: dict[str, str] = {}
    for place, entry in entries.items():
        if len(names[place]) > _MAX_LAYERS:
            raise ScenarioError(
                f"{place}: the layer column makes {len(names[place]):,} layers, and the most is "
                f"{_MAX_LAYERS:,}. Choose another column, or give a `name` to make one layer."
            )
        for name in names[place]:
            if taken.setdefault(name, place) != place:
                raise ScenarioError(
                    f"{place}: {taken[name]} already has a layer named {name!r}. "
                    "Give each layer a `name` of its own."
                )
        for name in entry.household if isinstance(entry.household, list) else ():
            if name not in names[place]:
                raise unknown(f"{place}.household", "layer", name, names[place])
        for key, number in (("probability", entry.probability), ("rate", entry.rate)):
            if not isinstance(number, dict):
                continue
            if extra := [name for name in number if name not in names[place]]:
                raise unknown(f"{place}.{key}", "layer", extra[0], names[place])
            if missing := [name for name in names[place] if name not in number]:
                raise ScenarioError(
                    f"{place}.{key}: has no value for layer {missing[0]!r}. "
                    "Give one for each layer, with 0 for a layer that is not to count."
                )


def _people(
    people: People | None, lists: list[ContactList], record: _Record, seed: int, value: Evaluate
) -> tuple[Ids, pd.DataFrame]:
    """Everyone's id, and their traits."""
    if people is not None and people.count is None:
        everyone, traits, table = read_people(people, record.folder)
        record.add(table, people.file)
        return everyone, traits
    count = None
    if people is not None and people.count is not None:
        count = Numbers(value, "people").whole(people.count, "count")
        require_memory(_BYTES_PER_PERSON * count, f"people.count: {count:,} people", "Use fewer.")
        if count > _MAX_PEOPLE:
            raise ScenarioError(f"people.count: is {count:,}, and the most is {_MAX_PEOPLE:,}.")
    everyone, notes = named_people([ids for x in lists for ids in (x.source, x.target)], count)
    record.notes.extend(notes)
    traits = pd.DataFrame(index=pd.RangeIndex(len(everyone)))
    if people is not None and people.ages is not None:
        numbers = Numbers(value, "people.ages")
        traits["age"] = generate_ages(people.ages, len(everyone), numbers, luck(seed, "ages"))
    return everyone, traits


def _split(listed: ContactList, everyone: Ids) -> Iterator[Rows]:
    """The rows of each layer in turn. They do not hold on to the table, which is large."""

    def find(ids: Ids) -> NDArray[np.int32]:
        found = positions(ids, everyone)
        if found.min() < 0:
            row = int(found.argmin())
            raise listed.table.error(
                row,
                f"unknown id {as_text(ids)[row].as_py()!r}: it is not in the table of people. Add "
                "it there, or correct it. Ids are matched as written, so 007 is not 7.",
            )
        return found

    rows = Rows(find(listed.source), find(listed.target), listed.weights, listed.times)
    layer_of_row, layers = listed.layer_of_row, len(listed.layers)
    if layer_of_row is None or layers == 1:
        return iter([rows])
    return (rows.keep(layer_of_row == layer) for layer in range(layers))


def _of_layer(number: Number | dict[str, Number] | None, name: str) -> Number | None:
    return number[name] if isinstance(number, dict) else number


def _pair_layer(
    entry: Contacts, place: str, name: str, rows: Rows, count: int, notes: list[str]
) -> PairLayer:
    matrix, found = pair_matrix(rows, count, directed=entry.directed, place=place)
    notes.extend(f"layer {name}: {note}" for note in found)
    probability, rate = _of_layer(entry.probability, name), _of_layer(entry.rate, name)
    if probability is None and rate is None and rows.weights is not None:
        probability = 1.0
    return PairLayer(
        name=name,
        place=place,
        probability=probability,
        rate=rate,
        household=_is_household(entry, name),
        starts=matrix.indptr.astype(np.int64, copy=False),
        sources=matrix.indices.astype(np.int32, copy=False),
        weights=compact_weights(matrix),
        directed=entry.directed,
    )
