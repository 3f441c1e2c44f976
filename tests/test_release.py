"""Seeds give the epidemics that they gave in the release."""

import pytest

import tensorepi as te
from pinned import DIGESTS, RECORDS, SCENARIOS, digests, digests_of, half_way, pinned

IN_STEPS = [name for name in SCENARIOS if "time" not in SCENARIOS[name]]


@pytest.mark.parametrize(
    ("name", "backend"),
    [*((name, "cpu") for name in SCENARIOS), *((name, "torch") for name in IN_STEPS)],
)
def test_seeded_results_are_those_of_the_release(name, backend):
    expected = pinned()[name]
    assert digests_of(name, expected["columns"], backend=backend) == expected


def test_the_scenarios_use_every_kind_of_policy_that_the_release_had():
    arms = [arm for each in SCENARIOS.values() for arm in (each, *each.get("arms", {}).values())]
    used = {each["kind"] for arm in arms for each in arm["policies"] if isinstance(each, dict)}
    assert used == set(te.schema()["policies"]) - {"close_groups"}


@pytest.mark.filterwarnings("ignore::tensorepi.errors.ScenarioWarning")
@pytest.mark.parametrize("backend", ["cpu", "torch"])
@pytest.mark.parametrize("name", ["simulation-1-policies.zip", "simulation-2.zip"])
def test_a_saved_simulation_has_the_future_that_it_had_in_the_release(name, backend):
    scenario, fresh = half_way(backend=backend)
    saved = DIGESTS.with_name(name)
    expected = pinned()["saved simulation"]
    for simulation in (fresh, te.Simulation.resume(saved, scenario, backend=backend)):
        simulation.step(15)
        assert digests(simulation.results(), RECORDS, expected["columns"]) == expected
