"""A Parquet file as a `Table`."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from tensorepi.errors import ScenarioError
from tensorepi.memory import require_memory
from tensorepi.readers.table import Table
from tensorepi.readers.text import read_bytes

_BYTES_PER_CELL = 16
_PANDAS_INDEX = "__index_level_0__"


def read_parquet(path: Path) -> Table:
    data = read_bytes(path)
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        unpacked = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
        require_memory(
            max(2 * unpacked, _BYTES_PER_CELL * about.num_rows * about.num_columns),
            f"{path}: reading it",
            "Keep only the rows and columns that are needed.",
        )
        cells = file.read()
        cells.validate(full=True)
        names, columns = cells.column_names, [_plain(column) for column in cells.columns]
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise ScenarioError(
            f"{path}: cannot be read as Parquet ({error!s:.200}). Save it again."
        ) from None
    if not cells.num_rows or not columns:
        raise ScenarioError(f"{path}: the table is empty. Give it at least one row.")
    if names[-1] == _PANDAS_INDEX:  # first and unnamed, as it is in a CSV file
        names, columns = ["", *names[:-1]], [columns[-1], *columns[:-1]]
    numbers = [str(at) for at in range(len(names))]
    return Table(
        origin=str(path),
        header=None if names == numbers else tuple(name.strip() for name in names),
        cells=pa.table(columns, numbers),
        locate=lambda row: f"row {row + 1}",
    )


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    return column.cast(pa.string()) if pa.types.is_large_string(column.type) else column
