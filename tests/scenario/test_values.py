from datetime import date

import numpy as np
import pytest

from tensorepi.errors import ScenarioError
from tensorepi.scenario.schema import ScenarioFile
from tensorepi.scenario.validation import validate
from tensorepi.scenario.values import Values

TRAITS = {
    "age": lambda: np.array([0, 17.9, 18, 64, 65]),
    "sex": lambda: np.array(list("fmfmf"), object),
    "doses": lambda: np.array([0.0, 1, 1, 2, 0]),
    "income": lambda: np.array([1, np.nan, 1, 1, 1]),
}
BY_AGE = {"by": "age", "bands": [0, 18, 65], "values": [1, "a", 3]}


def values(x, **others):
    table = {"disease": {}, "parameters": {"x": x, "a": 2, **others}}
    parameters = validate(ScenarioFile, table).parameters
    return Values(parameters=parameters, people=5, traits=TRAITS, start_date=date(2020, 2, 27))


def by_person(x, **others):
    return values(x, **others).by_class("x", "here", np.arange(5))[0].tolist()


@pytest.mark.parametrize(
    ("x", "expected"),
    [
        (BY_AGE, [1, 1, 2, 2, 3]),
        ({"by": "sex", "values": {"m": 5, "f": BY_AGE}}, [1, 5, 2, 5, 3]),
        ({"by": "doses", "values": {"2": 0.1, "1": 0.5, "0": 1}}, [1, 0.5, 0.5, 0.1, 1]),
        ("a * doses", [0, 2, 2, 4, 0]),
    ],
)
def test_values_by_trait(x, expected):
    assert by_person(x) == expected


def test_a_parameter_hides_a_trait_except_in_its_own_definition():
    assert by_person("doses", doses="doses + a") == [2, 3, 3, 4, 2]


def test_classes_are_the_bands_and_no_finer():
    found = values(BY_AGE)
    assert found.classes(found.parameters["x"]).of_person.tolist() == [0, 0, 1, 1, 2]


@pytest.mark.parametrize("third", [3, date(2020, 3, 1), "2020-03-01"])
def test_values_by_day(third):
    found = values({"by": "day", "bands": [0, 1, third], "values": [5, 6, 7]})
    assert [found.on(day).one("x", "here") for day in range(5)] == [5, 6, 6, 7, 7]
    changes = found.changes(found.parameters["x"])
    assert [changes.latest(day) for day in range(5)] == [0, 1, 1, 3, 3]
    assert [changes.following(day) for day in range(3)] == [1, 3, 3]


def test_arithmetic_on_the_day_changes_daily():
    found = values("b", b="a * day")
    assert found.on(4).one("x", "here") == 8
    assert found.changes(found.parameters["x"]).following(4) == 5


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ("2 * x", "x -> x"),
        ("1 - a", "is -1 .* 0 or more"),
        ("log(-a)", "is nan .* finite"),
        ("sex + 1", "it is text"),
        ("sex == 'F'", "unknown sex 'F'. Did you mean 'f'"),
        ("sex == f", "if it is text, write 'f'"),
        ("income", "have no income"),
        (BY_AGE | {"bands": [1, 18, 65]}, "leaves out the age 0"),
        (BY_AGE | {"bands": [0, 18, 18]}, "must rise"),
        (BY_AGE | {"bands": [0, "a", 65]}, r"x.bands\[2\]: is 'a'"),
        (BY_AGE | {"values": [1, True, 3]}, r"x.values\[2\]: is True"),
        (BY_AGE | {"values": [1, 2]}, "a list of 3"),
        (BY_AGE | {"by": "sex"}, "need numbers"),
        (BY_AGE | {"by": "ages"}, "Did you mean 'age'"),
        ({"by": "sex", "values": {"f": 1}}, "none for the sex 'm'"),
    ],
)
def test_bad_values(x, message):
    with pytest.raises(ScenarioError, match=message):
        by_person(x)
