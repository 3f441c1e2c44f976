"""Files as their authors published them, against counts that were made with pandas."""

import pytest

from population.building import DATA, TIMED, build
from tensorepi.errors import ScenarioError
from tensorepi.population.describe import describe
from tensorepi.readers.matrices import read_matrix
from tensorepi.readers.sources import open_table

pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the published data sets are not at hand")
OFFICE = {"file": "contacts/workplace_InVS15_metadata.txt", "columns": ["id", "department"]}
SCHOOL = {"file": "contacts/primaryschool_metadata.txt", "columns": ["id", "class", "sex"]}


@pytest.mark.parametrize(
    ("file", "keys", "people", "counts"),
    [
        ("contacts/workplace_InVS15_tij.dat.gz", {"columns": TIMED}, None, (217, 4274)),
        ("contacts/workplace_InVS15_tij.dat.gz", {"columns": TIMED}, OFFICE, (232, 4274)),
        ("contacts/workplace_InVS_tij.dat.zip", {"columns": TIMED}, None, (92, 755)),
        ("contacts/primaryschool.csv.gz", {"columns": [*TIMED, "_", "_"]}, SCHOOL, (242, 8317)),
        ("contacts/sp_school_day1.gexf.gz", {"weight": "duration"}, None, (236, 5899)),
        ("contacts/haslemere_matrix.csv", {}, None, (468, 1257)),
        ("contacts/calls.csv", {}, None, (536, 621)),
        ("contacts/CA-GrQc.txt", {}, None, (5242, 14484)),
        ("contacts/dolphins.mtx", {}, None, (62, 159)),
        ("contacts/dolphins.net", {}, None, (62, 159)),
        ("contacts/ants.graphml", {}, None, (113, 4550)),
        ("chocerady/edges.csv", {}, {"file": "chocerady/nodes.csv"}, (1321, 12954)),
        ("hodonin/edges.csv", {}, None, (9809, 33939)),
        ("hodonin/edges.csv", {"unknown_ids": "add"}, {"file": "hodonin/p.csv"}, (10021, 33939)),
    ],
)
def test_counts(file, keys, people, counts):
    found = describe(build(DATA, people, {"file": file, "name": "all", **keys}))
    assert (found["people"], found["layers"]["all"]["pairs"]) == counts


def test_missed_calls():
    calls = {"file": "contacts/calls.csv", "weight": "duration"}
    with pytest.raises(ScenarioError, match='where = "duration >= 0"'):
        build(DATA, None, calls)
    assert build(DATA, None, calls | {"where": "duration >= 0"}).count == 536


def test_chocerady():
    edges = {"file": "chocerady/edges.csv", "layer_table": "chocerady/etypes.csv"}
    town = build(DATA, {"file": "chocerady/nodes.csv"}, edges)
    assert [layer.probability for layer in town.layers] == [0.101133] * 8
    assert [layer.name for layer in town.layers if layer.household] == ["family"]
    assert town.unused_layers == ("none (should not appear)",)


def test_hodonin():
    people = {"file": "hodonin/p.csv"}
    edges = {
        "file": "hodonin/edges.csv",
        "layer_table": "hodonin/etypes.csv",
        "weight": ["probability", "intensity"],
    }
    with pytest.raises(ScenarioError, match=r'(?s)lacks 21 .*unknown_ids = "drop"'):
        build(DATA, people, edges)
    town = build(DATA, people, edges | {"unknown_ids": "drop"})
    assert (town.count, len(town.layers), len(town.unused_layers)) == (10000, 11, 20)


def test_people_without_a_header():
    people = build(DATA, {"file": "seattle/ages.dat.gz", "columns": ["id", "age"]})
    assert (people.count, people.traits["age"][0]) == (20000, 54)


@pytest.mark.parametrize("setting", ["home", "school", "work", "others"])
def test_age_matrices(setting):
    assert read_matrix(
        open_table(DATA / "demography" / f"uk_{setting}.csv", "matrix")
    ).values.shape == (16, 16)
