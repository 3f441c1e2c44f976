import json
import math
import shutil
from datetime import date

import pandas as pd
import pytest
import tomli_w
from typer.testing import CliRunner

from published_tables import CASES, ages, file, scenario
from tensorepi import ScenarioError, ScenarioWarning
from tensorepi.cli import app
from tensorepi.readers.age_bands import parse_band

THREE = [0, 18, 65], [0.2, 0.6, 0.2]
YEARS = [0, 1, 2, 3], [0.1, 0.2, 0.3, 0.4]


def assert_pyramid(found, expected):
    assert found["ages"]["bands"] == expected[0]
    assert found["ages"]["shares"] == pytest.approx(expected[1])


@pytest.mark.parametrize(
    ("table", "keys", "expected"),
    [
        (
            "ages-code-column.csv",
            {"count": "PopMale"},
            ([0, 20, 40, 65], [160 / 490, 150 / 490, 140 / 490, 40 / 490]),
        ),
        ("ages-999-is-total.csv", {"count": "POPESTIMATE2021", "where": "AGE < 999"}, YEARS),
        ("ages-999-is-total.csv", {"count": "POPESTIMATE2021"}, YEARS),
        (
            "ages-numbered-bands.csv",
            {"bands": [0, 20, 40, 60, 80]},
            ([0, 20, 40, 60, 80], [0.25, 0.3, 0.25, 0.15, 0.05]),
        ),
        ("ages-many-sheets.xlsx", {"sheet": 2021}, ([0, 18, 65], [0.2, 0.55, 0.25])),
        ("ages-total-row.csv", {}, THREE),
        (
            "ages-many-regions.csv",
            {"where": "region == 'Southmere'"},
            ([0, 18, 65], [0.15, 0.5, 0.35]),
        ),
        (
            "ages-many-regions.csv",
            {"add_up": True, "count": "people"},
            ([0, 18, 65], [600 / 3000, 1600 / 3000, 800 / 3000]),
        ),
        ("age,n\n65 and over,2\nUnder 18,2\n18 to 64,6\n", {}, THREE),
        ("age,n\n17 and under,2\n18-64,6\nover 64,2\nNot stated,5\nSource: a census,\n", {}, THREE),
        ("Age,n\nAll ages,10\n0-17,2\n18+,8\n18-64,6\n65+,2\n", {}, THREE),
        ('age,n\n0-17,"400"\n18-64,"1,200"\n65+,400\n', {}, THREE),
        ("age;n\n0-17;2.000.000\n18-64;6.000.000\n65+;2.000.000\n", {}, THREE),
        ("age\tn\n0-17\t2 000\n18-64\t6 000\n65+\t2 000\n", {}, THREE),
        ("age,share\n0-17,20%\n18-64,60%\n65+,20%\n", {}, THREE),
        ("age,n,percent\n0-17,4,20\n18-64,12,60\n65+,4,21\n", {}, THREE),
        ("age,n\n0,2\n18,6\n65,2\n999,7\n", {"missing": 999}, THREE),
        ("age_from,age_to,n\n0,17,2\n18,64,6\n65,99,2\n", {}, THREE),
        (
            "place,code,All,0-17,18-64,65+\nA,7,9,1,1,7\nB,8,10,2,6,2\n",
            {"where": "place == 'B'"},
            THREE,
        ),
        (
            "place,m_0_17,m_18_64,m_65plus,f_0_17,f_18_64,f_65plus\nA,1,2,1,1,4,1\n",
            {"add_up": True},
            THREE,
        ),
        (
            "Area name,geo.type,age,n\nA,x,0+,1\nB b,y,0-17,2\nB b,y,18-64,6\nB b,y,65+,2\n",
            {"where": "Area name == 'B b' and geo.type != 'x y'"},
            THREE,
        ),
        ("a/b,age,n\nA,0+,1\nB,0-17,2\nB,18-64,6\nB,65+,2\n", {"where": "`a/b` == 'B'"}, THREE),
        ("x,0-17,2\nx,18-64,6\nx,65+,2\n", {"columns": ["_", "age", "n"]}, THREE),
    ],
)
def test_a_pyramid_is_read_as_meant(tmp_path, table, keys, expected):
    assert_pyramid(ages(file(tmp_path, table), **keys), expected)


@pytest.mark.parametrize(
    ("table", "warning", "expected"),
    [
        (
            "ages-turned-into-dates.csv",
            "09-May for 5-9",
            ([0, 5, 10, 15, 20], [0.1, 0.2, 0.3, 0.15, 0.25]),
        ),
        (
            "ages-numbered-bands.csv",
            "nobody is under 1|mean age is 5",
            ([1, 2, 3, 4, 5], [0.25, 0.3, 0.25, 0.15, 0.05]),
        ),
        ("ages-code-column.csv", "'Location'", ([0, 20, 40, 65], [0.3, 0.3, 0.3, 0.1])),
        ("ages-many-sheets.xlsx", "sheet", ([0, 18, 65], [0.3, 0.6, 0.1])),
        ("age,urban,rural\n0-17,1,1\n18-64,2,4\n65+,0,2\n", "added the columns", THREE),
        ("age,n\n0-9,1\n10-19,1\n", "mean age is 10", ([0, 10], [0.5, 0.5])),
    ],
)
def test_a_reading_that_could_be_meant_is_kept_with_a_warning(tmp_path, table, warning, expected):
    with pytest.warns(ScenarioWarning, match=warning):
        assert_pyramid(ages(file(tmp_path, table)), expected)


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        ("ages-999-is-total.csv", {}, 'several years. Choose one, as in count = "POPESTIMATE2021"'),
        ("ages-many-regions.csv", {}, "where = .region == 'Northmere'.*add_up"),
        ("ages-many-regions.csv", {"where": "region == 'Sothmere'"}, "Did you mean 'Southmere'"),
        ("ages-total-row.csv", {"bands": [0, 20, 65]}, "start at 0, 18, 65"),
        ("age,n\n0,2\n18,6\n999,1\n", {}, "line 4: nobody is 999"),
        ("age,n\n0-20,2\n15-64,6\n", {}, "0-20 and 15-64 overlap"),
        ("age,n\n09-May,2\n15-64,6\n", {}, "turned into a date"),
        ("a/b,age,n\nA,0+,1\n", {"where": "a/b == 'A'"}, "between backticks: `a/b`"),
    ],
)
def test_what_cannot_be_right_is_refused(tmp_path, table, keys, message):
    with pytest.raises(ScenarioError, match=message):
        ages(file(tmp_path, table), **keys)


@pytest.mark.parametrize(
    ("band", "spellings"),
    [
        (
            (0, 4),
            [
                "00_04",
                "<5",
                "Y_LT5",
                "≤4",
                "Aged 4 years and under",
                "[0,5)",
                "X0.4",
                "0-59 months",
                "0 bis unter 5",
            ],
        ),
        ((5, 9), ["5\u20139", "5 to 9 years", "Y5-9", "de 5 a 9 años", "[5, 9]"]),
        ((85, math.inf), ["85+", ">=85", "Y_GE85", "85 ans ou plus", "[85,Inf)", "85 y más"]),
        ((7, None), ["7", "7.0", "7 years", "Age 7"]),
        (None, ["2.5", "-1", "Total", "2020-01-01", "POP2021"]),
    ],
)
def test_spellings_of_a_band(band, spellings):
    assert [parse_band(text) for text in spellings] == [band] * len(spellings)


def test_check_tells_what_was_understood(tmp_path):
    keys = {
        "start_date": date(2021, 3, 10),
        "model": "sir",
        "parameters": {"beta": 0.1, "gamma": 0.1},
        "people": {"count": 100, "ages": {"file": "ages-many-sheets.xlsx", "sheet": "2021"}},
        "contacts": [{"name": "work", "kind": "mixing", "matrix": "matrix-oldest-first.csv"}],
        "policies": [
            {
                "kind": "scale_layers",
                "calendar": {
                    "file": "calendar-many-regions.csv",
                    "where": "region == 'Southmere'",
                    "value": "work",
                },
            }
        ],
        "fit": {
            "data": "fit-day-month-year.csv",
            "compare": {"cases": "infections"},
            "priors": {"beta": {"uniform": [0, 1]}},
        },
    }
    path = shutil.copytree(CASES, tmp_path / "study") / "scenario.toml"
    path.write_text(tomli_w.dumps(keys))
    said = CliRunner().invoke(app, ["check", str(path)]).stdout
    for line in (
        "people.ages: ages-many-sheets.xlsx, sheet '2021', 3 of 3 rows",
        "policies[1].calendar: calendar-many-regions.csv, 2 of 4 rows",
        "  columns used: region, date, work; left: school",
        "  work: factors 0.6 to 0.9, set from 2021-03-12 to 2021-03-15",
        "matrix of work: 10.3 contacts a day, in bands from 0, 18, 65",
        "fitted series cases: 5 values from day 3 to day 7, 49 in all",
    ):
        assert line in said.splitlines()
    found = json.loads(CliRunner().invoke(app, ["check", str(path), "--json"]).stdout)
    assert found["fit"]["series"]["cases"]["values"] == [2, 5, 8, 13, 21]


def test_a_parameter_chooses_the_rows_of_a_data_frame():
    frame = pd.DataFrame({"t": [1, 1, 2, 2], "age": ["0-39", "40+"] * 2, "n": [1, 1, 1, 3]})
    people = {"count": 100, "ages": {"data": frame, "where": "t == year"}}
    for year, old in (1, 0.5), (2, 0.75):
        assert (
            scenario(
                people=people, parameters={"year": year, "beta": 0.2, "gamma": 0.1}
            ).describe()["ages"]["shares"][1]
            == old
        )


BULK = (
    "unit,age,geo\\TIME_PERIOD\t2030 \t2031 \nNR,TOTAL,VE\t: \t10 p\nNR,Y_LT18,VE\t: \t2 p\n"
    "NR,Y18-64,VE\t: c\t6 ep\nNR,Y_OPEN,VE\t: \t2 \nNR,UNK,VE\t: \t0 \nNR,Y_LT18,OS\t1 \t1 \n"
)
MERGED = "age,sex,n\n0-17,m,1\n,f,1\n18-64,m,2\n,f,4\n65+,m,0\n,f,2\n"


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        ("group,n\nAge 0-17,2\nAge 18-64,6\nAge 65+,2\n", {}),
        ("group\tn\nAge 0-17\t2\nAge 18-64\t6\nAge 65+\t2\n", {}),
        ("age,n\n0-17,2\n18-64,6\nOpen-ended class,2\n", {}),
        (BULK, {"count": "2031", "where": "geo == 'VE'"}),
        (MERGED, {"add_up": True}),
        ("age,n\nMen,4\nWomen,6\n0-17,2\n18-64,6\n65+,2\n", {}),
        ("land,age,n\nV,0-17,2\nV,18-64,6\nV,65+,2\nTotal,,10\n", {"count": "n"}),
        (",age,n\n1,0-17,2\n2,18-64,6\n3,65+,2\n", {}),
        ("area,0-17,18-64,65+\nVeldoria,2,6,2\nCounts are rounded.,,,\n", {}),
        ("group,,,\n0-17,2,,\n18-64,6,,\n65+,2,,\n", {}),
    ],
)
def test_the_layouts_of_statistical_offices(tmp_path, table, keys):
    assert_pyramid(ages(file(tmp_path, table), **keys), THREE)


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        (BULK, {"where": "geo == 'VE'", "count": "2030"}, "2030 is missing"),
        (MERGED, {"count": "n"}, "add_up = true"),
        (MERGED + ",,10\n", {"add_up": True}, "line 8: '' is no age band"),
    ],
)
def test_a_row_without_a_band_or_a_count_is_not_guessed_at(tmp_path, table, keys, message):
    with pytest.raises(ScenarioError, match=message):
        ages(file(tmp_path, table), **keys)


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        ("age,north,south\n0,1,1\n18,1,5\n65,1,1\n", {}, "added the columns north, south"),
        ("age,V1\n,Veldoria\n0,2\n18,6\n65,2\n", {}, "second row of headings"),
        (
            "land,age,n\nV,0,2\nV,18,6\nV,65,2\nv.,70,9\n",
            {"where": "land == 'V'"},
            "also has 'v.' under land",
        ),
    ],
)
def test_a_doubtful_layout_is_read_with_a_warning(tmp_path, table, keys, message):
    with pytest.warns(ScenarioWarning, match=message):
        assert_pyramid(ages(file(tmp_path, table), **keys), THREE)


def test_a_point_that_may_mark_thousands_brings_a_warning(tmp_path):
    with pytest.warns(ScenarioWarning, match="write 2500; if not, write 2.5000"):
        found = ages(file(tmp_path, "age,n\n0,2.500\n18,7.500\n40,40\n"))
    assert_pyramid(found, ([0, 18, 40], [0.05, 0.15, 0.8]))
