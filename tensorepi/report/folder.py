"""The results folder: filling it as a run goes, and opening it again."""

import os
from pathlib import Path

from tensorepi.errors import ScenarioError, warn
from tensorepi.report.results import Results
from tensorepi.results.batch_files import find_batches
from tensorepi.results.ensemble import point_count
from tensorepi.results.manifest import read_manifest
from tensorepi.results.store import Store, stored_ids

_GO_ON = "Run the same scenario into this folder again to finish it."


class Folder(Store):
    """Takes a run's batches as they finish, so that memory holds none and a crash loses none."""

    def close(self) -> Results:
        """Write the summaries, the plot and the report. The results read from the folder."""
        held = self.ensemble()
        if not held.parts:
            raise ScenarioError(f"{self.path}: no replica has finished. {_GO_ON}")
        results = Results(held.info, held.parts, held.ids)
        results._write_summaries(self.path)
        return results


def open_results(path: str | os.PathLike[str]) -> Results:
    """Open a results folder that `run` or `Results.save` wrote.

    If the run is unfinished, this warns and gives the replicas that are there.

    Args:
        path: The folder.

    Returns:
        The results. Their data are read from the folder when needed, a part at a time.

    Raises:
        ScenarioError: If the folder holds no results, or no replica has finished.
    """
    folder = Path(path).expanduser().absolute()
    info = read_manifest(folder)
    batches = find_batches(folder, info)
    if not batches:
        raise ScenarioError(f"{path}: no replica has finished. {_GO_ON}")
    done = sum(len(batch.replica) for batch in batches)
    planned = len(info.arms) * point_count(info) * info.replicas
    if done < planned:
        warn(f"{path}: only {done:,} of {planned:,} replicas have finished. {_GO_ON}")
    return Results(info, batches, stored_ids(folder))
