"""The summary that `tensorepi run` prints."""

import textwrap
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from tensorepi.report import findings
from tensorepi.report.arms import arms_of
from tensorepi.report.headlines import Block, Headlines, headlines, own_outcomes
from tensorepi.report.results import Results
from tensorepi.results import wording

WIDTH = 80
_MOST_TABLES = 6
_MOST_ROWS = 30
_MOST_COMPARED = 10
_MOST_SWEPT = 12
_NARROWEST_NAME = 12
_BRIEF = ("Attack rate", "Peak infectious", "Deaths", wording.NEVER_TOOK_OFF, "Money", "Days lost")


def describe(results: Results) -> str:
    """The comparison of arms; then a table, or if they are many a line, for each arm and point."""
    ensemble, summary = results._ensemble, results.summary()
    info, count = ensemble.info, wording.table_count(ensemble)
    lines = wrapped(f"{info.name}: {', '.join(wording.facts(ensemble))}")
    points, most_tables = None, _MOST_TABLES
    for number in (
        range(len(info.diseases)) if not info.points and not ensemble.groups[0, 0] else ()
    ):
        if both := findings.two_humps(ensemble, results._outcomes, number, 0):
            lines += [
                "",
                *wrapped(f"Under {info.arms[0]}: " * (len(info.arms) > 1) + "".join(both)),
            ]
    if len(info.arms) > 1:
        arms = [arm for arm in arms_of(info).values() if arm.own or arm.extends]
        for number, arm in enumerate(arms[:_MOST_COMPARED]):
            lines += [""] * (not number) + wrapped(f"{arm.name}: {arm.sentence}", indent="  ")
        compared = headlines(info, results.compare(), _MOST_COMPARED)
        lines += comparison(compared)
        if (added := findings.added(ensemble, results._outcomes)) is not None:
            more = headlines(info, added, _MOST_COMPARED)
            lines += comparison(
                replace(more, title="What each adds to the arm that it extends", notes=[])
            )
        points, most_tables = compared.points or None, 2
    elif info.points:
        done = ensemble.groups[:, 1]
        room = min(len(done), max(1, _MOST_SWEPT * len(done) // count))
        points = done[np.linspace(0, len(done) - 1, room).round().astype(int)].tolist()
    tables = list(islice(wording.tables(ensemble, results._outcomes, summary, points), _MOST_ROWS))
    if count <= most_tables:
        for table in tables:
            lines += ["", *wrapped(table.title), *_full(table)]
    else:
        for names in (_BRIEF, *own_outcomes(info)):
            lines += ["", *_brief(tables, names)]
    notes = wording.notes(ensemble, summary)
    if count > len(tables):
        notes.insert(0, f"{count - len(tables):,} more are in summary.csv and Results.summary().")
    if notes:
        lines += ["", *(line for note in notes for line in wrapped(note))]
    return "\n".join(lines)


def comparison(compared: Headlines) -> list[str]:
    lines = ["", *wrapped(compared.title)]
    for index, block in enumerate(compared.blocks):
        lines += [""] * (index > 0) + _block(block)
    return lines + [line for note in compared.notes for line in wrapped(note)]


def _block(block: Block) -> list[str]:
    """The ± signs of a column stand in line."""
    columns = []
    for cells in zip(*(cells for _, cells in block.rows), strict=True):
        width = max(len(half) for _, half in cells)
        blank = " " * (width + 3 if width else 0)
        columns.append(
            [value + (f" ± {half:<{width}}" if half else blank) for value, half in cells]
        )
    names = [name for name, _ in block.rows]
    return _table(("", *block.headings), names, list(zip(*columns, strict=True)))


def _full(table: wording.Table) -> list[str]:
    rows = [("", *wording.HEADINGS), *((name, *cells) for name, cells in table.rows.items())]
    lines = aligned(rows)
    if max(map(len, lines)) > WIDTH:
        lines = aligned([(*row[:4], row[5]) for row in rows])  # Without the 50% band.
    return lines


def _brief(tables: Sequence[wording.Table], wanted: Sequence[str]) -> list[str]:
    names = [name for name in wanted if any(name in table.rows for table in tables)]
    if all(table.rows.get(wording.NEVER_TOOK_OFF, ("0.0%",))[0] == "0.0%" for table in tables):
        names = [name for name in names if name != wording.NEVER_TOOK_OFF]
    tables = [table for table in tables if table.rows.keys() & names]
    means = [[table.rows.get(name, ("",))[0] for name in names] for table in tables]
    headings = [name.removesuffix(" infectious") for name in names]
    return _table(("Means", *headings), [table.title for table in tables], means)


def _table(
    headings: Sequence[str], names: Sequence[str], cells: Sequence[Sequence[str]]
) -> list[str]:
    """Names wrap into the room that the cells leave."""
    room = WIDTH - max(map(len, aligned([("", *row) for row in [headings[1:], *cells]])))
    rows = [headings]
    for name, row in zip(names, cells, strict=True):
        *above, last = wrapped(name, max(room, _NARROWEST_NAME)) or [""]
        rows += [*((line, *[""] * len(row)) for line in above), (last, *row)]
    return aligned(rows)


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return [
        "  ".join([name.ljust(first), *map(str.rjust, cells, widths)]).rstrip()
        for name, *cells in rows
    ]


def wrapped(text: str, width: int = WIDTH, indent: str = "") -> list[str]:
    """Names come from users' files, and must not steer the terminal."""
    return textwrap.wrap(
        "".join(each if each.isprintable() else " " for each in text),
        width,
        subsequent_indent=indent,
    )
