"""Layers of groups, from lists of their members."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError, warn
from tensorepi.population.ids import people_of, with_joined_ids
from tensorepi.population.layer_tables import Split, split_rows
from tensorepi.population.mixing import Common
from tensorepi.population.model import GroupLayer, Layer
from tensorepi.readers import lines
from tensorepi.readers.conditions import loosely, select
from tensorepi.readers.delimited import has_names
from tensorepi.readers.formats import file_format
from tensorepi.readers.inputs import Inputs, with_options
from tensorepi.readers.table import Ids, Table, is_number
from tensorepi.scenario.contacts import Contacts
from tensorepi.scenario.tables import listed as names_in

_SPELLINGS = {
    "person": ("person", "person id", "member", "id", "pid", "uid", "agent", "individual"),
    "group": ("group", "group id", "household", "household id", "hid", "school", "workplace"),
    "weight": ("weight", "w"),
    "layer": ("layer",),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class MembershipList:
    """The rows of one table, with people still under their own ids."""

    table: Table
    people: Ids
    in_none: Ids
    """Those whose rows name no group."""
    group: NDArray[np.intp]
    weights: NDArray[np.float64] | None
    split: Split


def read_memberships(entry: Contacts, place: str, inputs: Inputs) -> MembershipList:
    table, entry = with_joined_ids(_table(entry, place, inputs), entry, place)
    roles: dict[str, int | None] = {}
    for role, spellings in _SPELLINGS.items():
        given = getattr(entry, role)
        if isinstance(given, list):
            raise ScenarioError(f"{place}.weight: a list of members takes just one column.")
        roles[role] = table.require(given, f"{place}.{role}") if given else table.find(*spellings)
    person, group, weight, layer = roles.values()
    if table.width == 2 and (person is None) != (group is None):
        person, group = (1 - (group or 0), group) if person is None else (person, 1 - person)
    if person is None or group is None:
        raise _no_columns(table, place)
    used = [at for at in (person, group, weight, layer) if at is not None]
    table, in_none = with_a_group(table, entry, place, inputs, used, "group")
    weights = None if weight is None else table.numbers(weight)
    if weights is not None and weights.min() < 0:
        raise table.error(int(weights.argmin()), "the weight is negative. Correct it.")
    return MembershipList(
        table=table,
        people=table.ids(person),
        in_none=in_none,
        group=pd.factorize(table.names(group).to_pandas())[0],
        weights=weights,
        split=split_rows(table, None if entry.name else layer, entry, place, inputs),
    )


def with_a_group(
    table: Table, entry: Contacts, place: str, inputs: Inputs, used: list[int], noun: str
) -> tuple[Table, Ids]:
    """The rows that meet `where` and name a group; and the people of the rest.

    `used` starts with the columns of the person and the group.
    """
    person, column = used[:2]
    chosen, met = select(table, entry.where, place, inputs.value)
    table, names = replace(table, used=chosen.used), table.text(column)
    if unused := list(map(table.label, table.others(*used))):
        table = table.with_note(f"{place}: columns not used: {', '.join(unused)}.")
    if alike := _look_alike(pc.unique(chosen.text(column))):
        table = table.with_note(
            f"{place}: {alike[0]!r} and {alike[1]!r} look alike, but count apart."
        )
    none = met & (table.is_missing(column) | np.asarray(pc.equal(names, "-")))
    if not (kept := met & ~none).any():
        raise ScenarioError(f"{place}: no row of {table.origin} names its {noun}. Fill some in.")
    if none.any():
        shown = names[int(none.argmax())].as_py()
        how = f", but say {shown!r}" * bool(shown)
        table = table.with_note(f"{place}: {none.sum():,} row(s) name no {noun}{how}.")
    in_none: Ids = np.empty(0, np.int64)
    if not kept.all():
        table, in_none = table.keep(kept), people_of(table.keep(~kept), person)
    inputs.add(entry, place, table, used)
    if noun == "group" and not entry.missing:
        _doubt_groups(table, column, place)
    return table, in_none


def _doubt_groups(table: Table, column: int, place: str) -> None:
    """Warn of a group that may stand for no group: a lone word among numbers, or a crowd."""
    counted = table.text(column).to_pandas().value_counts()
    words = counted.index[~counted.index.str.contains(r"\d")]
    name, cause = counted.index[0], ""
    if len(counted) > 2 and len(words) == 1 and counted[words[0]] > 1:
        name, cause = words[0], "is the one word among numbers"
    elif len(counted) > 3 and counted.iloc[0] >= max(20, 0.4 * len(table), 3 * counted.iloc[1]):
        cause = f"holds {counted.iloc[0] / len(table):.0%} of the members"
    if cause:
        warn(
            f"{place}: the group {name!r} {cause}, and its {counted[name]:,} people all meet. "
            f'If it stands for no group, add missing = "{name}". '
            'If it is a group, add missing = "NA".'
        )


def _look_alike(names: pa.Array) -> list[str]:
    """The first of these distinct names that differ only in case, width or a final point."""
    loose = loosely(names)
    if len(pc.unique(loose)) == len(names):
        return []
    first = loose[int(loose.to_pandas().duplicated().argmax())]
    return list(names.filter(pc.equal(loose, first)).to_pylist())


def _table(entry: Contacts, place: str, inputs: Inputs) -> Table:
    def is_header(row: Sequence[str]) -> bool:
        return _roles_named(row, entry) > 0

    if entry.file is None:
        return inputs.open_whole(entry.model_copy(update={"data": _as_rows(entry)}), place)
    path = inputs.folder / entry.file
    if entry.format in ("matrix", "adjacency"):
        raise ScenarioError(
            f'{place}.format: "{entry.format}" holds pairs. Remove kind = "groups".'
        )
    unsaid = entry.format is None and entry.columns is None and entry.sheet is None
    is_text = file_format(path) == "text"
    if entry.format == "lines" or (unsaid and is_text and _lists_groups(path, entry)):
        return with_options(lines.read_groups(path), entry, place)
    return inputs.open_whole(entry, place, is_header=is_header)


def _roles_named(row: Sequence[str], entry: Contacts) -> int:
    """How many of the two, the person and the group, a row names as a header would."""
    spellings = (
        (*names_in(getattr(entry, role)), *_SPELLINGS[role]) for role in ("person", "group")
    )
    return sum(any(name and has_names(row, [name]) for name in names) for names in spellings)


def _lists_groups(path: Path, entry: Contacts) -> bool:
    """Whether a file has a group to a line. What stands above a header makes it ragged too."""
    first, *below = lines.top(path)
    headed = _roles_named(first, entry) > 0 or any(_roles_named(row, entry) > 1 for row in below)
    return not headed and lines.is_ragged(path)


def _as_rows(entry: Contacts) -> Any:
    """In Python, a list is of groups, each a list of its members."""
    if not isinstance(entry.data, list | tuple) or not all(np.ndim(g) == 1 for g in entry.data):
        return entry.data
    rows = [(person, number) for number, group in enumerate(entry.data) for person in group]
    return pd.DataFrame(rows, columns=["person", "group"])


def _no_columns(table: Table, place: str) -> ScenarioError:
    mend = 'person = "its name" and group = "its name"'
    if table.header is None:
        mend = "columns = " + json.dumps(["person", "group", *["_"] * (table.width - 2)])
        if table.width > 1 and not any(map(is_number, first := table.row(0))):
            person, group = (json.dumps(name, ensure_ascii=False) for name in first[:2])
            mend += (
                f"\nor, if its first row is a header:\n    person = {person}\n    group = {group}"
            )
    return ScenarioError(
        f"{place}: {table.origin} does not show which columns hold the person and the group. Add:"
        f'\n    {mend}\nor, if each line lists the members of one group:\n    format = "lines"'
    )


def group_layers(
    listed: MembershipList,
    positions: NDArray[np.int32],
    count: int,
    entry: Contacts,
    notes: list[str],
    common: Common,
) -> list[Layer]:
    """`positions` has each row's person, or -1 for a row to leave out."""
    layers: list[Layer] = []
    for number, name in enumerate(listed.split.names):
        rows = np.flatnonzero(listed.split.holds(number, len(positions)) & (positions >= 0))
        group, weights = pd.factorize(listed.group[rows])[0], None
        if listed.weights is not None:
            weights = listed.weights[rows][np.unique(group, return_index=True)[1]]
            if (odd := weights[group] != listed.weights[rows]).any():
                raise listed.table.error(
                    int(rows[odd.argmax()]),
                    "its weight is not that of its group's first row. Give a group one weight.",
                )
        layers.append(
            group_layer(positions[rows], group, weights, entry.divide, notes, common(name))
        )
    return layers


def group_layer(
    person: NDArray[Any],
    group: NDArray[Any],
    weights: NDArray[np.float64] | None,
    divide: bool,
    notes: list[str],
    fields: dict[str, Any],
) -> GroupLayer:
    """Groups are numbered from 0. Those in which nobody meets anybody are left out."""
    memberships = np.sort(group.astype(np.int64) << 32 | person)
    memberships = memberships[np.diff(memberships, prepend=-1) > 0]
    if repeats := len(person) - len(memberships):
        notes.append(f"layer {fields['name']}: {repeats:,} member(s) listed twice count once.")
    sizes = np.bincount(memberships >> 32)
    if weights is not None and fields["probability"] is None and fields["rate"] is None:
        fields = fields | {"probability": 1.0}
    weights = np.ones(len(sizes)) if weights is None else weights
    kept = (sizes > 1) & (weights > 0)
    return GroupLayer(
        **fields,
        starts=np.append(0, np.cumsum(sizes[kept])).astype(np.int64),
        members=(memberships[kept.repeat(sizes)] & 0xFFFFFFFF).astype(np.int32),
        weights=(weights[kept] / (sizes[kept] - 1 if divide else 1)).astype(np.float32),
    )
