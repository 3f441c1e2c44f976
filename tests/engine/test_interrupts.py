"""Ctrl-C leaves a simulation either at the end of a day, or refusing to go on."""

import signal

import pandas as pd
import pytest

import tensorepi as te
from scenarios import village

DOSES = {"kind": "vaccination", "doses": 5, "efficacy": 0.9}


@pytest.fixture(autouse=True)
def usual_handler():
    """A process that was started in the background ignores Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def simulation(presses):
    def press(today):
        for _ in range(presses * (today.day == 3)):
            signal.raise_signal(signal.SIGINT)

    return te.Simulation(te.load(village()), replicas=3, policies=[DOSES, press])


def test_the_day_is_finished_and_the_same_epidemic_goes_on():
    interrupted, whole = simulation(1), simulation(0)
    with pytest.raises(KeyboardInterrupt):
        interrupted.step(10)
    assert interrupted.day == 4
    interrupted.step(6)
    whole.step(10)
    pd.testing.assert_frame_equal(interrupted.results().to_frame(), whole.results().to_frame())


def test_a_second_press_stops_at_once_and_half_a_day_is_not_taken_for_a_whole(tmp_path):
    interrupted = simulation(2)
    with pytest.raises(KeyboardInterrupt):
        interrupted.step(10)
    for go_on in (interrupted.step, lambda: interrupted.save(tmp_path / "half.zip")):
        with pytest.raises(te.ScenarioError, match="in the middle of day 3"):
            go_on()
