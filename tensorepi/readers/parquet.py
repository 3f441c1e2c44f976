"""A Parquet file as a `Table`."""

from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from tensorepi.errors import ScenarioError
from tensorepi.memory import require_memory
from tensorepi.readers.table import Table
from tensorepi.readers.threads import limit_threads
from tensorepi.unpacking import read_bytes

_BYTES_PER_CELL = 16
_PANDAS_INDEX = "__index_level_0__"


def read_parquet(path: Path) -> Table:
    data = read_bytes(path)
    limit_threads()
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
        cells = _index_first(cells)
        names, columns = cells.column_names, [_plain(column) for column in cells.columns]
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise ScenarioError(
            f"{path}: cannot be read as Parquet ({error!s:.200}). Save it again."
        ) from None
    if not cells.num_rows or not columns:
        raise ScenarioError(f"{path}: the table is empty. Give it at least one row.")
    names = ["" if name == _PANDAS_INDEX else name for name in names]
    numbers = [str(at) for at in range(len(names))]
    return Table(
        origin=str(path),
        header=None if names == numbers else tuple(name.strip() for name in names),
        cells=pa.table(columns, numbers),
        locate=lambda row: f"row {row + 1}",
    )


def _index_first(cells: pa.Table) -> pa.Table:
    """As in a CSV file. pandas puts an index last, or only notes its ends if it counts evenly."""
    with suppress(ValueError, TypeError, LookupError, OverflowError):
        for index in reversed(cells.schema.pandas_metadata["index_columns"]):
            if isinstance(index, str):
                cells = cells.drop_columns(index).add_column(0, index, cells.column(index))
                continue
            name, numbers = index["name"], range(index["start"], index["stop"], index["step"])
            if name and name not in cells.column_names and len(numbers) == cells.num_rows:
                cells = cells.add_column(0, name, pa.array(numbers))
    return cells


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    return column.cast(pa.string()) if pa.types.is_large_string(column.type) else column
