from dataclasses import replace
from datetime import date

import pandas as pd
import pytest

from tensorepi.errors import ScenarioError
from tensorepi.readers.dates import read_day_numbers, read_days
from tensorepi.readers.frames import table_from_python


def column(values, day_first=None):
    return replace(table_from_python({"when": values}, "data"), day_first=day_first)


@pytest.mark.parametrize(
    "text",
    [
        *("2020-04-03", "2020/4/3", "2020.04.03", "20200403", "2020年4月3日", "2020-Apr-03"),
        *("3 April 2020", "03-Apr-20", "3rd Apr 2020", "03APR2020", "Friday, April 3, 2020"),
        *("03.04.2020", "3. 4. 2020", "3.4.20", "3 Apr 2020, 9:05 PM"),
        *("2020-04-03T23:59:59Z", "2020-04-03 00:00:00.5+02:00", "2020-04-03 10:00:00+02"),
    ],
)
def test_the_usual_spellings(text):
    assert read_days(column([text]), 0) == [date(2020, 4, 3)]


@pytest.mark.parametrize(
    ("texts", "day_first", "month"),
    [
        (["03/04/2020"], True, 4),
        (["03/04/2020"], False, 3),
        (["03/04/2020", "13/04/2020"], None, 4),
        (["03/04/2020", "03/13/2020"], None, 3),
        (["03.04.2020"], False, 3),
        (["03.04.2020", "03.13.2020"], None, 3),
        (["04/04/2020"], None, 4),
    ],
)
def test_what_settles_the_order(texts, day_first, month):
    assert read_days(column(texts, day_first), 0)[0].month == month


@pytest.mark.parametrize("read", [read_days, read_day_numbers])
@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["04/04/2020", "04/04/2020", "03/04/2020"], "row 2.*day_first = true"),
        (["13/04/2020", "04/13/2020"], "row 1.*not a date"),
        (["2020-02-28", "2020-02-28", "2020-02-30"], "row 2.*not a date"),
        (["2020-02-28", "5"], "row 1.*not a date"),
        (["2020-02-28", ""], "row 1.*empty"),
    ],
)
def test_errors_name_the_row(read, texts, message):
    with pytest.raises(ScenarioError, match=message):
        read(column(texts), 0)


STAMPS = ["2020-03-01 23:30:00", "2020-02-28 00:10:00", "2020-03-01 01:00:00"]


@pytest.mark.parametrize(
    "values",
    [
        STAMPS,
        pd.to_datetime(STAMPS),
        pd.to_datetime(STAMPS).tz_localize("Asia/Tokyo"),
        pd.to_datetime(STAMPS).date,
        [20200301, 20200228, 20200301],
    ],
)
def test_days_count_from_the_earliest(values):
    days, first = read_day_numbers(column(values), 0)
    assert (days.tolist(), first) == ([2, 0, 2], date(2020, 2, 28))


@pytest.mark.parametrize("values", [[0, 20], ["0.5", "7"], [20200301, 20200399], [1583020800]])
def test_plain_numbers_are_not_dates(values):
    assert read_day_numbers(column(values), 0) is None
