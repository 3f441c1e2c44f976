from datetime import date

import pytest

from published_tables import file, series
from tensorepi import ScenarioError, ScenarioWarning

CASES, TOTAL = {"cases": "infections"}, {"measure": "infections", "total": True}
ECDC, THREE = ([3, 4, 5, 6, 7], [2, 5, 8, 13, 21], 1), ([1, 2, 3], [2, 5, 11], 1)
WINTER = {"start_date": date(2022, 12, 17)}


@pytest.mark.parametrize(
    ("table", "compare", "keys", "expected"),
    [
        ("fit-day-month-year.csv", CASES, {}, ECDC),
        ("fit-day-month-year.csv", CASES, {"date": "dateRep"}, ECDC),
        ("fit-day-month-year.csv", CASES, {"date": ["day", "month", "year"]}, ECDC),
        (
            "fit-many-regions.csv",
            CASES,
            {"where": "district == 'Southmere'"},
            ([1, 2, 3], [2, 3, 7], 1),
        ),
        ("fit-many-regions.csv", CASES, {"add_up": True}, ([1, 2, 3], [3, 7, 16], 1)),
        (
            "fit-many-regions.csv",
            {
                "north": {
                    "measure": "infections",
                    "column": "cases",
                    "where": "district == 'Northmere'",
                }
            },
            {},
            ([1, 2, 3], [1, 4, 9], 1),
        ),
        ("fit-other-date-heading.csv", {"casos": "infections"}, {"date": "fecha"}, THREE),
        ("fit-longer-than-run.csv", CASES, {"start": date(2021, 3, 10), "end": 30}, THREE),
        ("fit-dates-across.csv", {"Veldoria": TOTAL}, {}, ([1, 2, 3, 4], [2, 5, 11, 20], 1)),
        (
            "fit-dates-across.csv",
            {"cases": TOTAL},
            {"where": "`Country/Region` == 'Ostrelia'"},
            ([1, 2, 3, 4], [0, 1, 1, 4], 1),
        ),
        (
            "fit-year-and-week.csv",
            CASES,
            {"weeks": "mmwr", "top": WINTER},
            ([7, 14, 21, 28], [4, 9, 22, 15], 7),
        ),
        (
            "fit-year-and-week.csv",
            CASES,
            {"weeks": "iso", "top": WINTER},
            ([8, 15, 22, 29], [4, 9, 22, 15], 7),
        ),
        (
            "year_week,cases\n2021-W10,4\n2021-W11,5\n",
            CASES,
            {"weeks": "iso"},
            ([4, 11], [4, 5], 7),
        ),
        ("epiweek,cases\n202110,4\n202111,5\n", CASES, {"weeks": "mmwr"}, ([3, 10], [4, 5], 7)),
        ("fit-line-list.csv", CASES, {"line_list": True}, ([1, 2, 3, 4], [1, 2, 0, 3], 1)),
        (
            "fit-line-list.csv",
            {"old": {"measure": "infections", "where": "age > 60"}},
            {"line_list": True, "end": 5},
            ([1, 2, 3, 4, 5], [0, 1, 0, 1, 0], 1),
        ),
        (
            "ano,mes,dia,cases\n2021,Mar,11,2\n2021,Mar,12,5\n2021,Mar,13,11\n",
            CASES,
            {"date": ["ano", "mes", "dia"]},
            THREE,
        ),
        ("day,cases\n1,2\n2,5\n3,11\n4,-99\n5,<5\n", CASES, {"missing": [-99, "<5"]}, THREE),
    ],
)
def test_a_series_is_read_as_meant(tmp_path, table, compare, keys, expected):
    assert list(series(file(tmp_path, table), compare, **keys).values()) == [expected]


def test_the_options_may_stand_beside_the_file(tmp_path):
    data = {"file": file(tmp_path, "fit-many-regions.csv"), "where": "district == 'Southmere'"}
    assert series(data, CASES)["cases"][1] == [2, 3, 7]


def test_rows_outside_the_run_are_left_out_with_a_warning(tmp_path):
    with pytest.warns(ScenarioWarning, match="left out 3 row"):
        assert series(file(tmp_path, "fit-longer-than-run.csv"), CASES)["cases"] == THREE


def test_a_running_total_starts_again_from_day_zero(tmp_path):
    path = file(tmp_path, "day,cases\n-1,100\n1,102\n2,105\n3,111\n")
    with pytest.warns(ScenarioWarning, match="took the 100 before day 0"):
        assert series(path, {"cases": TOTAL}, start=0)["cases"] == THREE


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        ("fit-many-regions.csv", {}, "second value of cases. .*district == 'Northmere'"),
        ("fit-year-and-week.csv", {}, 'weeks = "iso"'),
        ("fit-line-list.csv", {}, "line_list = true"),
        ("fit-dates-across.csv", {}, "unknown row 'cases'"),
        ("year,week,cases\n2021,53,1\n", {"weeks": "iso"}, "line 2: .*one of its ISO weeks"),
        (
            "onset,report,cases\n2021-03-11,2021-03-12,1\n2021-03-12,2021-03-13,1\n",
            {},
            'date = "onset"',
        ),
    ],
)
def test_a_table_with_two_readings_names_the_key(tmp_path, table, keys, message):
    with pytest.raises(ScenarioError, match=message):
        series(file(tmp_path, table), CASES, **keys)


def test_weeks_end_where_the_calendars_say():
    from tensorepi.readers.day_columns import _end_of_week

    for number in range(date(2014, 1, 5).toordinal(), date(2028, 1, 1).toordinal(), 7):
        year, week, _ = (sunday := date.fromordinal(number)).isocalendar()
        assert _end_of_week(f"{year}-{week}", "iso") == sunday
    assert _end_of_week("2020-53", "mmwr") == date(2021, 1, 2)
    assert _end_of_week("2015-1", "mmwr") == date(2015, 1, 10)
    assert _end_of_week("2015-53", "mmwr") is None


@pytest.mark.parametrize(
    "table",
    [
        "day,cases,age 5-24,age 25-49\n1,2,1,1\n2,5,1,4\n3,11,1,10\n",
        "day,cases,2021-03-20,2021-03-27\n1,2,1,1\n2,5,1,4\n3,11,1,10\n",
        "Datum,cases\n11.3.2021 Do,2\n12.3.2021 Fr,5\n13.3.2021 Sa,11\n",
        "date,cases\n2021-03-11 (Thu),2\n2021-03-12 Friday,5\n2021-03-13 Sat,11\n",
    ],
)
def test_dates_are_told_from_what_looks_like_them(tmp_path, table):
    assert series(file(tmp_path, table), CASES)["cases"] == THREE


@pytest.mark.parametrize(
    ("table", "compare", "keys", "message"),
    [
        ("day,cases\n1,2\n2,5\n3,11\nTotal,18\n", CASES, {}, "1 row.s. of totals"),
        (
            "day,land,cases\n1,A,1\n1,Total,1\n2,A,5\n3,A,11\n",
            CASES,
            {"add_up": True},
            "where = \"land != 'Total'\"",
        ),
        (
            "day,land,cases\n1,A,1\n1,B,1\n2,A,5\n3,A,10\n3,B,1\n",
            {"cases": TOTAL},
            {"add_up": True},
            "day 2 adds up 1 running total",
        ),
        (
            "land,2021-03-11,2021-03-12,2021-03-13\nVeldoria,1,2,3\nOstrelia,1,3,8\n",
            {"Veldora": TOTAL},
            {"add_up": True},
            "Did you mean 'Veldoria'. All 2 rows were added",
        ),
    ],
)
def test_a_doubtful_sum_brings_a_warning(tmp_path, table, compare, keys, message):
    with pytest.warns(ScenarioWarning, match=message):
        assert list(series(file(tmp_path, table), compare, **keys).values()) == [THREE]


def test_two_series_do_not_share_a_row_that_names_neither(tmp_path):
    path, compare = file(tmp_path, "fit-dates-across.csv"), {"cases": TOTAL, "deaths": TOTAL}
    with pytest.raises(ScenarioError, match=r"unknown row 'cases'.*its own `where`"):
        series(path, compare, where="`Country/Region` == 'Ostrelia'")


def test_a_running_total_that_is_taken_for_daily_events_brings_a_warning(tmp_path):
    path = file(tmp_path, "day,cases\n" + "".join(f"{day},{3 * day}\n" for day in range(25)))
    with pytest.warns(ScenarioWarning, match="total = true"):
        found = series(path, CASES)
    assert found["cases"][1][-1] == 72
    for settled in TOTAL, {"measure": "infections", "period": 1}, "R":
        assert series(path, {"cases": settled}) == found


def test_serial_dates_are_named(tmp_path):
    with pytest.raises(ScenarioError, match="spreadsheet's number for a date"):
        series(file(tmp_path, "date,cases\n44266,2\n44267,5\n"), CASES)
