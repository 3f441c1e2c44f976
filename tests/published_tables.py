"""Scenarios around one table, and what `tensorepi check` makes of them."""

from datetime import date
from pathlib import Path

import tensorepi as te
from tensorepi.fitting.problem import Problem
from tensorepi.loading import checked_of

CASES = Path(__file__).with_name("tables") / "cases"
"""Each has the layout of a common kind of published table. Its numbers and places are invented."""
AGES = {"bands": [0, 18, 65], "shares": [0.25, 0.5, 0.25]}


def scenario(**keys):
    base = {
        "days": 30,
        "parameters": {"beta": 0.2, "gamma": 0.1},
        "start_date": date(2021, 3, 10),
        "people": {"count": 1000, "ages": AGES},
        "contacts": [{"kind": "mixing", "name": name} for name in ("work", "school")],
        "disease": {"model": "sir", "initial": {"I": 1}},
    }
    return te.load({key: value for key, value in (base | keys).items() if value is not None})


def file(folder, given):
    """The name of one of the cases, or the text of a table."""
    if "\n" not in given:
        return str(CASES / given)
    (folder / "table.csv").write_text(given, encoding="utf-8")
    return str(folder / "table.csv")


def ages(path, **keys):
    return scenario(people={"count": 1000, "ages": {"file": path, **keys}}).describe()


def matrix(given, **keys):
    found = scenario(contacts=[{"kind": "mixing", "matrix": given, **keys}]).describe()
    return found["layers"]["mixing"]


def series(path, compare, top=None, **keys):
    fit = {"data": path, "compare": compare, "priors": {"beta": {"uniform": [0.1, 0.5]}}, **keys}
    checked = checked_of(scenario(fit=fit, **top or {}))
    found = Problem(checked, checked.file.fit).observed.series
    return {x.name: (x.days.tolist(), x.values.tolist(), x.period) for x in found}


def calendar(given, **keys):
    """Each layer's factor from each day on."""
    checked = checked_of(scenario(policies=[{"kind": "scale_layers", "calendar": given, **keys}]))
    (listed,) = checked.arms["baseline"].policies
    start = date(2021, 3, 10)
    return {
        name: {
            (day - start).days if isinstance(day, date) else day: round(factor, 9)
            for day, factor in zip(lookup.bands[1:], lookup.values[1:], strict=True)
        }
        for name, lookup in listed.policy.layers.items()
    }
