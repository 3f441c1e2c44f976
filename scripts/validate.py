#!/usr/bin/env python3
"""Set our figures beside outside ones, as in docs/validation.md.

.venv/bin/python scripts/validate.py [CHECK ...] [--data FOLDER]
"""

import argparse
from collections.abc import Callable
from pathlib import Path

from benchmarks.tables import print_table
from validation import boarding_school, coverage, published, steps, studies, thesis
from validation.figures import Figure

CHECKS: dict[str, Callable[[Path], list[Figure]]] = {
    "neo-phoebe": lambda _: published.neo_phoebe(),
    "corona-hakab": lambda _: published.corona_hakab(),
    "czech": published.czech,
    "firth": studies.firth,
    "covasim": lambda _: studies.beside_covasim(),
    "coverage": lambda _: coverage.intervals(),
    "coverage-pmcmc": lambda _: coverage.intervals(60, "pmcmc"),
    "boarding-school": lambda _: boarding_school.posterior(),
    "steps": lambda _: steps.errors(),
}
_ALL = (*CHECKS, "gemmetto", "forecasts", "thesis")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checks", nargs="*", metavar="CHECK", help=", ".join(_ALL))
    parser.add_argument(
        "--data", type=Path, default=Path(), help="holds chocerady/, contacts/ and outbreaks/"
    )
    given = parser.parse_args()
    for name in set(given.checks) - set(_ALL):
        parser.error(f"there is no check {name!r}. Choose from {', '.join(_ALL)}")
    for name in given.checks or _ALL[:-1]:
        if name == "thesis":  # It draws the plots of the docs anew.
            thesis.experiments(Path(__file__).parents[1] / "docs" / "images")
        elif name == "forecasts":
            print(studies.forecasts(given.data))
        elif name == "gemmetto":
            headings = "closed", "infected", "outbreaks above 10%", "infected in those"
            print_table(name, headings, studies.gemmetto(given.data))
        else:
            rows = [figure.row() for figure in CHECKS[name](given.data)]
            print_table(name, ("figure", "theirs", "ours", "runs", "apart", "margin"), rows)


if __name__ == "__main__":
    main()
