"""Small scenarios whose right answer is plain. The top of each file in model/ says what it asks."""

import warnings
from pathlib import Path

import pytest

import tensorepi as te

FOLDER = Path(__file__).with_name("model")


@pytest.fixture(autouse=True)
def in_folder(monkeypatch):
    monkeypatch.chdir(FOLDER)


def case(name):
    return te.read(FOLDER / f"{name}.toml")


def outcome(results, name):
    """Its mean in each arm, point and disease."""
    summary = results.summary()
    return summary["mean"][summary.outcome == name].tolist()


def total(results, column, day=None):
    """The mean in each arm and point: of its sum over the days, or on one day."""
    frame = results.to_frame()
    frame = frame if day is None else frame[frame.day == day]
    sums = frame.groupby([key for key in ("arm", "point") if key in frame], observed=True)[
        column
    ].sum()
    return (sums / frame.replica.nunique()).tolist()


def quietly(function, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=te.ScenarioWarning):
        return function(*arguments, **options)
