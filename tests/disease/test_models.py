import numpy as np
import pytest

import tensorepi as te
from disease.small import assert_shares, run

RATES = {"sigma": 0.5, "gamma": 0.2, "omega": 0.1}


@pytest.mark.parametrize(
    ("model", "states", "exits"),
    [
        ("sir", "SIR", {"IR": "gamma"}),
        ("sis", "SI", {"IS": "gamma"}),
        ("seir", "SEIR", {"EI": "sigma", "IR": "gamma"}),
        ("SEIRS", "SEIR", {"EI": "sigma", "IR": "gamma", "RS": "omega"}),
    ],
)
def test_a_day_of_a_named_model(model, states, exits):
    scenario = {
        "parameters": {"beta": 0.6} | {name: RATES[name] for name in exits.values()},
        "people": {"count": 12_000},
        "contacts": [{"name": "all", "kind": "mixing"}],
        "disease": {"model": model, "initial": dict.fromkeys(states[1:], 3000)},
    }
    frame = run(te.load(scenario), days=1, replicas=4).to_frame()
    before, after = (frame.groupby("day")[list(states)].mean() / 12_000).to_dict("records")
    expected = dict(before)
    rates = {states[:2]: 0.6 * 0.25} | {way: RATES[name] for way, name in exits.items()}
    for (source, target), rate in rates.items():
        moved = before[source] * -np.expm1(-rate)
        expected[source] -= moved
        expected[target] += moved
    assert_shares(list(after.values()), list(expected.values()), 48_000)


@pytest.mark.parametrize(("weight", "chance"), [({}, 0.1), ({"weight": [0.5]}, 0.05)])
def test_beta_serves_a_layer_that_gives_no_probability(weight, chance):
    scenario = {
        "model": "sir",
        "parameters": {"beta": 0.1, "gamma": 0.2},
        "contacts": [{"name": "home", "data": {"source": ["a"], "target": ["b"], **weight}}],
    }
    found = te.Simulation(te.load(scenario), replicas=1).infection_probability()
    assert sorted(found[0]) == pytest.approx([0, chance])
