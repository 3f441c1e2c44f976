"""Files with a group to a line, whose lines need not be of one length."""

import re
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa

from tensorepi.errors import ScenarioError
from tensorepi.readers.layout import lines, rows
from tensorepi.readers.table import Table
from tensorepi.readers.text import read_utf8

_SAMPLE_LINES = 1000
_MAX_TITLE_LINES = 3
_BATCH = 2**18


def read_groups(path: Path) -> Table:
    """A row for each member, headed `person` and `group`. A group is its line's number."""
    data, notes = read_utf8(path)
    delimiter, first = _delimiter(data, str(path))
    head = list(islice(rows(data, str(path), delimiter, first), _SAMPLE_LINES))
    if skipped := _title_lines([_members(row) for _, row in head]):
        first = head[skipped][0]
        notes.append(
            f"{path.name}: skipped what stands above line {first} as a title: "
            f"{delimiter.join(_members(head[0][1]))[:60]!r}."
        )
    people, groups = _flatten(rows(data, str(path), delimiter, first))
    if not len(people):
        raise _empty(str(path))
    return Table(
        origin=str(path),
        header=("person", "group"),
        cells=pa.table({"0": people, "1": groups}),
        locate=lambda row: f"line {groups[row].as_py()}",
        notes=tuple(notes),
    )


def top(path: Path) -> list[list[str]]:
    """The values on each of the first lines that are not blank or comments."""
    return _sample(path, 20)


def is_ragged(path: Path) -> bool:
    """Whether the first thousand lines differ in their number of values, a title aside."""
    sample = _sample(path, _SAMPLE_LINES)
    # Above many lines that are alike, an odd one may be a title that was not recognised.
    start = _MAX_TITLE_LINES if len(sample) > 4 * _MAX_TITLE_LINES else _title_lines(sample)
    return len({len(row) for row in sample[start:]}) > 1


def _sample(path: Path, count: int) -> list[list[str]]:
    data, _ = read_utf8(path)
    found = islice(rows(data, str(path), *_delimiter(data, str(path))), count)
    if not (sample := [_members(row) for _, row in found]):
        raise _empty(str(path))
    return sample


def _members(row: list[str]) -> list[str]:
    """A spreadsheet fills short lines with empty cells."""
    return [cell for cell in row if cell]


def _flatten(found: Iterable[tuple[int, list[str]]]) -> tuple[pa.ChunkedArray, pa.Array]:
    chunks, numbers, sizes = [], [], []
    batch: list[str] = []
    for line, row in found:
        batch += (members := _members(row))
        numbers.append(line)
        sizes.append(len(members))
        if len(batch) >= _BATCH:
            chunks.append(pa.array(batch, pa.string()))
            batch = []
    people = pa.chunked_array([*chunks, pa.array(batch, pa.string())])
    return people, pa.array(np.repeat(np.array(numbers, np.int64), sizes))


def _delimiter(data: bytes, origin: str) -> tuple[str, int]:
    """The mark between members, and the first line that may hold any."""
    sample = list(islice(lines(data, origin), _SAMPLE_LINES))
    if not sample:
        raise _empty(origin)
    if stated := re.fullmatch(r'"?sep=([\t;,|])"?\s*', sample[0][1]):
        return stated[1], sample[0][0] + 1
    bare = [re.sub(r'"[^"]*"', "x", line).strip() for _, line in sample]
    spaced = sum(bool(re.search(r"\s", line)) for line in bare)
    counts = {mark: sum(mark in line for line in bare) for mark in ";,|\t"}
    best = max(counts, key=counts.__getitem__)
    # A mark in the first line alone may be a title's, and tabs may be mixed with spaces.
    in_title = counts[best] == 1 and best in bare[0] and any(" " in line for line in bare[1:])
    if not counts[best] or in_title or (best == "\t" and 2 * counts[best] < spaced):
        return " ", 1
    return best, 1


def _title_lines(sample: list[list[str]]) -> int:
    """How many lines of words stand above ids that all have a digit and no space."""

    def coded(cell: str) -> bool:
        return " " not in cell and re.search(r"\d", cell) is not None

    def prose(row: list[str]) -> bool:
        words = " ".join(row).split()
        return len(words) > 1 and 2 * sum(map(coded, words)) <= len(words)

    count = next((at for at, row in enumerate(sample) if all(map(coded, row))), 0)
    if count > _MAX_TITLE_LINES or len(sample) < count + 2 or not all(map(prose, sample[:count])):
        return 0
    return count if all(coded(cell) for row in sample[count:] for cell in row) else 0


def _empty(origin: str) -> ScenarioError:
    return ScenarioError(f"{origin}: the file is empty. Give it at least one line.")
