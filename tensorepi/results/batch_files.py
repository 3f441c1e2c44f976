"""A batch as Parquet files: one under `trajectories/`, and one of that name for each record.

The trajectories are written last, so a batch is finished exactly when they exist. Their footer
says which replicas, series and records the batch holds.
"""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError
from tensorepi.files import atomic
from tensorepi.results.batch import RunInfo
from tensorepi.results.ensemble import Part, point_count
from tensorepi.results.frames import trajectories
from tensorepi.results.manifest import damaged

TRAJECTORIES = "trajectories"
PEOPLE = "people.parquet"
_FOOTER = b"tensorepi"
_UNREADABLE = (OSError, pa.ArrowException, LookupError, TypeError, ValueError)

T = TypeVar("T")


class _OnDisk(Mapping[str, T], Generic[T]):
    """Reads a value each time that it is asked for, and keeps none."""

    def __init__(self, names: Sequence[str], read: Callable[[str], T]) -> None:
        self._names, self._read = names, read

    def __getitem__(self, name: str) -> T:
        if name not in self._names:
            raise KeyError(name)
        return self._read(name)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


@dataclass(frozen=True, kw_only=True, eq=False)
class StoredBatch:
    path: Path
    arm: str
    point: NDArray[np.int32]
    replica: NDArray[np.int32]
    series: Mapping[str, NDArray[Any]]
    tables: Mapping[str, pd.DataFrame]


def write_batch(folder: Path, info: RunInfo, batch: Part) -> StoredBatch:
    arm = info.arms.index(batch.arm)
    name = f"{arm:03}-{batch.point[0]:06}-{batch.replica[0]:08}.parquet"
    for record, table in batch.tables.items():
        arms = pd.Categorical.from_codes(np.full(len(table), arm), categories=info.arms)
        _write(folder / record / name, table.assign(arm=arms)[["arm", *table.columns]])
    footer = {
        "arm": batch.arm,
        "replicas": _spans(batch.point, batch.replica),
        "series": list(batch.series),
        "records": list(batch.tables),
        "backend": info.backend,
    }
    frame = trajectories(
        info, np.full(len(batch.replica), arm), batch.point, batch.replica, batch.series
    )
    _write(folder / TRAJECTORIES / name, frame, footer)
    return _stored(folder / TRAJECTORIES / name, footer)


def find_batches(folder: Path, info: RunInfo) -> list[StoredBatch]:
    """The finished batches. Only their footers are read."""
    batches = [_open(path, info) for path in sorted(folder.glob(f"{TRAJECTORIES}/[!._]*.parquet"))]
    seen = np.zeros((len(info.arms), point_count(info), info.replicas), bool)
    for batch in batches:
        place = info.arms.index(batch.arm), batch.point, batch.replica
        if seen[place].any():
            raise ScenarioError(f"{batch.path}: another file holds the same replicas. Remove one.")
        seen[place] = True
    return batches


def write_people(folder: Path, ids: pd.Index) -> None:
    _write(folder / PEOPLE, pd.DataFrame({"person": np.arange(len(ids)), "id": ids}))


def read_people(folder: Path) -> pd.Index:
    try:
        return pd.Index(_read(folder / PEOPLE).to_pandas()["id"]).rename(None)
    except _UNREADABLE as error:
        raise damaged(folder / PEOPLE, _cause(error)) from None


def _spans(point: NDArray[np.int32], replica: NDArray[np.int32]) -> list[list[int]]:
    """[point, first replica, count] for each stretch of consecutive replicas."""
    starts = np.flatnonzero(np.r_[True, (np.diff(point) != 0) | (np.diff(replica) != 1)])
    counts = np.diff(starts, append=len(point))
    spans: list[list[int]] = np.column_stack([point[starts], replica[starts], counts]).tolist()
    return spans


def _open(path: Path, info: RunInfo) -> StoredBatch:
    try:
        metadata = pq.read_metadata(path)
        batch = _stored(path, json.loads(metadata.metadata[_FOOTER]))
    except _UNREADABLE as error:
        raise _damaged_batch(path, path, _cause(error)) from None
    if (
        batch.arm not in info.arms
        or batch.point.max() >= point_count(info)
        or batch.replica.max() >= info.replicas
        or metadata.num_rows != len(batch.replica) * (info.days + 1)
    ):
        raise _damaged_batch(path, path, "it does not match run.json")
    return batch


def _stored(path: Path, footer: dict[str, Any]) -> StoredBatch:
    points, firsts, counts = zip(*footer["replicas"], strict=True)
    replicas = [np.arange(first, first + n) for first, n in zip(firsts, counts, strict=True)]
    return StoredBatch(
        path=path,
        arm=footer["arm"],
        point=np.repeat(points, counts).astype(np.int32),
        replica=np.concatenate(replicas).astype(np.int32),
        series=_OnDisk(footer["series"], partial(_read_series, path, sum(counts))),
        tables=_OnDisk(footer["records"], partial(_read_record, path)),
    )


def _read_series(path: Path, replicas: int, name: str) -> NDArray[Any]:
    try:
        values: NDArray[Any] = _read(path, [name]).column(name).to_numpy()
        return values.reshape(replicas, -1)
    except _UNREADABLE as error:
        raise _damaged_batch(path, path, _cause(error)) from None


def _read_record(batch: Path, name: str) -> pd.DataFrame:
    path = batch.parent.parent / name / batch.name
    try:
        return _read(path).drop_columns("arm").to_pandas()
    except _UNREADABLE as error:
        raise _damaged_batch(path, batch, _cause(error)) from None


def _read(path: Path, columns: list[str] | None = None) -> pa.Table:
    with pq.ParquetFile(path, page_checksum_verification=True) as file:
        return file.read(columns, use_threads=False)


def _write(path: Path, frame: pd.DataFrame, footer: dict[str, Any] | None = None) -> None:
    table = pa.Table.from_pandas(frame, preserve_index=False, nthreads=1)
    # One type for names in every file, even an empty one, lets a folder be read as one table.
    names = pa.dictionary(pa.int32(), pa.string())
    fields = [
        field.with_type(names) if pa.types.is_dictionary(field.type) else field
        for field in table.schema
    ]
    table = table.cast(pa.schema(fields))
    table = table.replace_schema_metadata({_FOOTER: json.dumps(footer)} if footer else None)
    # Counts change little from day to day: as differences they are smaller, and twice as fast.
    counts = [field.name for field in fields if pa.types.is_integer(field.type)]
    with atomic(path) as file:
        pq.write_table(
            table,
            file,
            use_dictionary=[name for name in table.column_names if name not in counts],
            column_encoding=dict.fromkeys(counts, "DELTA_BINARY_PACKED"),
            write_page_checksum=True,
        )


def _cause(error: Exception) -> str:
    if isinstance(error, FileNotFoundError):
        return "it is missing"
    if isinstance(error, OSError | pa.ArrowException):
        return str(error).strip().rstrip(".")
    return "tensorepi did not write it"


def _damaged_batch(path: Path, batch: Path, cause: str) -> ScenarioError:
    return ScenarioError(
        f"{path}: the file is damaged ({cause}). Delete {TRAJECTORIES}/{batch.name} and run "
        "the same scenario into this folder again: only the missing replicas will be run."
    )
