"""The published systems against their authors' programs, within the stated margins."""

from itertools import pairwise

import numpy as np
import pytest

from scenarios import DATA, needs_data, run
from validation import published, studies


def check(figures):
    for figure in figures:
        if figure.margin is not None:
            assert abs(figure.apart) <= figure.margin, figure.row()
        else:  # A share: theirs is of 300 runs.
            error = np.sqrt(figure.theirs * (1 - figure.theirs) * (1 / 300 + 1 / len(figure.runs)))
            assert abs(figure.runs.mean() - figure.theirs) < 3 * error, figure.row()


@pytest.mark.parametrize(
    ("arm", "runs"),
    [
        ("none", 10),
        pytest.param("community", 60, marks=pytest.mark.slow),
        pytest.param("lower_cutoff", 70, marks=pytest.mark.slow),
        ("upper_cutoff", 10),
        ("personal", 20),
    ],
)
def test_neo_phoebe(arm, runs):
    check(published.neo_phoebe({arm: runs}, networks=3))


def test_corona_hakab():
    check(published.corona_hakab(replicas=150))


@needs_data
def test_the_czech_model_in_chocerady():
    check(published.czech(DATA, replicas=1000))


@needs_data
def test_hodonin_with_its_calendar():
    folder = DATA / "hodonin"
    edges = {"file": folder / "edges.csv", "layer_table": folder / "etypes.csv"}
    edges |= {"weight": ["probability", "intensity"], "unknown_ids": "drop"}
    rename = dict.fromkeys(["party1", "party2", "party3", "footbal", "other"], "")
    rename["work_workers_to_clients_physical_short"] = "work_workers_to_clients_plysical_short"
    arms = {
        "open": {},
        "closed": {
            "policies": [
                {"kind": "scale_layers", "calendar": folder / "wasabi.csv", "rename": rename}
            ]
        },
    }
    scenario = {
        "model": "czech-22-april",
        "people": {"file": folder / "p.csv"},
        "contacts": [edges],
    }
    frame = run(scenario | {"arms": arms}, replicas=5, days=30).to_frame()
    free, closed = (
        each.set_index(["replica", "day"]) for _, each in frame.groupby("arm", sort=False)
    )
    assert (free.S == closed.S)[:, 6].all()
    assert (free.S != closed.S)[:, 30].any()
    assert 0.2 < closed.days_lost.max() < 1


def test_the_czech_village_runs():
    comparison = run("czech-village", replicas=50).compare().set_index("outcome")
    assert comparison.loc["infections", "high"] < 0


@needs_data
def test_tracing_in_haslemere_infects_as_many_as_firth_found():
    found = studies.attack_rates("haslemere", DATA / "contacts", replicas=300)
    assert {arm: np.median(own) for arm, own in found.items()} == pytest.approx(
        studies.FIRTH, abs=0.05
    )


@needs_data
def test_larger_closures_shrink_a_schools_outbreaks_further():
    found = studies.attack_rates("primary-school", DATA / "contacts", replicas=500)
    for before, after in pairwise(found.values()):
        assert (before - after).mean() > 3 * (before - after).std() / np.sqrt(500)
