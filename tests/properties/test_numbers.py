"""No number is accepted and then ignored: by day, by trait or in a sweep."""

from dataclasses import fields
from functools import reduce
from operator import getitem

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import tensorepi as te
from properties.knobs import LATER, PLAIN, SCENARIOS, Knob, Rest
from scenarios import run
from surface import forms

pytestmark = pytest.mark.filterwarnings("ignore::tensorepi.errors.ScenarioWarning")
SCHEMA = te.schema()
TABLES = {"top": SCHEMA, **SCHEMA["$defs"]}
LEFT_OUT = {
    *("Lookup.values", "Lookup.bands"),  # the lookups themselves
    *("Compared.measure", "Compared.reported"),  # of a fit: see tests/cases
    *("Compared.delay", "Compared.weekday", "Compared.scale"),  # see tests/fitting
    *("Compared.dispersion", "FitSettings.drift"),
    *("Contacts.matrix", "Generate.matrix"),  # their text is a file's name
}
OF_EVERY_POLICY = {each.name for each in fields(te.Policy)}
"""These have one piece of code, and are tried on imports."""


def knobs(part, table="top", key=None, path=()):
    """Each knob's path, with the schema's name for the key that holds it."""
    if isinstance(part, Knob):
        yield path, f"{table}.{key}"
    elif isinstance(part, dict) and key is None:
        for name in sorted(part.keys() & TABLES[table]["properties"].keys() - {"data"}):
            yield from knobs(part[name], table, name, (*path, name))
    elif isinstance(part, dict | list):
        takes = [form.split() for form in forms(TABLES[table]["properties"][key])]
        inner = next((form for form in takes if form[-1] in TABLES.keys() - {"Lookup"}), [])
        if len(inner) == 1:
            yield from knobs(part, inner[0], None, path)
            return
        for at, each in part.items() if isinstance(part, dict) else enumerate(part):
            own = each["kind"] if key == "policies" else inner and inner[-1]
            holder = (own, None) if own and isinstance(each, dict) else (table, key)
            yield from knobs(each, *holder, (*path, at))


def written(part, names, path=()):
    """Knobs become their usual numbers, or else the parameters that `names` gives by path."""
    if isinstance(part, Knob):
        if path in names:
            return part.within.format(names[path])
        return part.usual if part.within == "{}" else part.within.format(part.usual)
    if isinstance(part, Rest):
        return f"1 - {written(part.of, names, (*path[:-1], part.at))}"
    if isinstance(part, dict):
        return {key: written(each, names, (*path, key)) for key, each in part.items()}
    if isinstance(part, list):
        return [written(each, names, (*path, at)) for at, each in enumerate(part)]
    return part


def results(scenario, values, swept=None):
    """[row, column], from `day` on. Both `values` and the points `swept` go by a knob's path."""
    names = {path: f"x{number}" for number, path in enumerate(values)}
    scenario = written(scenario, names)
    scenario["parameters"] = scenario.get("parameters", {}) | {names[p]: values[p] for p in names}
    if swept:
        points = [{names[path]: each[path] for path in names} for each in swept]
        scenario["sweep"] = {"data": pd.DataFrame(points)}
    frame = run(scenario, threads=1).to_frame()
    return np.nan_to_num(frame.loc[:, "day":].to_numpy(float), nan=-1)


def lookup(by, first, second):
    return {"by": by, "bands": [0, LATER if by == "day" else 40], "values": [first, second]}


def test_every_key_that_takes_arithmetic_has_a_knob():
    numeric = {
        f"imports.{key}"
        if name in SCHEMA["policies"] and key in OF_EVERY_POLICY
        else f"{name}.{key}"
        for name, each in TABLES.items()
        for key, spec in each["properties"].items()
        if {"number", "string"} <= {form.split()[-1] for form in forms(spec)}
    }
    assert PLAIN.keys() == set(SCHEMA["policies"])
    # These choose the rows of a table. tests/tables covers them.
    numeric -= {
        f"{name}.where" for name, each in TABLES.items() if "sheet" in each["properties"]
    } - {"Contacts.where"}
    numeric -= {"Compared.where", "FitSettings.start", "FitSettings.end"}
    assert numeric - LEFT_OUT == {key for each in SCENARIOS.values() for _, key in knobs(each)}


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_number_is_followed_or_refused(name):
    scenario = SCENARIOS[name]
    keys = dict(knobs(scenario))
    found = {path: reduce(getitem, path, scenario) for path in keys}
    usual = {path: knob.usual for path, knob in found.items()}
    plain = results(scenario, {})
    early = plain[:, 0] <= LATER

    points = [usual | {path: knob.other} for path, knob in found.items()]
    *swept, same = np.split(results(scenario, usual, [*points, usual]), len(points) + 1)
    assert_array_equal(same, plain, "a point of a sweep differs from the plain numbers")
    level = {"day": {}, "age": {}}
    for (path, knob), other in zip(found.items(), swept, strict=True):
        assert (other != plain).any(), f"{keys[path]} ignores a sweep"
        for by in level:
            try:
                changed = results(scenario, {path: lookup(by, knob.usual, knob.other)})
            except te.ScenarioError:
                continue
            level[by][path] = lookup(by, knob.usual, knob.usual)
            assert (changed != plain).any(), f"{keys[path]} ignores its second value by {by}"
            if by == "day":
                assert_array_equal(changed[early], plain[early], f"{keys[path]} changes too soon")
            else:
                assert (changed != other).any(), f"{keys[path]} ignores its first value by {by}"
    for by, values in level.items():
        if values:
            assert_array_equal(results(scenario, values), plain, f"equal values by {by} differ")
