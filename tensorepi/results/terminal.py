"""The summary that `tensorepi run` prints."""

import textwrap
from collections.abc import Sequence
from itertools import islice

from tensorepi.results import wording
from tensorepi.results.results import Results

WIDTH = 80
_MOST_TABLES = 6
_MOST_ROWS = 30
_BRIEF = ("Attack rate", "Peak infectious", "Deaths", "Died out")


def describe(results: Results) -> str:
    """A table for each arm, point and disease; or, if they are many, a line for each."""
    ensemble, summary = results._ensemble, results.summary()
    count = wording.table_count(ensemble)
    tables = list(islice(wording.tables(ensemble, summary), _MOST_ROWS))
    lines = _wrapped(f"{ensemble.info.name}: {', '.join(wording.facts(ensemble))}")
    if count <= _MOST_TABLES:
        for table in tables:
            lines += ["", *_wrapped(table.title), *_full(table)]
    else:
        lines += ["", *_brief(tables)]
    notes = wording.notes(ensemble, summary)
    if count > len(tables):
        notes.insert(0, f"{count - len(tables):,} more are in summary.csv and Results.summary().")
    if notes:
        lines += ["", *(line for note in notes for line in _wrapped(note))]
    return "\n".join(lines)


def _full(table: wording.Table) -> list[str]:
    rows = [("", *wording.HEADINGS), *((name, *cells) for name, cells in table.rows.items())]
    lines = aligned(rows)
    if max(map(len, lines)) > WIDTH:
        lines = aligned([(*row[:4], row[5]) for row in rows])  # Without the 50% band.
    return lines


def _brief(tables: Sequence[wording.Table]) -> list[str]:
    names = [name for name in _BRIEF if any(name in table.rows for table in tables)]
    means = [[table.rows.get(name, ("",))[0] for name in names] for table in tables]
    room = WIDTH - max(map(len, aligned([("", *row) for row in [names, *means]])))
    rows = [("Means", *names)]
    for table, cells in zip(tables, means, strict=True):
        *above, last = _wrapped(table.title, room) or [""]
        rows += [*((line, *[""] * len(names)) for line in above), (last, *cells)]
    return aligned(rows)


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return [
        "  ".join([name.ljust(first), *map(str.rjust, cells, widths)]).rstrip()
        for name, *cells in rows
    ]


def _wrapped(text: str, width: int = WIDTH) -> list[str]:
    """Names come from users' files, and must not steer the terminal."""
    return textwrap.wrap("".join(each if each.isprintable() else " " for each in text), width)
