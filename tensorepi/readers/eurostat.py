"""Eurostat's bulk files, whose first column holds several, and whose values carry flags."""

import re
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from tensorepi.readers.table import Table

_CORNER = re.compile(r"(\w+(?:,\w+)+)\\\w+")
"""As in `unit,sex,age,geo\\TIME_PERIOD`."""


def with_keys_apart(table: Table) -> Table:
    """A column for each key, no flags, and an empty cell for `:`. Other tables stay as they are."""
    top = table.header or (table.row(0) if len(table) else ())
    if not top or not (corner := _CORNER.fullmatch(top[0])):
        return table
    headed = table if table.header else table.with_header()
    names, keys = corner[1].split(","), pc.split_pattern(headed.text(0), ",")
    if not pc.all(pc.equal(pc.list_value_length(keys), len(names))).as_py():
        return table
    columns = [pc.list_element(keys, at) for at in range(len(names))]
    for at in range(1, headed.width):
        columns.append(pc.replace_substring_regex(headed.text(at), r"^:.*| +[a-z]+$", ""))
    cells = pa.table(columns, list(map(str, range(len(columns)))))
    return replace(headed, header=(*names, *top[1:]), cells=cells)
