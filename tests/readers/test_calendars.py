from datetime import date
from pathlib import Path

import pytest

from scenarios import DATA, needs_data
from tensorepi.errors import ScenarioError, ScenarioWarning
from tensorepi.readers.calendars import read_calendar
from tensorepi.readers.inputs import Inputs
from tensorepi.scenario.tables import CalendarFile

EXPECTED = {"home": {date(2020, 3, 4): 1.5}, "work": {date(2020, 3, 15): 0.25}}


def read(folder, text):
    (folder / "a.csv").write_text(text)
    found = read_calendar(CalendarFile(file=folder / "a.csv"), "calendar", Inputs(Path()))
    return {name: dict(zip(x.bands[1:], x.values[1:], strict=True)) for name, x in found.items()}


@pytest.mark.parametrize(
    "text",
    [
        "date,layer,value\n2020-03-04,home,1.5\n2020-03-15,work,0.25\n",
        "Date;home;work\n04.03.2020;1,5;\n15.03.2020;;0,25\n",
        "layer,3/4/2020,3/15/2020\nhome,1.5,\nwork,,0.25\n",
    ],
)
def test_long_and_wide(tmp_path, text):
    assert read(tmp_path, text) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        "date,layer,value,remarks\n2020-03-04,home,1.5,checked\n2020-03-15,work,0.25,\n",
        "date,home,work,remarks\n2020-03-04,1.5,,checked\n2020-03-15,,0.25,\n",
        "Our plan\ndate,home,work\n2020-03-04,1.5,\n2020-03-15,,0.25\n",
    ],
)
def test_remarks_and_titles_are_skipped_aloud(tmp_path, text):
    with pytest.warns(ScenarioWarning, match="skipped"):
        assert read(tmp_path, text) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,home\n43894,1\n43905,2\n", "line 2: .* spreadsheet's number for a date"),
        ("date,home\n03/04/2020,1\n", "line 2: .* day_first"),
        ("day,home\n1,1\n2,-1\n", "line 3: home is negative"),
        ("day,home\n1,closed\n", "line 2: home is 'closed'"),
        ("day,home\n1,1\n1,2\n", "two values"),
    ],
)
def test_errors(tmp_path, text, message):
    with pytest.raises(ScenarioError, match=message):
        read(tmp_path, text)


@needs_data
def test_hodonin():
    layers = read_calendar(
        CalendarFile(file=DATA / "hodonin" / "wasabi.csv"), "calendar", Inputs(Path())
    )
    assert len(layers) == len((DATA / "hodonin" / "wasabi.csv").read_text().splitlines()) - 1
    house = layers["family_in_house"]
    assert (house.bands[3], house.values[3], house.bands[-1]) == (13, 0.706780183951732, 328)
    masks = read_calendar(
        CalendarFile(file=DATA / "hodonin" / "masks.csv"), "calendar", Inputs(Path())
    )["masks"]
    assert (masks.bands[1], *masks.values[:2]) == (20, 1, 0.8733158323443921)
