"""The labels that mark a row or a column as the total of the others."""

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from tensorepi.readers.table import Table

TOTAL = (
    r"(grand |sub-?)?tota[a]?l|all\b|sum\b|_t$"
    r"|insgesamt|gesamt|zusammen|ensemble|tous|tod[ao]s|celkem|総数|合計"
)
"""How such a label starts."""
_WHOLE = rf"^({TOTAL}|world|both)( (ages|sexes|regions|areas|persons))?:?$"


def says_total(table: Table, column: int) -> NDArray[np.bool_]:
    """For each row, whether its cell says no more than that it is a total."""
    return np.asarray(pc.match_substring_regex(table.text(column), _WHOLE, ignore_case=True))


def without_total_rows(table: Table, column: int) -> Table:
    """The table without the rows that this column calls totals."""
    totals = says_total(table, column)
    if not totals.any() or totals.all():
        return table
    return table.keep(~totals).with_note(
        f"{table.origin}: left out {totals.sum():,} row(s) of totals."
    )
