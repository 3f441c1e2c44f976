"""Ages, from a pyramid."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError, warn
from tensorepi.population.numbers import Numbers
from tensorepi.readers.sources import open_table
from tensorepi.readers.table import Table
from tensorepi.readers.text import file_hash
from tensorepi.scenario.contacts import Ages

_OLDEST = 89
_AGES = ("age", "ages", "age group", "age band", "age grp", "band")
_TOTALS = ("total", "all", "both", "both sexes", "population", "persons")
_BAND = re.compile(r"\D{0,12}?(\d{1,3})(?:\s*(?:-|\u2013|to)\s*(\d{1,3}))?\D{0,20}")


def generate_ages(
    ages: Ages, count: int, numbers: Numbers, rng: np.random.Generator
) -> NDArray[np.float64]:
    """Whole years, even within a band. Each band gets its share, to the nearest person."""
    if ages.bands is not None and ages.shares is not None:
        starts, shares, oldest = ages.bands, numbers.shares(ages.shares, "shares"), None
    else:
        starts, shares, oldest = _read_pyramid(ages, numbers)
    oldest = ages.oldest or oldest or max(_OLDEST, starts[-1])
    if oldest < starts[-1]:
        raise ScenarioError(f"{numbers.place}.oldest: set it to {starts[-1]} or more.")
    ends = np.rint(np.cumsum(shares) * count).astype(np.int64)
    band = rng.permutation(np.repeat(np.arange(len(ends)), np.diff(ends, prepend=0)))
    edges = np.array([*starts, oldest + 1])
    return np.asarray(rng.integers(edges[band], edges[band + 1]), dtype=np.float64)


def _read_pyramid(
    ages: Ages, numbers: Numbers
) -> tuple[list[int], NDArray[np.float64], int | None]:
    """The bands are under `age`, or come first. Columns of people add up, but for a total."""
    assert ages.file is not None
    table = open_table(numbers.folder / ages.file, f"{numbers.place}.file")
    numbers.inputs[ages.file.as_posix()] = file_hash(numbers.folder / ages.file)
    if table.width < 2:
        raise ScenarioError(f"{table.origin}: give two columns: an age band, and its people.")
    bands, labels = [], table.find(*_AGES) or 0
    for row, text in enumerate(table.names(labels).to_pylist()):
        if not (band := _BAND.fullmatch(text)):
            raise table.error(row, f"{text!r} is no age band. Write 0-4, or 5, or 85+.")
        bands.append((0 if text.lower().startswith(("<", "under")) else int(band[1]), band[2]))
    for row, (before, after) in enumerate(pairwise(bands), 1):
        if after[0] <= before[0]:
            raise table.error(row, "the ages must rise. Keep one country and year, youngest first.")
    counts = np.sum([table.numbers(column) for column in _of_people(table, labels)], axis=0)
    if counts.min() < 0 or not counts.any():
        raise table.error(int(counts.argmin()), "the people must be 0 or more, and not all 0.")
    last = bands[-1][1]
    return [start for start, _ in bands], counts / counts.sum(), int(last) if last else None


def _of_people(table: Table, labels: int) -> list[int]:
    """The columns to add up."""
    total = table.find(*_TOTALS)
    if total is not None and total != labels:
        return [total]
    others = [column for column in range(table.width) if column != labels]
    counted = [c for c in others if table.is_numeric(c).any() and c != table.find("year")] or others
    for column in sorted(set(others) - set(counted)):
        warn(f"{table.origin}: skipped the column {table.label(column)!r}, which counts no people.")
    return counted


def ages_of(traits: pd.DataFrame, place: str, trait: str = "age") -> NDArray[np.float64]:
    if trait not in traits:
        mend = "`ages`" if trait == "age" else "that trait"
        raise ScenarioError(
            f"{place}: the people have no {'ages' if trait == 'age' else repr(trait)}. "
            f"Give [people] {mend}, or a file with numbers in a column `{trait}`."
        )
    if traits[trait].dtype != np.float64:
        raise ScenarioError(f"{place}: the people's `{trait}` is text, and numbers are needed.")
    return np.asarray(traits[trait])
