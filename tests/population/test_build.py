import json
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from population.building import TIMED, build, load, pairs
from tensorepi.errors import ScenarioError
from tensorepi.population.describe import describe
from tensorepi.scenario.contacts import Contacts


@pytest.mark.parametrize(
    ("text", "expected", "note"),
    [
        ("p1,p2,beta\n1,2,.5\n2,1,.25\n2,3,1\n", {"1-2": 0.75, "2-3": 1}, "add their weights"),
        ("1 2\n2 1\n2 3\n3 2\n", {"1-2": 1, "2-3": 1}, "counts once"),
        ("i,j,w\n1,2,1\n2,1,2\n", {"1-2": 3}, "unequal weights"),
        ("t,i,j\n10,1,2\n20,2,1\n", {"1-2": 2}, "add their weights"),
        ("t,i,j\n10,1,2\n10,2,1\n20,1,2\n20,2,1\n", {"1-2": 2}, "counts once"),
        ("from,to\n1,1\n1,2\n", {"1-2": 1}, "1 self-loop"),
        ("from,to,weight\n1,3,0\n1,2,1\n", {"1-2": 1}, "weight zero"),
        ("source,target\n007,7\n7,NA\n", {"007-7": 1, "7-NA": 1}, "not 'NA'"),
        ("who,whom\nann,bo\n", {"ann-bo": 1}, "for a header"),
        ("i,j\n1,2\ni,j\n2,3\n", {"1-2": 1, "2-3": 1}, "repeated header"),
        ("i,j,minutes\n1,2,5\n", {"1-2": 1}, "not used: minutes"),
        ("ann,bo\nbo,cy\n", {"ann-bo": 1, "bo-cy": 1}, None),
        ("p1,p2\np3,p4\n", {"p1-p2": 1, "p3-p4": 1}, None),
        ("p3 p4\np1 p2\n", {"p1-p2": 1, "p3-p4": 1}, None),
        ("a,b\nb,c\na,b\n", {"a-b": 2, "b-c": 1}, "add their weights"),
    ],
)
def test_what_rows_mean(tmp_path, text, expected, note):
    population = load(tmp_path, text)
    assert pairs(population) == expected
    assert note in " ".join(population.notes) if note else not population.notes


def test_the_source_infects_the_target(tmp_path):
    population = load(tmp_path, "target,source\nbo,ann\n", directed=True)
    assert population.layers[0].starts.tolist() == [0, 0, 1]
    assert pairs(population) == {"ann-bo": 1}


@pytest.mark.parametrize("ids", [["2", "10", "30"], ["p2", "p10", "q1"], ["2", "10", "9" * 15]])
def test_order_is_natural_whatever_the_order_of_rows(tmp_path, ids):
    rows = [f"{ids[2]},{ids[1]},work", f"{ids[1]},{ids[0]},home"]
    for order in (rows, rows[::-1]):
        population = load(tmp_path, "\n".join(["source,target,layer", *order]))
        assert list(population.ids) == ids
        assert [layer.name for layer in population.layers] == ["home", "work"]
        assert pairs(population, 1) == {f"{ids[1]}-{ids[2]}": 1}


def test_numbers_reach_their_layers(tmp_path):
    text = "i,j,layer\n1,2,home\n2,3,work\n"
    layers = load(tmp_path, text, rate={"work": "beta", "home": 0.5}).layers
    assert [(layer.probability, layer.rate) for layer in layers] == [(None, 0.5), (None, "beta")]
    assert load(tmp_path, text).layers[0].probability is None
    assert load(tmp_path, "i,j,weight\n1,2,0.1\n").layers[0].probability == 1


def test_count_adds_people_without_contacts(tmp_path):
    assert list(load(tmp_path, "1,3\n", {"count": 4}).ids) == ["0", "1", "2", "3"]
    assert list(load(tmp_path, "5,9\n", {"count": 3}).ids) == ["5", "9", "unnamed-1"]


def test_a_people_file_gives_order_and_traits(tmp_path):
    population = load(tmp_path, "1,2\n", "Age;ID;Job\n1,5;2;none\nNA;9;vet\n40;1;vet\n")
    assert list(population.ids) == ["2", "9", "1"]
    np.testing.assert_array_equal(population.traits["age"], [1.5, np.nan, 40])
    assert list(population.traits["job"]) == ["none", "vet", "vet"]
    assert pairs(population) == {"2-1": 1}
    assert set(population.inputs) == {"edges.csv", "people.csv"}


def test_tables_from_python_are_left_unchanged(tmp_path):
    rows = np.array([[2, 1, 0.5], [1, 1, 1], [0, 1, 0.25]])
    rows.flags.writeable = False
    frame = pd.DataFrame({"age": [5, 6, 7]}, index=[2, 1, 0])
    contacts = {"data": rows, "columns": ["source", "target", "weight"]}
    population = build(tmp_path, {"data": frame}, contacts)
    assert pairs(population) == {"2-1": 0.5, "1-0": 0.25}
    assert frame.to_dict() == {"age": {2: 5, 1: 6, 0: 7}}
    mixed = {"source": ["a", 1], "target": pd.Categorical(["b", "a"])}
    assert pairs(build(tmp_path, None, {"data": mixed})) == {"1-a": 1, "a-b": 1}


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("1 2 3\n", {}, r'(?s)ambiguous.*columns = \["time", "source", "target"\]'),
        ("i,j,w\n1,2,1\n\n1,3,-1\n", {}, "line 4: w is -1, which is negative"),
        ("i,j,w\n1,2,NaN\n", {}, "line 2: w is 'NaN'"),
        ("i,j,w\n1,2,\n", {}, "line 2: w is missing"),
        ("i,j\n1,2\n,3\n", {}, "line 3: i is empty"),
        ("i,j,hours\n1,2,3\n", {"weight": "hour"}, r"contacts\[1\].weight.*Did you mean 'hours'"),
        ("1,2\n", {"columns": TIMED}, "3 names, but .* has 2 columns"),
        ("1,2\n", {"columns": ["source", "traget"]}, "Did you mean 'target'"),
        ("i,j,layer\n1,2,home\n", {"rate": {"hom": 1}}, "Did you mean 'home'"),
        ("i,j,layer\n1,2,a\n1,2,b\n", {"rate": {"a": 1}}, "no value for layer 'b'"),
        ("1,2\n1,07\n", {"people": "id\n1\n2\n7\n"}, "line 2: unknown id '07'"),
        ("1,2\n", {"people": "id\n1\n2\n1\n"}, "line 4: id '1' is also on line 2"),
        ("1,2\n", {"people": "1,M\n2,F\n"}, r'columns = \["id", "trait1"\]'),
        ("a,b\nb,c\n", {"people": {"count": 2}}, "name 3 people"),
        ("1,2\n", {"people": {"count": 2.5}}, "whole number"),
        ("1,2\n", {"people": {"count": 1e13}}, "GB of memory"),
    ],
)
def test_bad_input(tmp_path, text, keys, message):
    with pytest.raises(ScenarioError, match=message):
        load(tmp_path, text, **keys)


def test_layers_need_names_of_their_own(tmp_path):
    with pytest.raises(ScenarioError, match=r"contacts\[2\]: contacts\[1\] already has"):
        build(tmp_path, {"count": 2}, {"kind": "mixing"}, {"kind": "mixing"})


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"kind": "mixing", "file": "a"},
        {"kind": "mixing", "directed": True},
        {"kind": "mixing", "probability": 0.1},
        {"file": "a", "probability": 0.1, "rate": 0.1},
        {"file": "a", "name": "x", "layer": "y"},
        {"generate": {"kind": "random", "degree": 2}, "weight": "w"},
        {"generate": {"kind": "random", "degree": 2, "size": 3}},
        {"generate": {"kind": "groups"}},
    ],
)
def test_no_key_is_ignored(keys):
    with pytest.raises(ValidationError):
        Contacts(**keys)


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.text('ij10,, "#\n\n', max_size=30), st.booleans())
def test_any_text_gives_a_population_or_an_error(tmp_path_factory, text, as_people):
    with suppress(ScenarioError):
        load(tmp_path_factory.getbasetemp(), text, text if as_people else None)


def test_describe(tmp_path):
    found = describe(load(tmp_path, "i,j,w\n0,1,.1\n1,2,.2\n1,3,.7\n", {"count": 6}, name="a"))
    assert json.loads(json.dumps(found))["layers"]["a"] == {
        "kind": "pairs",
        "pairs": 3,
        "people": 4,
        "degree": {"mean": 1, "max": 3},
        "weights": {"min": 0.1, "median": 0.2, "max": 0.7},
    }
