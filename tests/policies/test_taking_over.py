"""A policy that carries on where another of its kind ends."""

import pytest

from scenarios import pairs, run, sir

pytestmark = pytest.mark.filterwarnings("ignore::tensorepi.errors.ScenarioWarning")


def test_tracing_that_takes_over_knows_the_earlier_cases():
    """0 is a case on day 0, and 1 on day 2. Each is the other's only contact."""
    tracing = {"kind": "tracing", "on": ["I"], "chance": 1}
    scenario = {
        "days": 5,
        "replicas": 1,
        "contacts": [pairs([(0, 1)], probability=1e-9)],
        "disease": sir([0], recovery=0),
    }
    imported = {"kind": "imports", "count": 1, "on_days": [2]}
    for delay, traced in ((0, 1), (2, 0), (3, 0)):
        halves = [tracing | {"delay": delay, "end": 2}, tracing | {"delay": delay, "start": 2}]
        assert run(scenario, policies=[imported, *halves]).to_frame().traced.sum() == traced


@pytest.mark.parametrize(("start", "tests"), [(1, [0, 0, 0, 2, 0]), (2, [0] * 5)])
def test_testing_that_takes_over_at_once_tests_those_who_wait(start, tests):
    testing = {"kind": "testing", "on": ["I"], "wait": 2}
    scenario = {"days": 4, "replicas": 1, "contacts": [pairs([(0, 1)], probability=0.1)]}
    policies = [testing | {"end": 1}, testing | {"start": start}]
    results = run(scenario | {"disease": sir(2, recovery=0), "policies": policies})
    assert results.to_frame().tests.tolist() == tests
