"""A data frame, a matrix or a vector in an R file as a `Table`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError
from tensorepi.readers.r_objects import RValue, read_r_objects
from tensorepi.readers.sheets import choose_sheet
from tensorepi.readers.table import Table

_VECTORS = ("LGL", "INT", "REAL", "STR")
_MAX_COLUMNS = 100_000
_HOUR, _DAY = 3600, 86400
_MEND = "Save a data frame or a matrix, with saveRDS or write.csv."

_Columns = tuple[list[str] | None, list[pa.Array]]
"""A header, if there is one, and the columns."""


def read_r_table(path: Path, sheet: str | None, place: str) -> Table:
    try:
        found: dict[str, RValue] = {}
        for name, value in _top_level(read_r_objects(path), sheet):
            while name in found:  # the names in a list may repeat
                name += "+"
            found[name] = value
        if not found:
            raise ScenarioError(f"{path}: holds no data frame, matrix or vector. {_MEND}")
        if sheet is not None and list(found) == [""]:
            raise ScenarioError(f"{place}: {path} holds one table without a name. Remove `sheet`.")
        name = choose_sheet(sheet, found, path, place)
        return _table(found[name], f"{path}, sheet {name!r}" if name else str(path))
    except ScenarioError:
        raise
    except Exception as error:  # rdata raises errors of many kinds on a damaged file
        raise ScenarioError(f"{path}: cannot be read as R data ({error!s:.200}). {_MEND}") from None


def _top_level(objects: dict[str, RValue], sheet: str | None) -> Iterator[tuple[str, RValue]]:
    """Every table of a file. The name of an rda's only list is left off unless `sheet` has it."""
    for name, value in objects.items():
        spare = len(objects) == 1 and _is_list(value)
        spelt_out = str(sheet).casefold().startswith(f"{name.casefold()}/")
        yield from _tables("" if spare and not spelt_out else name, value)


def _tables(name: str, value: RValue) -> Iterator[tuple[str, RValue]]:
    """The tables in an object. Those in a list go by its names, or else by numbers from 1."""
    if _is_list(value):
        names = value.attribute_text("names")
        for at, item in enumerate(value.items()):
            own = (names[at] if names else None) or str(at + 1)
            yield from _tables(f"{name}/{own}" if name else own, item)
    elif value.kind in (*_VECTORS, "VEC"):
        yield name, value


def _is_list(value: RValue) -> bool:
    return value.kind == "VEC" and "data.frame" not in value.attribute_text("class")


def _table(value: RValue, origin: str) -> Table:
    notes: list[str] = []
    if value.kind == "VEC":
        header, columns = _frame(value, origin, notes)
    elif len(_shape(value)) == 2:
        header, columns = _matrix(value, origin, notes)
    elif len(_shape(value)) == 1:
        header, columns = _vector(value, origin, notes)
    else:
        shape = " by ".join(map(str, _shape(value)))
        raise ScenarioError(
            f"{origin}: is an array of {shape}. Save one matrix of it, as x[, , 1]."
        )
    if not columns or not len(columns[0]):
        raise ScenarioError(f"{origin}: the table is empty. Give it at least one row.")
    if header is not None and len(header) != len(columns):
        raise ValueError("its names do not match its columns")
    return Table(
        origin=origin,
        header=None if header is None else tuple(header),
        cells=pa.table({str(at): column for at, column in enumerate(columns)}),
        locate=lambda row: f"row {row + 1}",
        notes=tuple(notes),
    )


def _shape(value: RValue) -> list[int]:
    dim = value.attributes.get("dim")
    return [len(value.raw.value)] if dim is None else [int(size) for size in dim.raw.value]


def _dimnames(value: RValue, axis: int) -> list[str | None]:
    names = value.attributes.get("dimnames")
    return [] if names is None else names.items()[axis].strings()


def _frame(frame: RValue, origin: str, notes: list[str]) -> _Columns:
    header, columns = [], []
    if row_names := frame.attribute_text("row.names"):
        header, columns = [""], [pa.array(row_names, pa.string())]
    for name, column in zip(frame.attribute_text("names"), frame.items(), strict=True):
        if column.kind in _VECTORS and _shape(column)[1:] in ([], [1]):
            header.append(name or "")
            columns.append(_values(column, f"{origin}: {name}", notes))
        else:
            notes.append(f"{origin}: left out {name!r}, which is not a column of single values.")
    return header, columns


def _matrix(matrix: RValue, origin: str, notes: list[str]) -> _Columns:
    (height, width), values = _shape(matrix), _values(matrix, origin, notes)
    if height * width != len(values):
        raise ValueError("a matrix's size does not match its values")
    if width > _MAX_COLUMNS:
        raise ScenarioError(f"{origin}: has more than {_MAX_COLUMNS:,} columns. Save fewer.")
    values = values.cast(pa.int8()) if matrix.kind == "LGL" else values
    header = [name or "" for name in _dimnames(matrix, 1)]
    columns = [values.slice(at * height, height) for at in range(width)]
    if row_names := _dimnames(matrix, 0):
        return ["", *header] if header else None, [pa.array(row_names, pa.string()), *columns]
    return header or None, columns


def _vector(vector: RValue, origin: str, notes: list[str]) -> _Columns:
    values = _values(vector, origin, notes)
    if names := vector.attribute_text("names") or _dimnames(vector, 0):
        return ["name", "value"], [pa.array(names, pa.string()), values]
    return None, [values]


def _values(vector: RValue, label: str, notes: list[str]) -> pa.Array:
    """A vector, null where it is NA. Dates and times are text, as they are in a CSV file."""
    if vector.kind == "STR":
        return pa.array(vector.strings(), pa.string())
    classes, numbers = vector.attribute_text("class"), np.ma.getdata(vector.raw.value)
    if "integer64" in classes:  # whole numbers that are kept in the bits of doubles
        whole = numbers.view(np.int64)
        return pa.array(whole, mask=whole == np.iinfo(np.int64).min)
    missing = np.ma.getmaskarray(vector.raw.value) | np.isnan(numbers)
    if "factor" in classes:
        levels = pa.array(vector.attribute_text("levels"), pa.string())
        return levels.take(pa.array(numbers - 1, mask=missing))
    if "Date" in classes or "POSIXct" in classes:
        missing |= np.isinf(numbers)
        seconds = np.floor(np.where(missing, 0.0, numbers)) * (_DAY if "Date" in classes else 1)
        if "POSIXct" in classes:
            seconds[~missing] = _on_the_clock(seconds[~missing], vector, label, notes)
        times = pa.array(seconds, mask=missing).cast(pa.int64()).cast(pa.timestamp("s"))
        return (times if (seconds % _DAY).any() else times.cast(pa.date32())).cast(pa.string())
    if "difftime" in classes:
        notes.append(f"{label} is read as a number of {vector.attribute_text('units')[0]}.")
    return pa.array(numbers, mask=missing)


def _on_the_clock(
    seconds: NDArray[Any], vector: RValue, label: str, notes: list[str]
) -> NDArray[Any]:
    """Seconds since 1970 in UTC, as the clocks of the vector's time zone showed them."""
    if zone := next(iter(vector.attribute_text("tzone")), None):
        try:
            times = pd.to_datetime(seconds.astype(np.int64), unit="s", utc=True).tz_convert(zone)
            return np.asarray(times.tz_localize(None), "datetime64[s]").astype(np.int64)
        except (LookupError, ValueError):
            pass
    if not (seconds % _DAY).any():
        return seconds
    # R shows such times in the zone of whoever made them, which the file does not record.
    # Midnight there is the same time in UTC on every day, but for an hour of summer time.
    shifted = seconds + 13 * _HOUR
    if np.ptp(shifted % _DAY) in (0, _HOUR) and not (shifted % (_HOUR / 4)).any():
        notes.append(f"{label} has no known time zone. Its times are taken for local midnights.")
        return np.asarray(shifted - shifted % _DAY)
    notes.append(f"{label} has no known time zone, so its times are read in UTC.")
    return seconds
