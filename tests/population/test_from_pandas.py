"""Tables as pandas and R leave them."""

from datetime import date

import pandas as pd
import pytest

import tensorepi as te
from scenarios import run, series, sir, village

CLOSED = pd.DataFrame({"day": [0, 3], "work": [0, 1], "street": [0, 1]})


def described(*contacts, **keys):
    return te.load({"contacts": list(contacts), "disease": sir(1), **keys}).describe()


def with_calendar(calendar):
    policies = [{"kind": "scale_layers", "calendar": calendar}]
    return village(60, days=6, replicas=1, start_date=date(2020, 3, 1), policies=policies)


@pytest.mark.parametrize("missing", ["NA", "#N/A", "NULL", "-", ""])
def test_people_of_a_missing_group_do_not_meet(tmp_path, missing):
    rows = [f"{person},{'A' if person < 4 else missing}" for person in range(20)]
    (path := tmp_path / "members.csv").write_text("\n".join(["person,group", *rows]))
    layer = {"name": "own", "file": path, "rate": 0.1}
    people = {"data": {"id": range(20)}}
    for keys in ({"kind": "groups"}, {"kind": "activities", "activity": "group"}):
        scenario = {"people": people, "contacts": [layer | keys], "disease": sir(["19"])}
        assert "16 row(s) name no" in str(te.load(scenario))
        assert not series(run(scenario, replicas=50), "infections").any()


@pytest.mark.parametrize("keys", [{"kind": "groups"}, {"kind": "activities", "activity": "group"}])
@pytest.mark.parametrize("stem", ["", "p"])
def test_people_of_a_missing_group_are_still_people(tmp_path, keys, stem):
    ids = [f"{stem}{number}" for number in range(1, 21)]
    rows = [f"{person},{'A' if at < 4 else 'NA'}" for at, person in enumerate(ids)]
    (path := tmp_path / "members.csv").write_text("\n".join(["person,group", *rows, ",NA"]))
    scenario = {"contacts": [{"file": path, "rate": 0.1} | keys], "disease": sir(1)}
    assert te.load(scenario).people.index.tolist() == ids
    scenario["people"] = {"data": {"id": ids[:5]}}
    scenario["contacts"][0]["unknown_ids"] = "add"
    assert te.load(scenario).people.index.tolist() == ids


def test_a_header_that_is_not_known_is_offered_as_one(tmp_path):
    (path := tmp_path / "classes.csv").write_text("pupil,class\nann,a\nbob,a\ncy,b\n")
    layer = {"kind": "groups", "file": path, "rate": 0.1}
    with pytest.raises(te.ScenarioError, match=r'person = "pupil"\s+group = "class"'):
        described(layer)
    assert described(layer | {"person": "pupil", "group": "class"})["people"] == 3


def test_durations_are_refused():
    frame = pd.DataFrame({"i": [1, 2], "j": [2, 3], "weight": pd.to_timedelta([1, 2], "min")})
    with pytest.raises(te.ScenarioError, match="weight holds durations"):
        described({"data": frame, "rate": 0.1})


def test_a_named_index_is_a_column(tmp_path):
    points = pd.DataFrame({"beta": [0.1, 0.9], "gamma": [0.2, 0.3]})
    edges = pd.DataFrame({"source": [1, 1, 2], "target": [2, 2, 3], "weight": 0.1})
    people = pd.DataFrame({"id": [1, 2, 3], "age": [30, 40, 50]}).set_index("id")
    people.set_axis(pd.RangeIndex(1, 4, name="id")).to_parquet(tmp_path / "people.parquet")
    scenario = te.load(
        {
            "parameters": {"beta": 1, "gamma": 1},
            "people": {"file": tmp_path / "people.parquet"},
            "contacts": [{"data": edges.groupby(["source", "target"]).sum(), "rate": "beta"}],
            "disease": sir(1, "gamma"),
            "sweep": {"data": points.set_index("beta")},
        }
    )
    assert scenario.people.age.to_dict() == {"1": 30, "2": 40, "3": 50}
    assert scenario.describe()["sweep"] == points.to_dict("list")


def test_a_calendar_may_be_indexed_by_date_or_have_row_numbers(tmp_path):
    dated = CLOSED.drop(columns="day").set_axis(pd.to_datetime(["2020-03-01", "2020-03-04"]))
    assert series(run(with_calendar(dated)), "days_lost").sum() == 3
    CLOSED.to_csv(tmp_path / "closed.csv")
    with pytest.warns(te.ScenarioWarning, match="numbers of its rows"):
        assert series(run(with_calendar(tmp_path / "closed.csv")), "days_lost").sum() == 3


@pytest.mark.parametrize(
    ("calendar", "message"),
    [
        (CLOSED.assign(work=["0%", "100%"]), "work is '0%'"),
        (CLOSED.rename(columns={"work": "gym"}), r"\.calendar: unknown layer 'gym'"),
    ],
)
def test_bad_calendars(calendar, message):
    with pytest.raises(te.ScenarioError, match=message):
        te.load(with_calendar(calendar))


def test_three_numbered_rows_are_no_matrix(tmp_path):
    pd.DataFrame({"case": [1, 2, 3], "contact": [2, 3, 1]}).to_csv(tmp_path / "pairs.csv")
    with pytest.raises(te.ScenarioError, match='source = "case"'):
        described({"file": tmp_path / "pairs.csv", "rate": 0.1})


def test_a_saved_population_has_no_use_for_a_network_seed(tmp_path):
    scenario = village(30)
    te.load(scenario).save_population(tmp_path / "village.zip")
    del scenario["people"], scenario["contacts"]
    with pytest.warns(te.ScenarioWarning, match="network_seed: it is unused"):
        te.load(scenario | {"population": tmp_path / "village.zip", "network_seed": 2})


def test_groups_that_look_alike_get_a_note():
    members = pd.DataFrame({"person": [1, 2, 3, 4], "group": ["blue", "red", "Red.", "red"]})
    found = described({"kind": "groups", "data": members, "rate": 0.1})
    assert "'red' and 'Red.' look alike" in " ".join(found["notes"])


def test_remarks_beside_sweep_points_are_skipped():
    points = pd.DataFrame({"beta": [0.1, 0.2], "remarks": ["low", "high"]})
    with pytest.warns(te.ScenarioWarning, match="skipped the column 'remarks'"):
        assert te.load(village(30, sweep={"data": points})).describe()["sweep"] == {
            "beta": [0.1, 0.2]
        }
