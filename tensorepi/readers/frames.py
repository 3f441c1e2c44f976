"""A data frame, a dict of columns or an array of rows as a `Table`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from tensorepi.errors import ScenarioError
from tensorepi.readers.table import Table


def table_from_python(data: Any, place: str) -> Table:
    """A table from a data frame, a dict of columns, or an array of rows."""
    try:
        if isinstance(data, Mapping):
            frame = pd.DataFrame(dict(data))
        elif isinstance(data, pd.DataFrame | list | tuple):
            frame = pd.DataFrame(data)
        elif np.ndim(data) == 2 and hasattr(data, "__array__"):
            frame = pd.DataFrame(np.asarray(data), columns=getattr(data, "column_names", None))
        else:
            raise TypeError(f"it is a {type(data).__name__}")
    except (TypeError, ValueError) as error:
        raise ScenarioError(
            f"{place}: not a table ({error}). "
            "Give a data frame, a dict of arrays of one length, or an array of rows."
        ) from None
    if frame.empty:
        raise ScenarioError(f"{place}: the table is empty. Give it at least one row.")
    frame = _with_index(frame)
    named = any(isinstance(name, str) for name in frame.columns)
    return Table(
        origin=place,
        header=tuple(str(name).strip() for name in frame.columns) if named else None,
        cells=pa.table({str(at): _column(frame.iloc[:, at]) for at in range(frame.shape[1])}),
        locate=lambda row: f"row {row} (from 0)",
    )


def _with_index(frame: pd.DataFrame) -> pd.DataFrame:
    """An index with a name, or of dates, holds data. It becomes the first columns."""
    if frame.index.name is None and frame.index.inferred_type in ("date", "datetime", "datetime64"):
        frame = frame.rename_axis("date")
    if not any(isinstance(name, str) for name in frame.columns):
        return frame
    own = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(own) if own else frame


def _column(series: pd.Series) -> pa.Array:
    try:
        values = pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # numbers and text in one column
        values = pa.array(series.map(str, na_action="ignore"), pa.string(), from_pandas=True)
    return values.cast(values.type.value_type) if pa.types.is_dictionary(values.type) else values
