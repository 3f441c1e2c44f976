#!/usr/bin/env python3
"""Set our figures beside outside ones, as in docs/validation.md.

.venv/bin/python scripts/validate.py [CHECK ...] [--data FOLDER]
"""

import argparse
from collections.abc import Callable
from pathlib import Path

from benchmarks.tables import print_table
from validation import coverage, published, steps, thesis
from validation.figures import Figure

CHECKS: dict[str, Callable[[Path], list[Figure]]] = {
    "neo-phoebe": lambda _: published.neo_phoebe(),
    "corona-hakab": lambda _: published.corona_hakab(),
    "czech": published.czech,
    "coverage": lambda _: coverage.intervals(),
    "steps": lambda _: steps.errors(),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checks", nargs="*", metavar="CHECK", help=", ".join([*CHECKS, "thesis"]))
    parser.add_argument("--data", type=Path, default=Path(), help="holds the folder chocerady")
    given = parser.parse_args()
    for name in set(given.checks) - {*CHECKS, "thesis"}:
        parser.error(f"there is no check {name!r}. Choose from {', '.join(CHECKS)}, thesis")
    for name in given.checks or CHECKS:
        if name == "thesis":  # It draws the plots of the docs anew.
            thesis.experiments(Path(__file__).parents[1] / "docs" / "images")
            continue
        rows = [figure.row() for figure in CHECKS[name](given.data)]
        print_table(name, ("figure", "theirs", "ours", "runs", "apart", "margin"), rows)


if __name__ == "__main__":
    main()
