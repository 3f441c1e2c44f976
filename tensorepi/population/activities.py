"""Layers of activities, from a list of visits or a bipartite graph."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError
from tensorepi.population.groups import with_a_group
from tensorepi.population.ids import with_joined_ids
from tensorepi.population.layer_keys import of_layer
from tensorepi.population.layer_tables import Split, split_rows
from tensorepi.population.mixing import Common
from tensorepi.population.model import ActivityLayer, Layer
from tensorepi.population.numbers import Numbers
from tensorepi.readers.conditions import select
from tensorepi.readers.inputs import Inputs
from tensorepi.readers.sources import open_table
from tensorepi.readers.table import Ids, Table
from tensorepi.scenario.contacts import Contacts
from tensorepi.scenario.tables import listed as names_in

_HOUR = 1 / 24
_OF_ACTIVITY = ("incoming", "outgoing", "open_chance")
_SPELLINGS = {
    "person": ("person", "person id", "id", "agent"),
    "activity": ("activity", "activity id", "place", "location"),
    "layer": ("kind", "layer"),
    "weight": ("weight", "w"),
    **{name: (name,) for name in _OF_ACTIVITY},
}


@dataclass(frozen=True, kw_only=True, eq=False)
class VisitList:
    """The rows of one table, with people still under their own ids."""

    table: Table
    people: Ids
    in_none: Ids
    """Those whose rows name no activity."""
    activity: NDArray[np.intp]
    numbers: dict[str, NDArray[np.float64]]
    """[row]: the weight, and the activity's own numbers."""
    split: Split
    nodes: Table | None
    """The people of a graph, with their attributes."""


def read_visits(entry: Contacts, place: str, inputs: Inputs) -> VisitList:
    table, nodes = _tables(entry, place, inputs)
    table, entry = with_joined_ids(table, entry, place)
    roles: dict[str, int | None] = {}
    for role, spellings in _SPELLINGS.items():
        given = getattr(entry, role) if role not in _OF_ACTIVITY else None
        if isinstance(given, list):
            raise ScenarioError(f"{place}.weight: a list of visits takes just one column.")
        roles[role] = table.require(given, f"{place}.{role}") if given else table.find(*spellings)
    person, activity, kind = roles["person"], roles["activity"], roles["layer"]
    if person is None or activity is None:
        mend = 'person = "its name" and activity = "its name"'
        if table.header is None:
            mend = 'columns = ["person", "activity", ...], with a name for each column'
        raise ScenarioError(
            f"{place}: {table.origin} does not show which columns hold the person and the "
            f"activity. Add:\n    {mend}"
        )
    in_none: Ids = np.empty(0, np.int64)
    used = [at for at in roles.values() if at is not None]
    if nodes is None:
        table, in_none = with_a_group(table, entry, place, inputs, used, "activity")
    else:
        table, _ = select(table, entry.where, place, inputs.value)
        inputs.add(entry, place, table, used)
    codes = _codes(table, activity)
    if kind is not None:
        codes = pd.factorize(_codes(table, kind) * len(table) + codes)[0]
    return VisitList(
        table=table,
        people=table.ids(person),
        in_none=in_none,
        activity=codes,
        numbers={key: _numbers(table, key, roles[key], codes) for key in ("weight", *_OF_ACTIVITY)},
        split=split_rows(table, None if entry.name else kind, entry, place, inputs),
        nodes=nodes,
    )


def _codes(table: Table, column: int) -> NDArray[np.intp]:
    return np.asarray(pd.factorize(table.names(column).to_pandas())[0])


def _numbers(
    table: Table, key: str, column: int | None, activity: NDArray[np.intp]
) -> NDArray[np.float64]:
    if column is None or not len(table):
        return np.ones(len(table))
    values = table.numbers(column)
    if values.min() < 0:
        raise table.error(int(values.argmin()), f"`{key}` is negative. Correct it.")
    if values.max() > (most := 1 if key == "open_chance" else 1e12):
        raise table.error(int(values.argmax()), f"`{key}` is above {most:g}. Correct it.")
    if key != "weight":
        odd = values[np.unique(activity, return_index=True)[1]][activity] != values
        if odd.any():
            raise table.error(
                int(odd.argmax()),
                f"its `{key}` is not that of its activity's first row. Give an activity one value.",
            )
    return values


def _tables(entry: Contacts, place: str, inputs: Inputs) -> tuple[Table, Table | None]:
    if isinstance(entry.data, getattr(sys.modules.get("networkx"), "Graph", ())):
        return _of_graph(entry.data, entry, f"{place}.data")
    names = (*names_in(entry.person), *names_in(entry.activity), "person", "activity")
    return inputs.open_whole(entry, place, names), None


def _of_graph(graph: Any, entry: Contacts, place: str) -> tuple[Table, Table]:
    """The visits, and the people."""
    nodes = dict(graph.nodes(data=True))
    for node, attributes in nodes.items():
        if attributes.get("bipartite") not in (0, 1):
            raise ScenarioError(
                f"{place}: node {node!r} needs the attribute `bipartite`: "
                "0 for a person, or 1 for an activity."
            )
    people = {node: each for node, each in nodes.items() if each["bipartite"] == 0}
    kind = entry.layer or "kind"
    weight = entry.weight if isinstance(entry.weight, str) else "weight"
    rows = []
    for one, other, attributes in graph.edges(data=True):
        if (one in people) == (other in people):
            raise ScenarioError(
                f"{place}: the edge from {one!r} to {other!r} must join a person and an activity."
            )
        person, activity = (one, other) if one in people else (other, one)
        own = nodes[activity]
        row = str(person), str(activity), own.get(kind, "activities"), attributes.get(weight, 1.0)
        rows.append((*row, *(own.get(key, 1.0) for key in _OF_ACTIVITY)))
    if not rows:
        raise ScenarioError(f"{place}: the graph has no edges. Join people to activities.")
    visits = pd.DataFrame(rows, columns=["person", "activity", kind, weight, *_OF_ACTIVITY])
    traits = pd.DataFrame(list(people.values())).drop(columns=["bipartite", "id"], errors="ignore")
    traits.insert(0, "id", [str(node) for node in people])
    return open_table(visits, place), open_table(traits, place)


def activity_layers(
    listed: VisitList,
    positions: NDArray[np.int32],
    entry: Contacts,
    numbers: Numbers,
    common: Common,
) -> list[Layer]:
    """`positions` has each row's person, or -1 for a row to leave out."""
    layers: list[Layer] = []
    for number, name in enumerate(listed.split.names):
        rows = np.flatnonzero(listed.split.holds(number, len(positions)) & (positions >= 0))
        own = {key: values[rows] for key, values in listed.numbers.items()}
        activity = listed.activity[rows]
        layers.append(activity_layer(positions[rows], activity, own, entry, numbers, common(name)))
    return layers


def activity_layer(
    person: NDArray[Any],
    activity: NDArray[Any],
    own: dict[str, Any],
    entry: Contacts,
    numbers: Numbers,
    fields: dict[str, Any],
) -> ActivityLayer:
    """`own` has the `weight` and the activity's numbers, each by visit or one for all."""
    own = {key: np.broadcast_to(value, len(person)) for key, value in own.items()}
    keys = activity.astype(np.int64) << 32 | person
    visits, first, visit = np.unique(keys, return_index=True, return_inverse=True)
    weights = np.bincount(visit, own["weight"], len(visits))
    visits, first, weights = (each[weights > 0] for each in (visits, first, weights))
    starts = np.flatnonzero(np.diff(visits >> 32, prepend=-1))
    chance = of_layer(entry.open_chance, fields["name"], 1.0)
    duration = of_layer(entry.duration, fields["name"], _HOUR)
    if isinstance(duration, float):
        numbers.within(duration, "duration", 0)
    open_chance = own["open_chance"][first[starts]] * numbers.within(chance, "open_chance", 0, 1)
    return ActivityLayer(
        **fields,
        starts=np.append(starts, len(visits)).astype(np.int64),
        members=(visits & 0xFFFFFFFF).astype(np.int32),
        gives=(weights * own["incoming"][first]).astype(np.float32),
        takes=(weights * own["outgoing"][first]).astype(np.float32),
        open_chance=open_chance.astype(np.float32),
        duration=duration,
    )
