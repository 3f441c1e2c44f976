"""Parameters may build on each other without limit. Tables may not nest without one."""

import numpy as np
import pytest

import tensorepi as te
from scenarios import pairs, sir
from tensorepi.scenario.files import parse_toml
from tensorepi.scenario.schema import ScenarioFile
from tensorepi.scenario.validation import validate
from tensorepi.scenario.values import Values


def chain(link, length, first):
    """Each parameter is `link` of the one before."""
    return {"p0": first} | {f"p{at + 1}": link(f"p{at}") for at in range(length)}


def values(parameters):
    parameters = validate(ScenarioFile, {"disease": {}, "parameters": parameters}).parameters
    return Values(parameters=parameters, people=3, traits={"age": lambda: np.array([1.0, 2, 70])})


def by_age(young, old):
    return {"by": "age", "bands": [0, 65], "values": [young, old]}


@pytest.mark.parametrize(
    ("link", "length"),
    [
        (lambda x: f"({x} + {x}) / 2", 30),
        (lambda x: by_age(x, x), 30),
        (lambda x: x, 3000),
        (lambda x: by_age(x, by_age(0, x)), 600),
        (lambda x: "--" * 29 + x, 200),
    ],
    ids=["twice", "twice in a lookup", "long", "long in lookups", "deep arithmetic"],
)
def test_every_walk_gets_through_a_chain(link, length):
    found = values(chain(link, length, by_age(1, {"by": "day", "bands": [0, 4], "values": [2, 3]})))
    last = found.parameters[f"p{length}"]
    assert found.on(4).by_class(last, "here", np.arange(3)).tolist() == [[1, 1, 3]]
    assert len(found.names(last)) == length
    assert found.changes(last).days == [4]
    assert found.differs_by_person(last)
    assert found.classes(last).of_person.tolist() == [0, 0, 1]


def test_a_scenario_with_a_chain_runs():
    def frame(parameters, probability):
        contacts = [pairs([(0, 1), (1, 2)], probability=probability)]
        keys = {"days": 3, "replicas": 9, "contacts": contacts, "disease": sir([0], 0.1)}
        return te.run(te.load(keys | {"parameters": parameters}), progress=False).to_frame()

    assert frame(chain(lambda x: f"max({x}, {x})", 40, 0.5), "p40").equals(frame({}, 0.5))


def test_a_fault_far_down_a_chain_gets_a_short_message():
    with pytest.raises(te.ScenarioError) as caught:
        values(chain(str, 600, "nothing")).one("p600", "here")
    assert str(caught.value).startswith("here, through parameters.p600, through parameters.p599")
    assert "..., through parameters.p0: unknown parameter 'nothing'" in str(caught.value)
    assert len(str(caught.value)) < 600


def test_a_long_circle_is_named():
    with pytest.raises(te.ScenarioError, match=r"p600: depends on itself \(p600 -> p599 .* p600\)"):
        values(chain(str, 600, "p600")).one("p600", "here")


def test_a_value_that_nobody_looks_up_is_not_worked_out():
    found = values({"x": by_age(1, "x")})
    assert found.by_class("x", "here", np.arange(2)).tolist() == [[1, 1]]


@pytest.mark.parametrize(
    "text",
    [
        "x = " + "[" * 5000 + "]" * 5000,
        "x = " + '{ by = "day", bands = [0], values = [' * 50 + "1" + "] }" * 50,
        "x" + ".x" * 100_000 + " = 1",
        "[data" + ".x" * 50 + "]\nx" + ".x" * 50 + " = 1",
    ],
    ids=["lists", "lookups", "a dotted key", "a dotted table"],
)
def test_deep_toml_is_refused(text):
    with pytest.raises(te.ScenarioError, match="nest too deeply"):
        parse_toml(text)


@pytest.mark.parametrize("name", ["x", "data"])
def test_deep_lookups_from_python_are_refused(name):
    number = 1
    for _ in range(2000):
        number = by_age(number, 1)
    with pytest.raises(te.ScenarioError, match="nest too deeply") as caught:
        te.load({"parameters": {name: number}, "disease": sir([0], 0.1)})
    assert len(str(caught.value)) < 300
