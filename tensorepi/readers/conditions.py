"""The rows of a table that meet a condition on its columns."""

import re
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError, unknown, warn
from tensorepi.readers.table import Table
from tensorepi.scenario.arithmetic import Arithmetic
from tensorepi.scenario.section import Scalar

Evaluate = Callable[[Scalar, str], float]
"""Gives the value of a number that stands at a place in the scenario."""


def select(
    table: Table,
    where: Scalar | None,
    place: str,
    value: Evaluate | None,
    *,
    may_be_empty: bool = False,
) -> tuple[Table, NDArray[np.bool_]]:
    """The rows that meet `where`, and which they are."""
    if where is None:
        return table, np.ones(len(table), bool)
    kept, tested = _meeting(table, where, f"{place}.where", value)
    if not kept.any() and not may_be_empty:
        for name, text in Arithmetic(where).texts:
            if (column := table.find(name)) is not None:
                known = pc.unique(table.text(column)).to_pylist()
                if text not in known:
                    raise unknown(f"{place}.where: no row meets it", name, text, known[:10_000])
        raise ScenarioError(f"{place}.where: no row of {table.origin} meets it. Correct it.")
    _doubt_spellings(table, Arithmetic(where), place)
    return replace(table.keep(kept), used=table.used | set(map(table.label, tested))), kept


def loosely(names: pa.Array) -> pa.Array:
    """The names without what often differs by a slip: case, width and a final point."""
    return pc.utf8_rtrim(pc.utf8_lower(pc.utf8_normalize(names, "NFKC")), ".")


def _doubt_spellings(table: Table, where: Arithmetic, place: str) -> None:
    """Warn of rows that would compare otherwise if their text were spelt as in `where`."""
    for name, text in where.texts:
        if (column := table.find(name)) is None:
            continue
        known = pc.unique(table.text(column))
        alike = known.filter(pc.equal(loosely(known), loosely(pa.array([text]))[0])).to_pylist()
        for other in [each for each in alike if (name, each) not in where.texts][:1]:
            warn(
                f"{place}.where: {table.origin} also has {other!r} under {table.label(column)}, "
                f"which does not count as {text!r}. Name both in `where`, or spell them alike."
            )


def as_condition(table: Table, column: int, row: int, sign: str) -> str:
    """The `where` that compares a column with its value in one row."""
    name, text = table.label(column), table.text(column)[row].as_py()
    name = name if name.isidentifier() else f"`{name}`"
    text = text if table.is_numeric(column).all() else repr(text)
    return f'where = "{name} {sign} {text}"'


def how_to_choose(table: Table, one: int, other: int, skip: Collection[int | None]) -> str:
    """Advice for two rows of which only one may stay: a condition that tells them apart."""
    first, second = table.row(one), table.row(other)
    differing = [at for at in range(table.width) if at not in skip and first[at] != second[at]]
    if not differing or not table.header:
        return "Keep one"
    column = next((at for at in differing if not table.has_numbers(at)), differing[0])
    return f"Keep one with `where`, as in {as_condition(table, column, one, '==')}"


def _meeting(
    table: Table, where: Scalar, place: str, value: Evaluate | None
) -> tuple[NDArray[np.bool_], set[int]]:
    """Which rows meet `where`, and the columns it uses. A row that lacks a number does not."""
    used = {}
    if isinstance(where, Arithmetic):
        used = {name: at for name in where.names if (at := table.find(name)) is not None}
    if not isinstance(where, Arithmetic) or not used:
        for name in sorted(getattr(where, "names", ())):
            _parameter(name, table, place, value)
        raise ScenarioError(f'{place}: names no column. Write a condition, such as "distance < 4".')
    texts = {name for name, _ in where.texts}
    known = np.ones(len(table), bool)

    def look_up(name: str) -> Any:
        if name not in used:
            return _parameter(name, table, place, value)
        column = used[name]
        if name in texts or _is_text(table, column):
            return np.asarray(table.text(column))
        numbers = table.numbers(column, allow_missing=True)
        known[np.isnan(numbers)] = False
        return numbers

    try:
        met = where.evaluate(look_up)
    except TypeError:
        raise ScenarioError(
            f"{place}: uses text as a number. Compare a column of text with text in quotes, as "
            "in \"place == 'home'\"."
        ) from None
    return known & (met != 0) & ~np.isnan(met), set(used.values())


def _is_text(table: Table, column: int) -> bool:
    """One word among numbers is a slip, which `Table.numbers` will point to."""
    if pa.types.is_boolean(table.cells.column(column).type):
        return False
    return not table.has_numbers(column) and not table.is_missing(column).all()


def _parameter(name: str, table: Table, place: str, value: Evaluate | None) -> float:
    if value is not None:
        with suppress(ScenarioError):
            return value(Arithmetic(name), place)
    for heading in table.header or ():
        if name in re.findall(r"[\w .]+", heading)[:1] or name in re.split(r"\W+", heading):
            raise ScenarioError(
                f"{place}: unknown column {name!r}. Write a name that has marks between backticks: "
                f"`{heading}`."
            )
    raise unknown(place, "column or parameter" if value else "column", name, table.header or ())
