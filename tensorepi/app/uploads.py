"""Files that a user uploads. They stay in a folder of the app's own."""

import re
import secrets
from pathlib import Path
from typing import NamedTuple

from tensorepi.errors import ScenarioError
from tensorepi.readers.inputs import Inputs
from tensorepi.scenario.tables import TableOptions

FOLDER, MOST_MEGABYTES = "tensorepi-uploads", 50
_ROWS_SHOWN = 5


class Preview(NamedTuple):
    headings: list[str]
    rows: list[tuple[str, ...]]
    length: int


def keep(root: Path, name: str, content: bytes) -> Path:
    """Each goes into a new folder, so that none replaces another."""
    if len(content) > MOST_MEGABYTES * 10**6:
        raise ScenarioError(too_large())
    safe = re.sub(r"[^\w.-]+", "_", re.split(r"[/\\]", name)[-1]).lstrip(".")[-60:] or "table.csv"
    path = root / FOLDER / secrets.token_hex(4) / safe
    if not path.resolve().is_relative_to(root):
        raise ScenarioError(f"{FOLDER}: it leads out of the app's folder. Remove that link.")
    path.parent.mkdir(parents=True)
    path.write_bytes(content)
    return path


def too_large() -> str:
    return f"The most that can be uploaded is {MOST_MEGABYTES} MB. Name a larger file in the TOML."


def preview(path: Path, sheet: str | None = None) -> Preview | None:
    """The first rows, as the scenario reads them. None if the file is no plain table."""

    class Given(TableOptions):
        file: Path
        data: None = None

    try:
        table = Inputs(path.parent).open_whole(Given(file=path, sheet=sheet), "file")
    except ScenarioError:
        return None
    rows = [table.row(row) for row in range(min(len(table), _ROWS_SHOWN))]
    return Preview([table.label(column) for column in range(table.width)], rows, len(table))
