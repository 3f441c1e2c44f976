"""Groups, contact matrices, layers that change by day, and saved populations, on every backend."""

import gzip
import zipfile
from datetime import date
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import tensorepi as te
from policy_cases import chances, still
from scenarios import BACKENDS, DATA, needs_data, pairs, run, sir, village

EVERYWHERE = (*BACKENDS, "cuda")
GROUPS = [["a", "b", "c"], ["c", "d"], ["e"]]
FIXTURE = Path(__file__).parents[1] / "fixtures" / "population-1.zip"


def of(*contacts, initial=("a",), **keys):
    return {
        "replicas": 2,
        "contacts": list(contacts),
        "disease": still({"I": list(initial)}),
        **keys,
    }


@pytest.mark.parametrize("backend", EVERYWHERE)
@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"probability": 0.2}, [0, 0.36, 0, 0.2, 0]),
        ({"probability": 0.2, "divide": True}, [0, 0.19, 0, 0.2, 0]),
        ({"rate": 0.5}, 1 - np.exp([0, -1, 0, -0.5, 0])),
    ],
)
def test_groups_give_their_probabilities(backend, keys, expected):
    layer = {"kind": "groups", "data": GROUPS, **keys}
    assert_allclose(chances(of(layer, initial="ac"), backend), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("a b c\nc d\ne\n", {}),
        ("Person,Group\na,x\nb,x\nc,x\nc,y\nd,y\ne,z\nb,x\n", {}),
        ("Clubs\nperson,group\na,x\nb,x\nc,x\nc,y\nd,y\ne,z\n", {}),
        ("Our clubs, May\nWho is in which\n\nmember;group\na;x\nb;x\nc;x\nc;y\nd;y\ne;z\n", {}),
        ("x\ta\nx\tb\nx\tc\ny\tc\ny\td\nz\te\n", {"columns": ["group", "person"]}),
    ],
)
def test_group_files(tmp_path, text, keys):
    (tmp_path / "club.txt").write_text(text)
    scenario = of({"kind": "groups", "file": tmp_path / "club.txt", "probability": 0.2, **keys})
    found = te.load(scenario).describe()
    assert (found["people"], found["layers"]["club"]["pairs"]) == (5, 4)
    assert_allclose(chances(scenario), [0, 0.2, 0.2, 0, 0], rtol=1e-6)


@pytest.mark.parametrize("text", ["1 2\n3 4\n", "Homes\nwho,where\n" + "ann,north\nbo,south\n" * 9])
def test_an_ambiguous_group_file_shows_both_lines_to_add(tmp_path, text):
    (tmp_path / "homes.txt").write_text(text)
    with pytest.raises(te.ScenarioError, match=r'(?s)(columns|person) = .*format = "lines"'):
        te.load(of({"kind": "groups", "file": tmp_path / "homes.txt", "rate": 1}))


def test_groups_run_as_their_pairs_do_under_policies_and_r0():
    policies = [
        {"kind": "tracing", "on": "I", "chance": 0.3, "layers": 0.5},
        {"kind": "vaccination", "doses": 2, "by": "weighted_degree"},
    ]
    spelled = village(policies=policies, record={"history": True})
    spelled["disease"] |= {"r0": 3, "r0_method": "mean_field"}
    grouped = {
        **spelled,
        "contacts": [spelled["contacts"][0] | {"kind": "groups"}, *spelled["contacts"][1:]],
    }
    assert_frame_equal(run(grouped).history(), run(spelled).history())
    assert te.load(grouped).describe()["disease"] == te.load(spelled).describe()["disease"]


def test_a_group_of_a_million_holds_no_pairs():
    layer = {
        "kind": "groups",
        "generate": {"kind": "groups", "size": 1e6},
        "rate": 2,
        "divide": True,
    }
    scenario = {"people": {"count": 10**6}, "contacts": [layer], "disease": sir(1000)}
    infections = run(scenario, replicas=2, days=1).to_frame().infections.max()
    assert infections == pytest.approx(2000, abs=200)


@needs_data
def test_the_seattle_schools_agree_with_their_pairs():
    people = {"file": DATA / "seattle/ages.dat.gz", "columns": ["id", "age"]}
    homes = {"kind": "groups", "file": DATA / "seattle/households.dat.gz", "probability": 0.05}
    schools = {"kind": "groups", "file": DATA / "seattle/schools.dat.gz", "probability": 0.0004}
    grouped = {"people": people, "contacts": [homes, schools], "disease": sir(2000)}
    found = te.load(grouped).describe()
    assert (found["people"], found["layers"]["households"]["pairs"]) == (20_000, 22_127)
    assert round(found["layers"]["schools"]["pairs"], -5) == 4_700_000
    lines = gzip.decompress(schools["file"].read_bytes()).decode().splitlines()
    rows = pd.DataFrame([pair for line in lines for pair in combinations(line.split(), 2)])
    spelled = {**grouped, "contacts": [homes, {"data": rows, "probability": 0.0004}]}
    expected = chances(spelled | {"replicas": 1})
    assert (expected > 0.02).sum() > 3000
    assert_allclose(chances(grouped | {"replicas": 1}), expected, rtol=1e-5)


@pytest.mark.parametrize("backend", EVERYWHERE)
def test_a_contact_matrix_goes_by_the_living_of_each_band(backend):
    people = {"data": {"id": list("abcdef"), "age": [5, 6, 7, 30, 40, 50]}}
    layer = {"kind": "mixing", "matrix": [[4, 1], [2, 8]], "bands": [0, 18], "rate": 0.1}
    scenario = of(layer, people=people) | {"disease": still({"I": ["a", "d"], "D": ["c"]})}
    child, adult = 1 - np.exp(-0.1 * np.array([4 / 2 + 1 / 3, 2 / 2 + 8 / 3]))
    assert_allclose(chances(scenario, backend), [0, child, 0, 0, adult, adult], rtol=1e-6)


@needs_data
def test_the_uk_matrices_and_pyramid():
    def layer(name):
        matrix = DATA / f"demography/uk_{name}.csv"
        return {
            "name": name,
            "kind": "mixing",
            "matrix": matrix,
            "bands": range(0, 80, 5),
            "rate": 1,
        }

    people = {"count": 50_000, "ages": {"file": DATA / "demography/uk_ages.csv"}}
    scenario = te.load(
        {"people": people, "contacts": [layer("home"), layer("work")], "disease": sir(1)}
    )
    table = pd.read_csv(DATA / "demography/uk_ages.csv")
    shares = (table.M + table.F) / (table.M + table.F).sum()
    assert (scenario.people.age < 5).mean() == pytest.approx(shares[0], abs=1e-4)
    contacts = np.loadtxt(DATA / "demography/uk_work.csv", delimiter=",").sum(1)
    expected = shares @ contacts[np.minimum(shares.index, 15)]
    assert scenario.describe()["layers"]["work"]["infections_per_day"] == pytest.approx(
        expected, rel=1e-3
    )


def exposures(scenario, backend, days):
    """[day, person], in units of the rate."""
    simulation, found = te.Simulation(te.load(scenario), backend=backend), []
    for _ in range(days):
        found.append(simulation.infection_probability()[0, 1:] / 1e-9)
        simulation.step()
    return np.round(found, 3).T.tolist()


@pytest.mark.parametrize("backend", EVERYWHERE)
def test_layers_follow_the_recorded_days_and_the_weekdays(backend):
    hours = pd.DataFrame({"time": [25, 30, 47, 73], "i": list("abab"), "j": list("baca")})
    recorded = {"name": "met", "data": hours, "follow": "days", "time_unit": "hours", "rate": 1e-9}
    weekend = pairs([("a", "d")], weekdays=["sat", "sun"], rate=1e-9)
    found = exposures(of(recorded, weekend, start_date=date(2020, 3, 6)), backend, 4)
    assert found == [[2, 0, 1, 2], [1, 0, 0, 1], [0, 1, 1, 0]]


def test_a_week_is_the_mean_of_the_recorded_weekdays():
    """4 March 2020 was a Wednesday."""
    dates = ["2020-03-04 09:00", "2020-03-11 23:59", "2020-03-11 10:00", "2020-03-07 12:00"]
    met = pd.DataFrame({"date": dates, "i": "a", "j": list("bbbc")})
    layer = {"data": met, "follow": "week", "rate": 1e-9}
    assert exposures(of(layer), "cpu", 7) == [[0, 0, 1.5, 0, 0, 0, 0], [0, 0, 0, 0, 0, 1, 0]]
    assert exposures(of(layer, start_date=date(2021, 1, 1)), "cpu", 2) == [[0, 0], [0, 1]]


@needs_data
def test_the_workplace_has_its_weekend():
    layer = {"file": DATA / "contacts/workplace_InVS15_tij.dat.gz", "rate": 0.01}
    layer |= {"columns": ["time", "source", "target"], "follow": "days", "time_unit": "seconds"}
    frame = run({"contacts": [layer], "disease": sir(3, 0.01)}, replicas=50, days=12).to_frame()
    assert np.flatnonzero(frame.groupby("day").infections.sum() == 0).tolist() == [0, 6, 7]


def every_kind():
    met = pd.DataFrame(
        {"day": [0, 1, 1], "i": ["007", "7", "NA"], "j": ["7", "NA", "x"], "w": [1, 2, 3]}
    )
    people = {"id": ["007", "7", "NA", "x"], "age": [5, 30, 40, 70], "sex": list("ffmm")}
    by_day = {"by": "day", "bands": [0, date(2020, 3, 3)], "values": ["beta", 0.1]}
    contacts = [
        {"name": "met", "data": met, "follow": "days", "time_unit": "days", "rate": by_day},
        {"name": "home", "kind": "groups", "data": [["007", "x", "7"]], "probability": "2 * beta"},
        {
            "kind": "mixing",
            "matrix": [[1, 2], [3, 4]],
            "bands": [0, 18],
            "rate": 0.02,
            "weekdays": ["mon"],
        },
    ]
    rest = {"parameters": {"beta": 0.1}, "start_date": date(2020, 3, 1), "days": 9, "replicas": 30}
    return {"people": {"data": people}, "contacts": contacts}, rest | {"disease": sir(1, 0.2)}


def test_a_saved_population_gives_the_same_run(tmp_path):
    population, rest = every_kind()
    built = te.load(population | rest)
    built.save_population(tmp_path / "town.zip")
    for path in (tmp_path / "town.zip", FIXTURE):
        assert_frame_equal(te.load({"population": path, **rest}).people, built.people)
        assert_frame_equal(
            run({"population": path, **rest}).to_frame(), run(population | rest).to_frame()
        )
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(te.ScenarioError, match="left alone"):
        built.save_population(tmp_path / "notes.txt")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [(b'"format": 1', b'"format": 2', "format 2"), (b'["count", 4]', b'["count", 3]', "damaged")],
)
def test_a_newer_or_damaged_population_is_refused(tmp_path, old, new, message):
    with zipfile.ZipFile(FIXTURE) as file, zipfile.ZipFile(tmp_path / "town.zip", "w") as changed:
        for name in file.namelist():
            changed.writestr(name, file.read(name).replace(old, new))
    with pytest.raises(te.ScenarioError, match=message):
        te.load({"population": tmp_path / "town.zip", **every_kind()[1]})
