"""From the `[people]` and `[[contacts]]` of a scenario to a `Population`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from tensorepi.errors import ScenarioError
from tensorepi.memory import require_memory
from tensorepi.population.activities import VisitList, activity_layers, read_visits
from tensorepi.population.ages import age_pyramid, ages_of
from tensorepi.population.contact_lists import ContactList, in_order_of, read_contact_list
from tensorepi.population.generators import (
    generate_layers,
    generate_people,
    generated_names,
)
from tensorepi.population.groups import MembershipList, group_layers, read_memberships
from tensorepi.population.ids import as_text, distinct, ids_in
from tensorepi.population.layer_keys import check_names, common_fields
from tensorepi.population.mixing import contact_matrix, mixing_layer
from tensorepi.population.model import ContactMatrix, Layer, Population, Understood
from tensorepi.population.numbers import Numbers, random_stream
from tensorepi.population.pairs import Rows, pair_layer
from tensorepi.population.people import (
    find_people,
    named_people,
    read_people,
    with_attributes,
    with_strangers,
)
from tensorepi.population.timelines import recorded_days, with_timeline
from tensorepi.readers.conditions import Evaluate
from tensorepi.readers.inputs import Inputs
from tensorepi.readers.sources import fingerprint
from tensorepi.readers.table import Ids
from tensorepi.scenario.contacts import Contacts, People
from tensorepi.scenario.tables import MatrixKeys

_MAX_PEOPLE = 2**31 - 1
_BYTES_PER_PERSON = 64

_Listed = ContactList | MembershipList | VisitList
_READERS: dict[str, Callable[[Contacts, str, Inputs], _Listed]] = {
    "pairs": read_contact_list,
    "groups": read_memberships,
    "activities": read_visits,
}


@dataclass(frozen=True)
class _Record:
    """What was read, and what was assumed in reading it."""

    inputs: Inputs
    notes: list[str]
    understood: Understood

    def matrix(self, keys: MatrixKeys, name: str, place: str, trait: Any) -> ContactMatrix:
        self.understood.matrices[name] = contact_matrix(keys, trait, place, self.inputs)
        return self.understood.matrices[name]


def build_population(
    people: People | None,
    contacts: Sequence[Contacts],
    *,
    folder: Path,
    network_seed: int,
    value: Evaluate,
) -> Population:
    """Read or generate the people and their layers. Files are found from `folder`."""
    notes: list[str] = []
    inputs = Inputs(folder, value, notes)
    record = _Record(inputs, notes, Understood(tables=inputs.tables))
    entries = {f"contacts[{number}]": entry for number, entry in enumerate(contacts, 1)}
    lists: dict[str, _Listed] = {
        place: _READERS[entry.kind](entry, place, inputs)
        for place, entry in entries.items()
        if entry.file is not None or entry.data is not None
    }
    names = {
        place: lists[place].split.names if place in lists else _names(entry)
        for place, entry in entries.items()
    }
    weights = {place: listed.split.weights for place, listed in lists.items()}
    unused = {place: listed.split.unused for place, listed in lists.items()}
    check_names(entries, names, unused)
    if people is not None and people.count is None:
        everyone, traits = _people_of_table(people, entries, lists, record)
    else:
        everyone, traits = _people_of_contacts(people, lists, record, network_seed, value)
    traits = _with_nodes(traits, everyone, entries, lists, record)
    count = len(everyone)

    layers: list[Layer] = []
    for place, entry in entries.items():
        common = partial(common_fields, entry, place, weights.get(place, {}))
        if entry.kind == "mixing":
            matrix = None
            if entry.matrix is not None:
                trait = ages_of(traits, f"{place}.matrix", entry.by)
                matrix = record.matrix(entry, names[place][0], place, trait)
            layers.append(mixing_layer(entry, place, traits, matrix, common))
        elif entry.generate is not None:
            numbers = Numbers(value, f"{place}.generate")
            rng = random_stream(network_seed, f"layer {names[place][0]}")
            matrix_for = partial(record.matrix, entry.generate, names[place][0], numbers.place)
            layers += generate_layers(entry, traits, numbers, rng, notes, common, matrix_for)
        else:
            layers += _listed_layers(lists.pop(place), entry, place, everyone, notes, common, value)

    taken = {layer.name for layer in layers}
    numbered = isinstance(everyone, np.ndarray) and np.array_equal(everyone, np.arange(count))
    return Population(
        count=count,
        names=None if numbered else np.asarray(as_text(everyone)),
        traits=traits,
        layers=tuple(layers),
        notes=tuple(notes),
        unused_layers=tuple({x: None for each in unused.values() for x in each if x not in taken}),
        inputs=inputs.hashes,
        understood=record.understood,
    )


def _names(entry: Contacts) -> tuple[str, ...]:
    return generated_names(entry) if entry.generate is not None else (entry.name or entry.kind,)


def _named(listed: _Listed) -> list[Ids]:
    """The columns in which an entry names people."""
    if isinstance(listed, MembershipList):
        return [listed.people, listed.in_none]
    nodes = [] if listed.nodes is None else [ids_in(listed.nodes, 0)]
    if isinstance(listed, VisitList):
        return [listed.people, listed.in_none, *nodes]
    return [listed.source, listed.target, *nodes]


def _people_of_table(
    people: People, entries: dict[str, Contacts], lists: dict[str, _Listed], record: _Record
) -> tuple[Ids, pd.DataFrame]:
    """Everyone's id, and their traits. A matrix in `lists` that has no labels gets these ids."""
    everyone, traits = read_people(people, record.inputs)
    for place, listed in lists.items():
        if isinstance(listed, ContactList):
            lists[place] = in_order_of(everyone, listed, place, record.notes)
    for place, listed in lists.items():
        if entries[place].unknown_ids == "add":
            known = len(everyone)
            everyone, traits = with_strangers(everyone, traits, distinct(_named(listed)))
            if added := len(everyone) - known:
                note = f"{place}: added {added:,} whom the table of people lacks."
                record.notes.append(note)
    return everyone, traits


def _people_of_contacts(
    people: People | None, lists: dict[str, _Listed], record: _Record, seed: int, value: Evaluate
) -> tuple[Ids, pd.DataFrame]:
    count, numbers = None, Numbers(value, "people")
    if people is not None and people.count is not None:
        count = numbers.whole(people.count, "count")
        require_memory(_BYTES_PER_PERSON * count, f"people.count: {count:,} people", "Use fewer.")
        if count > _MAX_PEOPLE:
            raise ScenarioError(f"people.count: is {count:,}, and the most is {_MAX_PEOPLE:,}.")
    named = [ids for listed in lists.values() for ids in _named(listed)]
    named += [ids for x in lists.values() if isinstance(x, ContactList) for ids in x.left_out]
    everyone, notes = named_people(named, count)
    record.notes.extend(notes)
    if people is None:
        return everyone, pd.DataFrame(index=pd.RangeIndex(len(everyone)))
    if people.ages is not None:
        own = Numbers(value, "people.ages")
        record.understood.pyramid = age_pyramid(people.ages, own, record.inputs)
    return everyone, generate_people(
        people, record.understood.pyramid, len(everyone), numbers, seed
    )


def _with_nodes(
    traits: pd.DataFrame,
    everyone: Ids,
    entries: dict[str, Contacts],
    lists: dict[str, _Listed],
    record: _Record,
) -> pd.DataFrame:
    """The traits, with those that graphs give their nodes."""
    for place, listed in lists.items():
        if isinstance(listed, MembershipList) or (nodes := listed.nodes) is None:
            continue
        find_people(
            nodes, [ids_in(nodes, 0)], everyone, entries[place], place, record.notes, "node"
        )
        traits = with_attributes(traits, everyone, nodes, record.notes)
        if entries[place].file is None:
            named = replace(nodes, origin=f"{nodes.origin}.nodes")
            record.inputs.hashes.update(fingerprint(None, Path(), named))
    return traits


def _listed_layers(
    listed: _Listed,
    entry: Contacts,
    place: str,
    everyone: Ids,
    notes: list[str],
    common: Callable[[str], dict[str, Any]],
    value: Evaluate,
) -> Iterator[Layer]:
    count = len(everyone)
    if not isinstance(listed, ContactList):
        [found], _ = find_people(listed.table, [listed.people], everyone, entry, place, notes)
        if isinstance(listed, VisitList):
            yield from activity_layers(listed, found, entry, Numbers(value, place), common)
        else:
            yield from group_layers(listed, found, count, entry, notes, common)
        return
    columns = [listed.source, listed.target]
    (source, target), kept = find_people(listed.table, columns, everyone, entry, place, notes)
    rows = Rows(source, target, listed.weights, listed.times)
    days, first_date = None, None
    if entry.follow is not None and len(listed.table):
        days, first_date = recorded_days(listed.table, listed.time_column, entry, place)
        if first_date is None:
            notes.append(f"{place}: its times are not dates, so its first day is the run's day 0.")
    names, layer_of_row = listed.split.names, listed.split.of_row
    del listed, columns  # the table is large, and the matrices need its room
    pa.default_memory_pool().release_unused()
    for at, name in enumerate(names):
        own = kept
        if layer_of_row is not None and len(names) > 1:
            own = layer_of_row == at if kept is None else (layer_of_row == at) & kept
        part = rows if own is None else rows.keep(own)
        layer = pair_layer(part, count, directed=entry.directed, notes=notes, **common(name))
        if days is not None:
            own_days, span = days if own is None else days[own], int(days.max()) + 1
            layer = with_timeline(layer, part, own_days, first_date, entry, place, count, span)
        yield layer
