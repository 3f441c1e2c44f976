"""What a browser tab works on. It is kept on the server, so that a reload loses nothing."""

import asyncio
import copy
import secrets
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tensorepi as te
from tensorepi.app.draft import Draft
from tensorepi.app.parts import collecting, in_background, in_words

DOWNLOADS = ("report.html", "comparison.csv", "summary.csv", "quantiles.csv", "run.json")
PLOTS = {"plot.png": "Day by day", "costs.png": "Cost against harm", "sweep.png": "The sweep"}
_MOST_KEPT = 30


class CancelledError(Exception):
    pass


@dataclass(frozen=True, eq=False)
class Finished:
    table: dict[str, Any]
    """The scenario as it stood."""
    results: te.Results
    files: dict[str, bytes]


class Study:
    def __init__(self, draft: Draft) -> None:
        self.draft, self.key, self.step = draft, secrets.token_urlsafe(12), ""
        self.names: tuple[list[str], list[str], list[str]] = [], [], []
        """Its states, those that are infectious, and its layers, when it was last checked."""
        self.finished: Finished | None = None
        self.share, self.message, self.failed = (
            0.0,
            "Runs the scenario as it stands under Set up.",
            False,
        )
        self._cancelled = False
        self._task: asyncio.Task[None] | None = None

    @property
    def running(self) -> bool:
        return self._task is not None and not self._task.done()

    @property
    def out_of_date(self) -> bool:
        return self.finished is not None and self.finished.table != self.draft.content

    def start(self) -> None:
        if not self.running:
            self.share, self._cancelled, self.failed = 0.0, False, False
            self.message = "Running. The first run on a machine takes longer, as it compiles."
            self._task = asyncio.create_task(self._run(copy.deepcopy(self.draft)))

    def cancel(self) -> None:
        self._cancelled = True

    async def _run(self, draft: Draft) -> None:
        try:
            with collecting() as doubts:
                self.finished = await in_background(lambda: self._work(draft))
            self.message = "\n".join(doubts)
        except CancelledError:
            self.message = "Cancelled."
        except Exception as error:
            self.message, self.failed = in_words(error), True

    def _work(self, draft: Draft) -> Finished:
        results = te.run(draft.load(), progress=self._progress)
        with tempfile.TemporaryDirectory() as folder:
            results.save(folder)
            paths = (Path(folder, name) for name in (*DOWNLOADS, *PLOTS))
            return Finished(
                draft.content, results, {p.name: p.read_bytes() for p in paths if p.exists()}
            )

    def _progress(self, done: int, total: int) -> None:
        self.share = done / total
        if self._cancelled:
            raise CancelledError


class Studies:
    """Those that were opened last."""

    def __init__(self, root: Path, source: str) -> None:
        self._root, self._source = root, source
        self._kept: dict[str, Study] = {}

    def open(self, key: str) -> Study:
        study = self._kept.pop(key, None) or Study(Draft(self._root, self._source))
        self._kept[study.key] = study
        if len(self._kept) > _MOST_KEPT:
            self._kept.pop(next(iter(self._kept))).cancel()
        return study
