"""Keeping a run's batches in a folder, without ever overwriting anything else."""

import os
import threading
from collections.abc import Callable
from fnmatch import fnmatch
from functools import cache, partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError
from tensorepi.files import LOCK, UNFINISHED, locked
from tensorepi.results import manifest
from tensorepi.results.batch import Batch, RunInfo
from tensorepi.results.batch_files import (
    PEOPLE,
    StoredBatch,
    find_batches,
    read_people,
    write_batch,
    write_people,
)
from tensorepi.results.ensemble import Ensemble, Part, point_count

SUMMARY, QUANTILES, PLOT, REPORT = "summary.csv", "quantiles.csv", "plot.png", "report.html"
COMPARISON, COSTS = "comparison.csv", "costs.png"
_RECORDS = ("history", "infectors", "risk")
_CLUTTER = (UNFINISHED, LOCK, ".DS_Store", "Thumbs.db", "desktop.ini")
_MEND = "Choose a new or empty folder; nothing was overwritten."


class Store:
    """A folder that is empty, or holds some of this very run. Anything else is refused.

    No file is written before the first batch, so a run that fails to start leaves it free.
    """

    def __init__(
        self, path: str | os.PathLike[str], info: RunInfo, ids: Callable[[], pd.Index]
    ) -> None:
        self.path = Path(path).expanduser().absolute()
        self._info, self._ids = info, ids
        self._lock = threading.Lock()
        self._begun = False
        try:
            self._batches = self._held(Path(path))
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ScenarioError(f"{path}: cannot hold results: {error.strerror}. {_MEND}") from None
        if not os.access(self.path, os.W_OK):
            raise ScenarioError(f"{path}: you may not write in this folder. {_MEND}")
        self._taken = self.finished()

    def __enter__(self) -> Self:
        """Keep other processes out. The lock ends with the process, however that ends."""
        self._held_lock = locked(self.path)
        self._held_lock.__enter__()
        try:
            self._batches = self._held(self.path)
        except BaseException:
            self._held_lock.__exit__(None, None, None)
            raise
        self._taken = self.finished()
        return self

    def __exit__(self, *error: Any) -> None:
        self._held_lock.__exit__(*error)

    def finished(self) -> dict[str, NDArray[np.bool_]]:
        """For each arm, [point, replica]: whether it is in the folder."""
        shape = point_count(self._info), self._info.replicas
        found = {arm: np.zeros(shape, bool) for arm in self._info.arms}
        for batch in list(self._batches):
            found[batch.arm][batch.point, batch.replica] = True
        return found

    def add(self, batch: Part) -> None:
        """Keep the replicas of `batch` that are not here yet. Threads may call this at once."""
        with self._lock:
            taken = self._taken[batch.arm]
            new = ~taken[batch.point, batch.replica]
            if not new.any():
                return
            if not new.all():
                batch = self._only(batch, new)
            if not self._begun:
                self._begin()
            if batch.tables and not (self.path / PEOPLE).exists():
                write_people(self.path, self._ids())
            taken[batch.point, batch.replica] = True
        try:
            self._batches.append(write_batch(self.path, self._info, batch))
        except BaseException:
            taken[batch.point, batch.replica] = False
            raise

    def ensemble(self) -> Ensemble:
        return Ensemble(self._info, list(self._batches), stored_ids(self.path))

    def _held(self, shown: Path) -> list[StoredBatch]:
        if not self.path.exists():
            return []
        if not self.path.is_dir():
            raise ScenarioError(f"{shown}: this is a file, and results need a folder. {_MEND}")
        names = sorted(
            entry.name
            for entry in self.path.iterdir()
            if not any(fnmatch(entry.name, pattern) for pattern in _CLUTTER)
        )
        if not names:
            return []
        if manifest.NAME not in names:
            listed = ", ".join(names[:3]) + (", ..." if len(names) > 3 else "")
            raise ScenarioError(f"{shown}: the folder holds other files ({listed}). {_MEND}")
        held = manifest.read_manifest(self.path)
        if key := manifest.difference(held, self._info):
            raise ScenarioError(
                f"{shown}: the folder holds the results of another run, which differs in "
                f"`{key}`. {_MEND}"
            )
        if held.replicas > self._info.replicas:
            raise ScenarioError(
                f"{shown}: the folder holds this run with {held.replicas:,} replicas, and you "
                f"asked for {self._info.replicas:,}. Ask for at least as many, or choose a new "
                "folder; nothing was overwritten."
            )
        return find_batches(self.path, held)

    def _begin(self) -> None:
        """Clear away what a crash left half done, and summaries that will no longer be true."""
        finished = {batch.path.name for batch in self._batches}
        stale = [
            self.path / name
            for name in (SUMMARY, QUANTILES, PLOT, REPORT, COMPARISON, COSTS, "sweep.png")
        ]
        stale += [*self.path.glob(UNFINISHED), *self.path.glob(f"*/{UNFINISHED}")]
        for record in _RECORDS:
            paths = self.path.glob(f"{record}/[0-9]*-[0-9]*-[0-9]*.parquet")
            stale += [path for path in paths if path.name not in finished]
        for path in stale:
            path.unlink(missing_ok=True)
        manifest.write_manifest(self.path, self._info)
        self._begun = True

    def _only(self, batch: Part, kept: NDArray[np.bool_]) -> Batch:
        point, replica, tables = batch.point[kept], batch.replica[kept], {}
        wanted = pd.MultiIndex.from_arrays([point, replica])
        for name, table in batch.tables.items():
            if "replica" not in table:
                raise ScenarioError(
                    f"{self.path}: the folder holds some of these replicas already, and their "
                    f"{name} cannot be told from that of the rest. {_MEND}"
                )
            tables[name] = table[pd.MultiIndex.from_frame(table[["point", "replica"]]).isin(wanted)]
        series = {name: values[kept] for name, values in batch.series.items()}
        return Batch(arm=batch.arm, point=point, replica=replica, series=series, tables=tables)


def stored_ids(folder: Path) -> Callable[[], pd.Index]:
    return cache(partial(read_people, folder))
