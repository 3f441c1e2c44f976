"""Tables too large to hold, written to CSV or Parquet a part at a time."""

import os
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError
from tensorepi.files import _as_text, atomic
from tensorepi.results.batch_files import TRAJECTORIES
from tensorepi.results.ensemble import Ensemble
from tensorepi.results.frames import some_rows
from tensorepi.results.manifest import NAME

_LINES = 2**14
"""Rows that are turned into text together."""


def export(ensemble: Ensemble, path: str | os.PathLike[str]) -> None:
    target = Path(path).expanduser().absolute()
    suffix = target.suffix.lower()
    if suffix not in (".csv", ".parquet"):
        raise ScenarioError(
            f"{path}: the name does not say what to write. End it with .csv or .parquet."
        )
    if target.parent.name == TRAJECTORIES and (target.parent.parent / NAME).exists():
        raise ScenarioError(f"{path}: this folder is for a run's batches alone. Choose another.")
    parts = (some_rows(ensemble, *stretch) for stretch in ensemble.stretches())
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        (write_csv_parts if suffix == ".csv" else _write_parquet)(target, parts)
    except OSError as error:
        raise ScenarioError(
            f"{path}: cannot be written: {error.strerror or error}. Choose another place."
        ) from None


def _write_parquet(path: Path, parts: Iterator[pd.DataFrame]) -> None:
    tables = (pa.Table.from_pandas(part, preserve_index=False, nthreads=1) for part in parts)
    first = next(tables)
    with (
        atomic(path) as file,
        pq.ParquetWriter(file, first.schema, write_page_checksum=True) as writer,
    ):
        for table in chain([first], tables):
            writer.write_table(table)


def write_csv_parts(path: Path, parts: Iterable[pd.DataFrame], tidy_digits: bool = False) -> None:
    """Frames of numbers, dates and categories, formatted by Arrow, as pandas is slow at it.

    Numbers read back exactly, unless `tidy_digits` rounds them to 15 digits.
    """
    with atomic(path) as file:
        for index, part in enumerate(parts):
            if index == 0:
                file.write(",".join(map(_field, part.columns)).encode() + b"\r\n")
            for start in range(0, len(part), _LINES):
                _write_lines(file, part.iloc[start : start + _LINES], tidy_digits)


def _write_lines(file: BinaryIO, rows: pd.DataFrame, tidy_digits: bool) -> None:
    cells = [_cells(column, tidy_digits) for _, column in rows.items()]
    lines = pc.binary_join_element_wise(*cells, ",", null_handling="replace")
    text = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\r\n")
    file.write(text[0].as_buffer())
    file.write(b"\r\n")


def _cells(column: pd.Series, tidy_digits: bool) -> pa.Array:
    if isinstance(column.dtype, pd.CategoricalDtype):
        names = pa.array([_field(name) for name in column.cat.categories], pa.string())
        return names.take(column.cat.codes.to_numpy())
    values = column.to_numpy()
    if values.dtype.kind == "M":
        values = values.astype("datetime64[D]")
    elif values.dtype.kind == "f":
        if (np.abs(values) < 2**53).all() and (values == np.rint(values)).all():
            values = values.astype(np.int64)
        elif tidy_digits:
            values = _to_15_digits(values)
    return pa.array(values, from_pandas=True).cast(pa.string())


def _to_15_digits(values: NDArray[Any]) -> NDArray[Any]:
    """Interpolation gives 7.199999999999999 for 7.2. Powers of ten are exact up to 1e22."""
    usual = (np.abs(values) >= 1e-8) & (np.abs(values) < 1e15)
    some = np.where(usual, values, 1)
    scale = 10 ** (14 - np.floor(np.log10(np.abs(some))))
    return np.where(usual, np.rint(some * scale) / scale, values)


def _field(name: str) -> str:
    text = str(_as_text(name))
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',"\r\n') else text
