"""Each daily probability of the published systems, worked out from the formulas."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import tensorepi as te
from policy_cases import chances
from scenarios import BACKENDS, assert_share, pairs, run, sir

STATES = ["S", "S_s", "E", "I_n", "I_a", "I_s", "I_d", "R_d", "D_u", "S", "I_d"]
RNG = np.random.default_rng(1)
W = np.triu(RNG.uniform(0.1, 0.9, (2, 11, 11)) * (RNG.random((2, 11, 11)) < 0.7), 1)
W[:, :, 9] = W[:, 9] = 0  # Person 9 has no contacts.
L = {"home": 0.9, "work": 0.4}
OWN = np.linspace(0.3, 0.8, 11)
PARAMETERS = {"beta": "own", "beta_D": "own / 3", "p": 0.2, "q": 0.5, "theta_E": "own / 2"}


def czech(model="czech-22-april", parameters=(), **keys):
    rows = [(i, j, W[t, i, j] / 2, name) for t, name in enumerate(L) for i, j in np.argwhere(W[t])]
    edges = pd.DataFrame(rows * 2, columns=["i", "j", "weight", "layer"])  # Sublayers add.
    return {
        "replicas": 1,
        "parameters": PARAMETERS | dict(parameters),
        "people": {"data": {"id": range(11), "own": OWN}},
        "contacts": [{"data": edges, "probability": L}],
        "disease": {
            "model": model,
            "initial": {s: [i for i in range(11) if STATES[i] == s] for s in STATES},
        },
        **keys,
    }


def collapsed(work=1.0):
    both = W + W.transpose(0, 2, 1)
    return 1 - (1 - 0.9 * both[0]) * (1 - work * 0.4 * both[1])


def infection(w, masks=1.0):
    ill, known = np.isin(STATES, ["I_n", "I_a", "I_s"]) * masks, np.isin(STATES, "I_d") * masks
    at_large = (OWN * ill.sum() + 0.5 * OWN / 3 * known.sum()) / 10
    near = (OWN * (w @ ill) + OWN / 3 * (w @ known)) / w.sum(1).clip(min=1e-9)
    return (0.2 * at_large + 0.8 * near) * np.isin(STATES, ["S", "S_s"])


@pytest.mark.parametrize("backend", [*BACKENDS, "cuda"])
@pytest.mark.parametrize("work", [1, 0.3, 0])
def test_the_share_of_contacts(backend, work):
    policies = [{"kind": "scale_layers", "layers": {"work": work}}] * (work < 1)
    assert_allclose(
        chances(czech(policies=policies), backend), infection(collapsed(work)), rtol=2e-6
    )


def test_personal_masks_scale_the_numerator_and_the_chance_is_capped():
    policy = {"kind": "isolation", "on": "I_s", "layers": 0.25}
    expected = infection(collapsed(), np.where(np.isin(STATES, "I_s"), 0.25, 1))
    assert_allclose(chances(czech(policies=[policy])), expected, rtol=2e-6)
    assert chances(czech(parameters={"beta": "30 * own"}))[0] == 1


def test_a_layer_closes_during_a_run():
    policy = {"kind": "scale_layers", "layers": {"work": 0}, "start": 2, "end": 3}
    scenario = czech(
        policies=[policy], parameters={k: f"1e-9 * {PARAMETERS[k]}" for k in ("beta", "beta_D")}
    )
    scenario["disease"]["transitions"] = []
    del scenario["parameters"]["theta_E"]
    simulation = te.Simulation(te.load(scenario))
    for work in (1, 1, 0, 1):
        assert_allclose(
            simulation.infection_probability()[0] * 1e9, infection(collapsed(work)), rtol=2e-6
        )
        simulation.step()


def exits_22_april(chance):
    d, sigma = OWN[2] / 2, 1 / 5.2
    return {
        0: {"E": chance[0], "S_s": (1 - chance[0]) * 0.05},
        1: {"E": chance[1], "S": (1 - chance[1]) * 0.4},
        2: {"I_d": d, "I_n": (1 - d) * sigma * 0.3, "I_a": (1 - d) * sigma * 0.7},
        3: {"R_u": 1 / 14, "I_d": 13 / 14 * 0.1},
        4: {"I_d": 0.06, "I_s": 0.94 * 0.5},
        5: {"R_u": 1 / 21, "D_u": 0.1, "I_d": (0.9 - 1 / 21) * 0.8},
        6: {"R_d": 1 / 21, "D_d": 0.1},
    }


def exits_19_april(chance):
    known, sigma = collapsed() @ np.isin(STATES, "I_d"), 1 / 5.2
    traced = 0.8 + 2 * known[5]
    total = traced + 1 / 21 + 0.1
    assert total > 1.2
    return {
        0: {"E": chance[0]},
        2: {"I_d": OWN[2] / 2 + 0.2 * known[2], "I_n": sigma * 0.3, "I_a": sigma * 0.7},
        3: {"R_u": 1 / 21, "I_d": 0},
        4: {"I_d": (0.1 + 0.3 * known[4]) * 0.6, "I_s": 0.5},
        5: {"I_d": traced / total, "R_u": 1 / 21 / total, "D_u": 0.1 / total},
        6: {"R_d": 1 / 21, "D_d": 0.0004},
    }


TRACING = {"mu_I": 0.1, "phi_E": 0.2, "phi_Ia": 0.3, "phi_Is": 2}


@pytest.mark.parametrize(
    ("model", "parameters", "exits"),
    [("czech-22-april", {"mu": 0.1}, exits_22_april), ("czech-19-april", TRACING, exits_19_april)],
)
def test_every_exit(model, parameters, exits):
    scenario = te.load(czech(model, parameters | {"asymptomatic_rate": 0.3, "psi_Ia": 0.6}))
    simulation = te.Simulation(scenario, replicas=60_000)
    simulation.step()
    states = simulation.states()
    for person, expected in exits(infection(collapsed())).items():
        assert_share(states[:, [person]] == list(expected), np.array(list(expected.values())))


def test_backends_agree_on_the_tracing_term():
    scenario = czech("czech-19-april", TRACING, replicas=30, days=3, record={"infectors": True})
    expected = run(scenario)
    assert set(expected.infectors().layer.dropna()) == {"home", "work", "at large"}
    for backend in ("torch", "cuda"):
        assert_frame_equal(run(scenario, backend=backend).to_frame(), expected.to_frame())


def test_the_share_rule_serves_any_disease():
    contacts = [pairs([(0, 1, 0.2), (1, 2, 0.6)])]
    disease = {"model": "sir", "rule": "share", "initial": {"I": [0]}}
    scenario = {"parameters": {"beta": 0.4, "gamma": 1}, "contacts": contacts, "disease": disease}
    assert_allclose(chances(scenario), [0, 0.1, 0], rtol=1e-6)
    trigger = {"kind": "scale_layers", "layers": 0, "when": {"measure": "I", "enter": 1}}
    with pytest.raises(te.ScenarioError, match="only dates and calendars"):
        te.load(scenario | {"policies": [trigger]})


@pytest.mark.parametrize("backend", [*BACKENDS, "cuda"])
@pytest.mark.parametrize(
    ("policy", "rho"),
    [
        (None, [0.6, 0.15, 0.5]),
        ({"kind": "scale_layers", "layers": 0.1, "soft": True}, [0.06, 0.015, 0.05]),
        ({"kind": "cut_off", "below": 0.5}, [0.6, 0, 0.5]),
        ({"kind": "cut_off", "above": 0.15}, [0, 0.15, 0]),
        (
            {"kind": "isolation", "ids": [0, 1], "layers": 0.05, "soft": True},
            [0.0015, 0.0075, 0.025],
        ),
    ],
)
def test_neo_phoebe_is_exact_as_probabilities(backend, policy, rho):
    hygiene = np.array([0.1, 0.2, 0.7, 0.4])
    layer = pairs([(0, 1, 0.6), (0, 2, 0.15), (0, 3, 0.5)], probability=0.9)
    scenario = {
        "replicas": 1,
        "people": {"data": {"id": range(4), "hygiene": hygiene}},
        "contacts": [layer | {"personal_factor": "1 - hygiene"}],
        "disease": sir(["0"]),
        "policies": [policy] if policy else [],
    }
    assert_allclose(
        chances(scenario, backend)[1:], 0.9 * np.array(rho) * 0.9 * (1 - hygiene[1:]), rtol=2e-6
    )


def test_hygiene_may_be_drawn_for_each_person():
    scenario = te.load("neo-phoebe")
    people = {"count": 1000, "traits": {"hygiene": {"uniform": [0.4, 1.0]}}}
    own = scenario.replace(people=people, parameters=scenario.parameters | {"hygiene": "hygiene"})
    assert own.people.hygiene.std() == pytest.approx(0.6 / 12**0.5, rel=0.05)
    assert own.describe()["disease"]["r0"] == pytest.approx(
        scenario.describe()["disease"]["r0"], rel=0.1
    )


def test_corona_hakab_is_infectious_by_chance_on_three_days():
    disease = (
        te.load("corona-hakab")
        .replace(parameters={"people": 300, "r0": 1.5})
        ._checked.table["disease"]
    )
    disease = {key: value for key, value in disease.items() if not key.startswith("r0")} | {
        "initial": {"silent": [0]}
    }
    simulation = te.Simulation(
        te.load({"contacts": [pairs([(0, 1, 1e-9)])], "disease": disease}), replicas=8000
    )
    shedding = []
    for _ in range(5):
        shedding.append(simulation.infection_probability()[:, 1] > 0)
        simulation.step()
    assert_share(np.transpose(shedding), np.array([0, 0.5, 0.5, 0.5, 0]))
    assert_share(shedding[1] & shedding[2], (0.75**2 + 0.25**2) / 2)
    assert_share(simulation.states()[:, 0] == "D", 0.05)
