"""Masks on layers: schedules, calendars, triggers, levels, cut-offs and obedience."""

from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import tensorepi as te
from policy_cases import by_day, chances, crowd, star, still
from scenarios import BACKENDS, pairs, run, series, village

CLOSE = {"kind": "scale_layers", "layers": {"work": 0}}
SIGNAL = [0, 10, 6, 4, 4, 12, 0, 0, 0, 0]


def signalled(policy):
    """A parameter plays the measure."""
    signal = {"by": "day", "bands": list(range(10)), "values": SIGNAL}
    return star([policy], days=10, parameters={"signal": signal})


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    ("policies", "expected"),
    [
        ([{"layers": {"work": 0.5}}], [0.5, 1 - 0.8**0.5, 1 - 0.4**0.5]),
        ([{"layers": {"work": 0.5}, "soft": True}], [0.5, 0.1, 0.3]),
        ([{"layers": 2}], [0.75, 0.36, 0.84]),
        ([{"layers": {"home": 0.5}}, {"layers": {"home": 4}}], [0.75, 0.2, 0.6]),
        ([{"kind": "cut_off", "below": 0.5}], [0.5, 0, 0.6]),
        ([{"kind": "cut_off", "above": 0.5}], [0.5, 0.2, 0]),
        ([{"kind": "cut_off", "above": 0.2, "layers": ["work"]}], [0.5, 0.2, 0]),
        ([{"kind": "lockdown", "level": 1, "layers": {"home": [1, 2, 3]}}], [0.75, 0.2, 0.6]),
    ],
)
def test_each_mask_gives_its_probabilities(backend, policies, expected):
    policies = [{"kind": "scale_layers", **each} for each in policies]
    assert_allclose(chances(star(policies), backend)[1:], expected, rtol=1e-6)


def test_a_policy_starts_and_ends_on_the_very_day():
    assert by_day(star([CLOSE | {"start": 2, "end": 5}]), "days_lost") == [0, 0, 1, 1, 1, 0, 0, 0]
    dated = CLOSE | {"start": date(2020, 3, 2), "every": 3, "daily_cost": 5}
    lost, cost = by_day(star([dated], start_date=date(2020, 3, 1)), "days_lost", "cost")
    assert (lost, cost) == ([0, 1, 0, 0, 1, 0, 0, 1], [0] + [5] * 7)
    certain = star([CLOSE | {"end": 3}], contacts=[pairs([(0, 1, 1.0)], name="work")])
    assert by_day(certain, "infections") == [0, 0, 0, 1, 0, 0, 0, 0]


def test_closing_a_layer_equals_leaving_it_out():
    tracing = [{"kind": "tracing", "on": ["I"], "chance": 0.5}]
    closed, without = village(policies=[CLOSE, *tracing]), village(policies=tracing)
    del without["contacts"][1]
    found, expected = run(closed).to_frame(), run(without).to_frame()
    assert_frame_equal(found[expected.columns], expected)


def test_days_lost_are_the_share_of_contact_weight_outside_homes():
    shop = pairs([(1, 2, 0.2)], name="shop")
    scenario = star([{"kind": "scale_layers", "layers": {"home": 0, "work": 0.25, "shop": 2}}])
    scenario["contacts"].append(shop)
    assert_allclose(by_day(scenario, "days_lost"), 0.75 * 0.8, rtol=1e-6)
    assert_allclose(by_day(star([{"kind": "cut_off", "above": 0.5}]), "days_lost"), 0.75, rtol=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "day,layer,mask\n2,work,0\n5,work,0.5\n",
        "Date;home;work\n3.3.2020;1;0\n6.3.2020;;0,5\n",
        "id,name,2,5\n0,home,1,1\n1,work,0,0.5\n",
        "layer\t3 Mar 2020\tMarch 6, 2020\nwork\t0\t.5\n",
    ],
)
def test_calendars_long_and_wide(tmp_path, text):
    (tmp_path / "masks.csv").write_text(text)
    policy = {"kind": "scale_layers", "calendar": tmp_path / "masks.csv"}
    lost = by_day(star([policy], start_date=date(2020, 3, 1)), "days_lost")
    assert lost == [0, 0, 1, 1, 1, 0.5, 0.5, 0.5]


def test_an_ambiguous_date_shows_the_line_to_add(tmp_path):
    (tmp_path / "masks.csv").write_text("date,work\n04/03/2020,0\n")
    policy, start = {"kind": "scale_layers", "calendar": tmp_path / "masks.csv"}, date(2020, 3, 1)
    with pytest.raises(te.ScenarioError, match=r"line 2: 04/03/2020 may .* day_first = true"):
        te.load(star([policy], start_date=start))
    assert sum(by_day(star([policy | {"day_first": True}], start_date=start), "days_lost")) == 5


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, "0100010000"),
        ({"leave": 5}, "0110010000"),
        ({"hold": 3}, "0111011100"),
        ({"hold": 5}, "0111111111"),
        ({"hold": 2, "leave": 3}, "0111111000"),
        ({"review": 5}, "0000011111"),
        ({"review": 5, "hold": 2}, "0000011000"),
        ({"window": 2, "enter": 8}, "0010010000"),
    ],
)
def test_triggers(keys, expected):
    policy = CLOSE | {"when": {"measure": "signal", "enter": 10, **keys}}
    assert by_day(signalled(policy), "days_lost") == list(map(int, expected))


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, "0210020000"),
        ({"leave": [4, 6]}, "0221120000"),
        ({"hold": 3}, "0222022200"),
        ({"review": 2}, "0011000000"),
    ],
)
def test_lockdown_levels(keys, expected):
    policy = {"kind": "lockdown", "measure": "signal", "enter": [5, 10], **keys}
    scenario = signalled(policy | {"layers": {"work": [1, 0.75, 0]}})
    level, lost = by_day(scenario, "lockdown_level", "days_lost")
    assert level == list(map(int, expected))
    assert lost == [[0, 0.25, 1][int(each)] for each in level]


@pytest.mark.parametrize("measure", ["E + I", "infections", "100 * share_positive", "positives"])
def test_each_replica_decides_for_itself_on_what_its_rows_show(measure):
    policies = [
        CLOSE | {"when": {"measure": measure, "enter": 8}},
        {"kind": "testing", "count": 100},
    ]
    frame = run(village(policies=policies)).to_frame()
    known = frame.eval(measure).to_numpy().reshape(12, -1)[:, :-1] >= 8
    closed = frame.days_lost.to_numpy().reshape(12, -1)[:, 1:] > 0
    np.testing.assert_array_equal(closed, known)
    assert (closed.any(0) & ~closed.all(0)).sum() > 3


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("soft", [False, True])
def test_a_pair_feels_the_geometric_mean_of_their_masks(backend, soft):
    policies = [
        {"kind": "scale_layers", "layers": {"work": 0.2}, "soft": soft},
        {"kind": "obedience", "baseline": "heed"},
    ]
    people = {"data": {"id": range(4), "heed": [0.5, 1, 1, 0]}}
    felt, w = np.sqrt(0.6 * np.array([0.2, 1])), np.array([0.2, 0.6])
    expected = [0, 0.5, *(w * felt if soft else 1 - (1 - w) ** felt)]
    assert_allclose(chances(star(policies, people=people), backend), expected, rtol=1e-6)


def test_obedience_wears_down_and_the_defiant_have_none():
    contacts = [pairs([(0, other, 1e-4) for other in range(1, 100)], name="work")]
    policies = [CLOSE, {"kind": "obedience", "defiant": 0.25, "fatigue": 0.5, "memory": 4}]
    simulation = te.Simulation(
        te.load(crowd(policies, contacts=contacts, disease=still({"I": ["0"]})))
    )
    simulation.step(3)
    felt = simulation.infection_probability()[0, 1:] / 1e-4
    worn = 0.5 * (1 - 0.75**3)
    own = worn if felt.max() < 0.9 else 1
    assert_allclose(np.unique(felt), np.sqrt(own * np.array([worn, 1])), rtol=1e-3)
    assert (felt == felt.max()).sum() + (own == 1) == 25
    assert not series(simulation.results(), "infections").any()
