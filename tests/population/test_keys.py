import numpy as np
import pytest

from population.building import load, pairs
from tensorepi.errors import ScenarioError

NEAR = "i,j,Distance,place\n1,2,3,home\n2,3,5,work\n4,-1,NA,work\n"
TYPED = "type,subtype,i,j\n7,1,1,2\n3,2,2,3\n"
LAYERS = "id,name,weight\n7,work,0.5\n9,pub,1\n3,home,0.25\n,,\n"


def test_weights_multiply(tmp_path):
    assert pairs(load(tmp_path, "i,j,w,b\n1,2,.5,3\n", weight=["w", "b"])) == {"1-2": 1.5}


@pytest.mark.parametrize("where", ["distance < reach", "distance != 5", "place == 'home'"])
def test_where_drops_rows_and_keeps_people(tmp_path, where):
    population = load(tmp_path, NEAR, where=where)
    assert (pairs(population), list(population.ids)) == ({"1-2": 1}, ["1", "2", "3", "4"])
    assert "dropped 2 of 3 row(s)" in " ".join(population.notes)


def test_where_may_leave_nothing(tmp_path):
    population = load(tmp_path, "a b 5\n", columns=["source", "target", "far"], where="far < 1")
    assert (population.count, pairs(population)) == (2, {})


def test_a_table_of_layers(tmp_path):
    (tmp_path / "layers.csv").write_text(LAYERS)

    def numbers(**keys):
        layers = load(tmp_path, TYPED, layer_table="layers.csv", **keys).layers
        return [(layer.name, layer.probability, layer.rate) for layer in layers]

    assert numbers() == [("work", 0.5, None), ("home", 0.25, None)]
    assert numbers(probability="a + b")[0] == ("work", "(a + b) * 0.5", None)
    assert numbers(probability="a + b # it's a guess")[0][1] == "(a + b ) * 0.5"
    assert numbers(probability="`a#` + b")[0][1] == "(`a#` + b) * 0.5"
    assert numbers(rate={"work": 2, "home": 2, "pub": 2})[1] == ("home", None, 0.5)
    assert numbers(rate={"by": "age", "bands": [0], "values": [4]})[0][2].values == [2]
    population = load(tmp_path, TYPED, layer_table="layers.csv")
    assert (population.unused_layers, pairs(population, 1)) == (("pub",), {"2-3": 1})
    assert "layers.csv" in population.inputs


def test_type_splits_layers_only_beside_subtype(tmp_path):
    assert [layer.name for layer in load(tmp_path, TYPED).layers] == ["3", "7"]
    assert len(load(tmp_path, "i,j,type\n1,2,a\n2,3,b\n").layers) == 1


def test_unknown_ids(tmp_path):
    text, people = "i,j\n1,2\n2,x\n", "id,age,job\n2,5,vet\n1,6,vet\n"
    added = load(tmp_path, text, people, unknown_ids="add")
    assert pairs(added) == {"2-1": 1, "2-x": 1}
    np.testing.assert_array_equal(added.traits["age"], [5, 6, np.nan])
    assert list(added.traits["job"]) == ["vet", "vet", ""]
    dropped = load(tmp_path, text, people, unknown_ids="drop")
    assert (dropped.count, pairs(dropped)) == (2, {"2-1": 1})
    assert "dropped 1 row(s)" in dropped.notes[0]


def test_weekdays(tmp_path):
    assert load(tmp_path, "1,2\n", weekdays=["sun", "mon"]).layers[0].weekdays == (0, 6)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (NEAR, {"where": "distanse < 4"}, "Did you mean 'Distance'"),
        (NEAR, {"where": "place < 4"}, "text as a number"),
        (NEAR, {"where": "reach > 1"}, "names no column"),
        (NEAR + "1,3,far,x\n", {"where": "distance < 4"}, "line 5: Distance is 'far'"),
        (NEAR, {"layer_table": "layers.csv"}, "Add layer ="),
        (NEAR, {"sheet": "a"}, "not a workbook"),
        (NEAR, {"format": "lines"}, 'kind = "groups"'),
        (TYPED + "4,1,1,2\n", {"layer_table": "layers.csv"}, "line 4: layer '4' is not in"),
    ],
)
def test_bad_keys(tmp_path, text, keys, message):
    (tmp_path / "layers.csv").write_text(LAYERS)
    with pytest.raises(ScenarioError, match=message):
        load(tmp_path, text, **keys)
