"""People's ids: their order, and the position of each."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tensorepi.readers.table import Ids, Table
from tensorepi.scenario.tables import TableOptions

_Keys = TypeVar("_Keys", bound=TableOptions)
_ID_KEYS = ("id", "source", "target", "person", "group", "activity")


def with_joined_ids(table: Table, keys: _Keys, place: str) -> tuple[Table, _Keys]:
    """Ids of several columns become one, such as 101/2, and the keys name that column."""
    renamed = {}
    for key in _ID_KEYS:
        if key in type(keys).model_fields and isinstance(names := getattr(keys, key), list):
            columns = [table.require(name, f"{place}.{key}") for name in names]
            parts = [pc.replace_substring(table.text(at), "/", "\\/") for at in columns]
            whole = ~np.any([table.is_missing(at) for at in columns], axis=0)
            joined = pc.if_else(whole, pc.binary_join_element_wise(*parts, "/"), "")
            renamed[key] = "/".join(names)
            if table.find(renamed[key]) is None:
                table = table.with_column(renamed[key], joined)
                table = replace(table, used=table.used | set(map(table.label, columns)))
    return table, keys.model_copy(update=renamed)


def ids_in(table: Table, column: int) -> Ids:
    """A column of ids, from a table that may have no rows."""
    return table.ids(column) if len(table) else np.empty(0, np.int64)


def people_of(dropped: Table, column: int) -> Ids:
    """Those whom dropped rows name. A missing value or a negative number stands for nobody."""
    nobody = pc.match_substring_regex(dropped.text(column), r"^(-\d+)?$")
    named = ~np.asarray(nobody, dtype=bool) & ~dropped.is_marked_missing(column)
    return ids_in(dropped.keep(named), column)


def as_text(ids: Ids) -> pa.ChunkedArray:
    return pa.chunked_array([ids]).cast(pa.string()) if isinstance(ids, np.ndarray) else ids


def natural_sort(names: pa.Array) -> pa.Array:
    """Text in the order that people expect: `p2` before `p10`."""
    padded = pc.replace_substring_regex(names, r"(\d+)", "0" * 20 + r"\1")
    keys = pa.table({"key": pc.replace_substring_regex(padded, r"0*(\d{20})", r"\1"), "tie": names})
    return names.take(pc.sort_indices(keys, [("key", "ascending"), ("tie", "ascending")]))


def distinct(columns: Sequence[Ids]) -> Ids:
    """Everyone whom the columns name, in natural order."""
    if not all(isinstance(column, np.ndarray) for column in columns):
        chunks = [chunk for column in columns for chunk in as_text(column).chunks]
        names = pc.unique(pa.chunked_array(chunks, pa.string()))
        return pa.chunked_array([natural_sort(names)])
    top = max(int(column.max(initial=0)) for column in columns)
    if not _dense(top, sum(map(len, columns))):
        return np.sort(np.asarray(pc.unique(pa.chunked_array(columns))))
    named = np.zeros(top + 1, dtype=bool)
    for column in columns:
        named[column] = True
    return np.flatnonzero(named)


def positions(ids: Ids, everyone: Ids) -> NDArray[np.int32]:
    """Where each id stands among `everyone`; -1 if it does not."""
    if isinstance(ids, np.ndarray) and isinstance(everyone, np.ndarray):
        top = int(max(ids.max(initial=0), everyone.max(initial=0)))
        if _dense(top, len(ids) + len(everyone)):
            position = np.full(top + 1, -1, dtype=np.int32)
            position[everyone] = np.arange(len(everyone))
            return position[ids]
        found = pc.index_in(ids, pa.array(everyone))
    else:
        found = pc.index_in(as_text(ids), as_text(everyone).combine_chunks())
    return np.asarray(found.fill_null(-1))


def odd_ids(everyone: Ids) -> list[str]:
    """Ids such as `NaN`, `Total` or `7.0` among plain numbers, which are likely to be slips."""
    if isinstance(everyone, np.ndarray):
        return []
    odd = everyone.filter(pc.invert(pc.ascii_is_decimal(everyone)))
    return list(odd[:5].to_pylist()) if 2 * len(odd) <= len(everyone) else []


def _dense(top: int, count: int) -> bool:
    """Whether an array with a place for each number up to `top` is cheap, beside `count` ids."""
    return top < 4 * count + 2**16
