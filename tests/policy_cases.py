"""Cases small enough to work out exactly."""

import numpy as np

import tensorepi as te
from scenarios import pairs, run, series


def still(initial, **keys):
    """Nobody recovers, and the newly infected infect nobody."""
    return {
        "states": ["S", "E", "I", "R", "D"],
        "dead": ["D"],
        "infection": {"S": "E"},
        "infectious": {"I": 1.0},
        "initial": initial,
        **keys,
    }


def crowd(policies, initial=None, people=100, **keys):
    """People who infect nobody, so that only the policies change anything."""
    return {
        "days": 8,
        "replicas": 3,
        "people": {"data": {"id": range(people), "age": range(people)}},
        "contacts": [{"name": "street", "kind": "mixing", "rate": 0}],
        "disease": still(initial or {"I": 10}),
        "policies": policies,
        **keys,
    }


def star(policies, **keys):
    """Person 0 is infectious. 1 shares their home, and 2 and 3 their work."""
    return {
        "days": 8,
        "replicas": 3,
        "contacts": [
            pairs([(0, 1, 0.5)], name="home"),
            pairs([(0, 2, 0.2), (0, 3, 0.6)], name="work"),
        ],
        "disease": still({"I": ["0"]}),
        "policies": policies,
        **keys,
    }


def chances(scenario, backend="cpu"):
    """Everyone's chance of infection on day 0."""
    return te.Simulation(te.load(scenario), backend=backend).infection_probability()[0]


def by_day(scenario, *columns):
    """What all replicas agree happened on day 0, 1, 2, ..."""
    results, found = run(scenario), []
    for column in columns:
        rows = series(results, column)[:, 1:]
        np.testing.assert_array_equal(rows, np.broadcast_to(rows[0], rows.shape))
        found.append(rows[0].tolist())
    return found[0] if len(found) == 1 else found
