"""The key `sheet`, which chooses among the tables of one file."""

from collections.abc import Collection
from itertools import islice
from pathlib import Path

from tensorepi.errors import ScenarioError, unknown

_MAX_LISTED = 10


def find_sheet(sheet: str, names: Collection[str], path: Path, place: str) -> str:
    """The name that `sheet` means. Letter case and padding count only between names so alike."""
    wanted = str(sheet)
    if wanted in names:
        return wanted
    alike = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
    if len(alike) != 1:
        raise unknown(f"{place}, in {path}", "sheet", wanted, names)
    return alike[0]


def choose_sheet(sheet: str | None, names: Collection[str], path: Path, place: str) -> str:
    """As `find_sheet`, but a file with only one table needs no `sheet`."""
    if sheet is not None:
        return find_sheet(sheet, names, path, place)
    first = next(iter(names))
    if len(names) > 1:
        raise ScenarioError(
            f'{place}: {path} holds {listing(names)}. Say which is meant, as in sheet = "{first}".'
        )
    return first


def listing(names: Collection[str]) -> str:
    """The first few names, for a message."""
    more = f" and {len(names) - _MAX_LISTED:,} more" if len(names) > _MAX_LISTED else ""
    return ", ".join(map(repr, islice(names, _MAX_LISTED))) + more
