"""Initial cases of several diseases."""

import tensorepi as te
from scenarios import sir


def test_initial_cases_overlap_unless_a_parameter_of_the_matrix_is_0():
    scenario = {
        "days": 1,
        "replicas": 4,
        "parameters": {"cross": 1},
        "people": {"count": 20},
        "contacts": [{"kind": "mixing", "rate": 0.1}],
        "diseases": {"a": sir(10), "b": sir(10)},
        "susceptibility_after": {"a": {"b": "cross"}},
    }
    for cross in (0, 0.5):
        sim = te.Simulation(te.load(scenario), parameters={"cross": cross}, backend="cpu")
        assert ((sim.states("a") == "I") & (sim.states("b") == "I")).any() == (cross > 0)
