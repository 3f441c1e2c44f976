"""Small scenarios, and the ways in which tests look at them."""

import numpy as np

import tensorepi as te

SIR = {"states": ["S", "I", "R"], "infection": {"S": "I"}, "infectious": {"I": 1.0}}


def load(disease, people=4, rate=0.0, **keys):
    """People on one mixing layer. `people` is their count, or their traits."""
    return te.load(
        {
            "people": {"count": people} if isinstance(people, int) else {"data": people},
            "contacts": [{"name": "all", "kind": "mixing", "rate": rate}],
            "disease": SIR | {"initial": {"I": 1}} | disease,
            **keys,
        }
    )


def leave(to="R", source="I", **how):
    return {"from": source, "to": to, **how}


def run(scenario, **options):
    return te.run(scenario, threads=1, progress=False, **options)


def shares(transitions, days, states="SIR", **keys):
    """By day, the share in each state of 40,000 people who all start in I."""
    disease = {"states": list(states), "initial": {"I": 10_000}, "transitions": transitions}
    frame = run(load(disease, 10_000, **keys), days=days, replicas=4).to_frame()
    return frame.groupby("day")[list(states)].mean() / 10_000


def assert_shares(found, expected, draws=40_000):
    """Within 4.5 standard errors, and so exactly where there is no chance."""
    expected = np.broadcast_to(expected, np.shape(found))
    margin = 4.5 * np.sqrt(expected * (1 - expected) / draws) + 1e-9
    margin += 2 / draws * ((expected > 0) & (expected < 1))
    assert (abs(np.asarray(found) - expected) <= margin).all(), (found, expected)
