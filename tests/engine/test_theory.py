"""Ensembles against enumeration, formulas and published figures."""

from functools import cache
from itertools import combinations, product

import numpy as np
import pytest
from scipy.optimize import brentq

import tensorepi as te
from benchmarks.workloads import ring
from scenarios import BACKENDS, assert_share, pairs, run, series, sir


def exact_final_sizes(w, recovery):
    """By going through every outcome of every day. w[i, j] is the chance that j infects i."""

    @cache
    def onward(states):
        ill = [j for j, state in enumerate(states) if state == 1]
        if not ill:
            return np.eye(len(w) + 1)[states.count(2)]
        moves = [(1 - np.prod(1 - w[i, ill]), recovery, 0)[state] for i, state in enumerate(states)]
        total = np.zeros(len(w) + 1)
        for moved in product((0, 1), repeat=len(w)):
            chance = np.prod([p if m else 1 - p for p, m in zip(moves, moved, strict=True)])
            if chance and any(moved):
                total += chance * onward(tuple(np.add(states, moved).tolist()))
        return total / (1 - np.prod(1 - np.array(moves)))

    return onward((1,) + (0,) * (len(w) - 1))


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("directed", [False, True])
def test_household_final_sizes_match_enumeration(backend, directed):
    w = np.random.default_rng(4).uniform(0.02, 0.5, (5, 5)) * (1 - np.eye(5))
    w = w if directed else np.triu(w) + np.triu(w).T
    rows = [
        (j, i, w[i, j]) for i, j in product(range(5), repeat=2) if (i != j if directed else i < j)
    ]
    scenario = {"contacts": [pairs(rows, directed=directed)], "disease": sir(["0"], 0.6)}
    sizes = series(run(scenario, replicas=30_000, days=25, backend=backend), "R")[:, -1]
    assert_share(sizes[:, None] == np.arange(6), exact_final_sizes(w, 0.6))


@pytest.mark.parametrize("steps", [1, 4])
def test_mixing_follows_the_final_size_equation(steps):
    scenario = {
        "steps_per_day": steps,
        "people": {"count": 50_000},
        "contacts": [{"kind": "mixing", "rate": 0.4}],
        "disease": sir(100, 0.25),
    }
    days = 1 / steps / (1 - 0.75 ** (1 / steps))
    expected = brentq(lambda z: 1 - z - 0.998 * np.exp(-0.4 * days * z), 0.1, 1)
    attack = series(run(scenario, replicas=40, days=250), "R")[:, -1] / 50_000
    assert abs(attack.mean() - expected) < 4 * attack.std() / 40**0.5 < 0.008


@pytest.mark.parametrize("backend", BACKENDS)
def test_the_three_forms_give_one_number(backend):
    rng, base = np.random.default_rng(1), 0.03
    rows = [(i, j, rng.integers(1, 6)) for i, j in combinations(range(12), 2)]
    chances = [(i, j, 1 - (1 - base) ** units) for i, j, units in rows]
    forms = [
        [pairs(chances)],
        [pairs(chances[k::3], name=f"layer {k}") for k in range(3)],
        [pairs(rows, rate=-np.log1p(-base))],
    ]
    units = np.zeros((12, 12))
    for i, j, count in rows:
        units[i, j] = units[j, i] = count
    expected = 1 - (1 - base) ** units[:, :3].sum(1)
    expected[:3] = 0
    for contacts in forms:
        scenario = te.load({"contacts": contacts, "disease": sir(["0", "1", "2"])})
        found = te.Simulation(scenario, replicas=2, backend=backend).infection_probability()
        np.testing.assert_allclose(found, [expected] * 2, rtol=1e-6)


@pytest.mark.parametrize("backend", BACKENDS)
def test_extreme_probabilities_are_kept(backend):
    contacts = [pairs([(0, 1, 1.0), (0, 2, 1e-8), (3, 4, 1.0)])]
    scenario = te.load({"contacts": contacts, "disease": sir(["0"])})
    found = te.Simulation(scenario, replicas=1, backend=backend).infection_probability()
    np.testing.assert_allclose(found, [[0, 1, 1e-8, 0, 0]], rtol=1e-6)


def test_probabilities_above_one_are_capped_with_a_count():
    contacts = [pairs([(0, 1, 30), (0, 2, 1), (1, 2, 40)], probability=0.1)]
    with pytest.warns(te.ScenarioWarning, match=r"2 pair\(s\).*`rate`"):
        simulation = te.Simulation(te.load({"contacts": contacts, "disease": sir(["0"])}))
    np.testing.assert_allclose(simulation.infection_probability()[0], [0, 1, 0.1], rtol=1e-6)


@pytest.mark.parametrize("key", ["probability", "rate"])
def test_r0_scales_the_daily_probabilities_of_every_layer(key):
    weights = np.array([1.0, 2.0, 3.0])
    star = pairs([(0, i, w) for i, w in enumerate(weights, 1)], **{key: 0.1})
    contacts = [star, {"kind": "mixing", "rate": 0.2}]
    scenario = te.load(
        {"contacts": contacts, "disease": sir(["0"], 0.25, r0=0.9, r0_method="mean_field")}
    )
    w = 0.1 * weights if key == "probability" else 1 - np.exp(-0.1 * weights)
    factor = (0.9 / 4) / (2 * w.sum() / 4 + 0.2)
    daily = 1 - (1 - factor * w) * np.exp(-factor * 0.2 / 4)
    found = te.Simulation(scenario, replicas=1).infection_probability()[0, 1:]
    np.testing.assert_allclose(found, daily, rtol=1e-6)

    disease = scenario.describe()["disease"]
    assert (disease["r0"], disease["r0_factor"]) == pytest.approx((0.9, factor), rel=1e-5)
    strangers = [1 - np.exp(-factor * 0.2 / 4)] * 3
    ever = [p / (1 - 0.75 * (1 - p)) for p in [*daily, *strangers]]
    assert disease["secondary_cases"] == pytest.approx(2 * sum(ever) / 4, rel=1e-5)


@pytest.mark.parametrize(("people", "published"), [(10_000, 0.385), (100_000, 0.060)])
def test_the_ring_gives_its_published_attack_rate(people, published):
    """The medians of scenario 00 in UofUEpiBio/epiworld-benchmark."""
    summary = run(ring(people).scenario(), replicas=400).summary().set_index("outcome")
    assert summary.loc["attack_rate", "median"] == pytest.approx(published, rel=0.04)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_value_that_changes_on_a_day_first_shows_in_the_next_row(backend):
    opens = {"by": "day", "bands": [0, 3], "values": [0, 1]}
    scenario = {"contacts": [pairs([(0, 1)], probability=opens)], "disease": sir(["0"], 0)}
    found = series(run(scenario, replicas=2, days=5, backend=backend), "infections")
    np.testing.assert_array_equal(found, [[0, 0, 0, 0, 1, 0]] * 2)
