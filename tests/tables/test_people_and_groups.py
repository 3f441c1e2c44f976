import pytest

from published_tables import file, scenario
from tensorepi import ScenarioWarning

WORK = {"kind": "groups", "person": "sp_id", "group": "work_id"}


def sizes(path, people=None, **keys):
    found = scenario(people=people, contacts=[{"name": "a", "file": path, **keys}]).describe()
    return found["people"], found["layers"]["a"].get("groups"), found["layers"]["a"]["pairs"]


@pytest.mark.parametrize(
    ("table", "keys", "expected"),
    [
        ("groups-x-for-none.txt", WORK | {"where": "work_id != 'X'"}, (8, 2, 2)),
        ("groups-x-for-none.txt", WORK | {"missing": "X"}, (8, 2, 2)),
        (
            "groups-two-column-ids.csv",
            {"kind": "groups", "person": ["household", "member"], "group": "household"},
            (7, 3, 5),
        ),
        (
            "id,school,class\n1,a,1\n2,a,1\n3,b,1\n4,b,1\n5,NA,NA\n6,NA,NA\n",
            {"kind": "groups", "group": ["school", "class"]},
            (6, 2, 2),
        ),
        ("h,i,g,j\n1,1,1,2\n1,2,2,1\n", {"source": ["h", "i"], "target": ["g", "j"]}, (3, None, 2)),
        ("source,target\n1,2\n3,-9\n4,-9\n", {"missing": -9}, (4, None, 1)),
        ("a b c\nb a\nd\n", {"format": "adjacency"}, (4, None, 2)),
    ],
)
def test_members_are_read_as_meant(tmp_path, table, keys, expected):
    assert sizes(file(tmp_path, table), **keys) == expected


def test_a_lone_word_among_numbers_is_a_group_with_a_warning(tmp_path):
    with pytest.warns(ScenarioWarning, match='missing = "X"'):
        assert sizes(file(tmp_path, "groups-x-for-none.txt"), **WORK) == (8, 3, 8)


def test_half_of_the_people_in_one_workplace_is_doubted(tmp_path):
    rows = "".join(f"{person},{person // 10 if person < 50 else 99}\n" for person in range(100))
    with pytest.warns(ScenarioWarning, match="'99' holds 50% of the members"):
        sizes(file(tmp_path, "id,workplace\n" + rows), kind="groups")


def test_people_take_the_same_options(tmp_path):
    path = file(tmp_path, "groups-two-column-ids.csv")
    people = {
        "file": path,
        "id": ["household", "member"],
        "where": "household < 103",
        "missing": 70,
    }
    found = scenario(people=people).people
    assert list(found.index) == ["101/1", "101/2", "101/3", "102/1", "102/2"]
    assert found["age"].fillna(-1).tolist() == [44, 41, 12, -1, 68]


def test_a_sweep_takes_the_same_options(tmp_path):
    sweep = {"file": file(tmp_path, "set,beta\na,0.1\nb,0.2\nb,0.3\n"), "where": "set == 'b'"}
    assert scenario(sweep=sweep).describe()["sweep"] == {"beta": [0.2, 0.3]}
