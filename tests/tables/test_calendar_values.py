import pytest

from published_tables import calendar, file
from tensorepi import ScenarioError, ScenarioWarning

LEVELS = {"value": "school_closures", "factors": {0: 1, 1: 0.75, 2: 0.5, 3: 0}}
SCHOOL = {"school_closures": "school"}


@pytest.mark.parametrize(
    ("table", "options", "rename", "expected"),
    [
        ("calendar-levels.csv", LEVELS, SCHOOL, {"school": {0: 1, 3: 0.75, 5: 0, 8: 0.5}}),
        (
            "calendar-percent-change.csv",
            {},
            {"residential_percent_change_from_baseline": "work"},
            {"work": {0: 1, 1: 1.04, 2: 1.12, 3: 1.25}},
        ),
        (
            "calendar-many-regions.csv",
            {"where": "region == 'Southmere'"},
            None,
            {"work": {2: 0.9, 5: 0.6}, "school": {2: 0.5, 5: 0.25}},
        ),
        ("day,work\n1,-25\n2,10\n", {"unit": "percent_change"}, None, {"work": {1: 0.75, 2: 1.1}}),
        ("day,work\n1,75%\n", {"unit": "percent"}, None, {"work": {1: 0.75}}),
        ("day,work\n1,3\n", {"unit": "factor"}, None, {"work": {1: 3}}),
        (
            "day,work\n1,25\n2,\n3,100\n",
            {"factors": {0: 1, 100: 0.2}},
            None,
            {"work": {1: 0.8, 3: 0.2}},
        ),
        (
            "day,work\n1,Shut\n2,open\n",
            {"factors": {"open": 1, "shut": 0}},
            None,
            {"work": {1: 0, 2: 1}},
        ),
        (
            "on,what,n,x\n2,work,7,0.5\n",
            {"date": "on", "layer": "what", "value": "x"},
            None,
            {"work": {2: 0.5}},
        ),
        ("year,week,work\n2021,11,0.5\n", {"weeks": "iso"}, None, {"work": {5: 0.5}}),
        ("year,month,day,work\n2021,3,12,0.5\n", {}, None, {"work": {2: 0.5}}),
    ],
)
def test_a_calendar_is_read_as_meant(tmp_path, table, options, rename, expected):
    assert calendar({"file": file(tmp_path, table), **options}, rename=rename) == expected


def test_levels_are_kept_as_factors_with_a_warning(tmp_path):
    with pytest.warns(
        ScenarioWarning, match="multiplied by up to 3|skipped the column 'Entity'"
    ) as warned:
        found = calendar(file(tmp_path, "calendar-levels.csv"), rename=SCHOOL)
    assert len(warned) == 2
    assert found == {"school": {0: 0, 3: 1, 5: 3, 8: 2}}


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("calendar-many-regions.csv", {"value": ["work", "school"]}, "region == 'Northmere'"),
        ("day,work\n1,-25\n", {}, 'unit = "percent_change"'),
        ("day,work\n1,4\n", {"factors": {0: 1, 3: 0}}, "line 2: work is '4', for which"),
    ],
)
def test_a_doubtful_calendar_names_the_key(tmp_path, table, options, message):
    with pytest.raises(ScenarioError, match=message):
        calendar({"file": file(tmp_path, table), **options})


def test_a_calendar_with_dates_across_names_the_key_for_its_rows(tmp_path):
    path = file(tmp_path, "Land,11mar2021,13mar2021\nVeldoria,0.5,1\n")
    with pytest.raises(ScenarioError, match='layer = "Land"'):
        calendar(path)
    found = calendar({"file": path, "layer": "Land"}, rename={"Veldoria": "work"})
    assert found == {"work": {1: 0.5, 3: 1}}
