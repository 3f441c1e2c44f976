"""xls, xlsb and ods workbooks, read by calamine in a process of its own.

calamine makes room for the whole rectangle between a sheet's outermost cells, and aborts its
process if it cannot. A small file could otherwise exhaust memory or end the run without a message.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from tensorepi.errors import ScenarioError
from tensorepi.memory import free_bytes

BASE_BYTES = 5 * 2**28
"""The memory that any workbook may take. An xls sheet with a cell in each corner fits in it."""
_BYTES_PER_BYTE = 50
_POLL_SECONDS = 0.02
_WORKER = Path(__file__).with_name("calamine_worker.py")
_MEND = "Save the sheet as xlsx or CSV, without a password."


class CalamineBook:
    def __init__(self, data: bytes, unpacked_size: int, path: Path) -> None:
        self._data, self._path = data, path
        self._limit = min(BASE_BYTES + _BYTES_PER_BYTE * unpacked_size, free_bytes() // 2)
        self.sheets: dict[str, bool] = self._ask(None)
        """Whether each sheet is visible, by its name."""

    def rows(self, title: str) -> Iterator[tuple[int, int, Sequence[Any]]]:
        """Each row's number from 1, its first column from 0, and its values."""
        yield from self._ask(title)

    def _ask(self, title: str | None) -> Any:
        command = [sys.executable, "-P", str(_WORKER), str(self._limit), json.dumps(title)]
        with tempfile.TemporaryFile() as book, tempfile.TemporaryFile() as answer:
            book.write(self._data)
            book.seek(0)
            with subprocess.Popen(
                command, stdin=book, stdout=answer, stderr=subprocess.DEVNULL
            ) as worker:
                try:
                    self._watch(worker)
                finally:
                    worker.kill()
            if worker.returncode:
                raise ScenarioError(
                    f"{self._path}: is damaged, or takes more than {self._limit / 1e9:,.1f} GB of "
                    f"memory to read. Clear any cells far from the table. {_MEND}"
                )
            answer.seek(0)
            reply = json.load(answer)
        if "error" in reply:
            raise ScenarioError(
                f"{self._path}: cannot be read as a workbook ({reply['error']:.200}). {_MEND}"
            )
        return reply["result"]

    def _watch(self, worker: "subprocess.Popen[bytes]") -> None:
        """Wait until the worker ends or outgrows its limit, which only Linux enforces itself."""
        while worker.poll() is None:
            with suppress(psutil.Error):
                process = psutil.Process(worker.pid)  # on Windows, a launcher of the real one
                if sum(x.memory_info().rss for x in (process, *process.children())) > self._limit:
                    return
            with suppress(subprocess.TimeoutExpired):
                worker.wait(_POLL_SECONDS)
