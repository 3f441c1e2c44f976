"""Random scenarios with every policy, trigger and sweep give one table at any batch size."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from scenarios import run
from test_together import one, random_contacts, random_disease, some

pytestmark = pytest.mark.filterwarnings("ignore::tensorepi.errors.ScenarioWarning")
PEOPLE, POINTS = 50, 2
SEEDS = 3


def random_scenario(seed):
    rng, points = np.random.default_rng(seed), {}

    def swept(*values):
        """One of the values, or a new parameter that a sweep takes through them."""
        if rng.random() < 0.4:
            return one(rng, *values)
        points[name := f"x{len(points)}"] = rng.permutation(values)[:POINTS]
        return name

    def by_day(*values):
        return {"by": "day", "bands": [0, 3], "values": [swept(*values), swept(*values)]}

    def watching():
        measure = one(rng, "I", "3 * new_I", "2 * infections", "2 * positives", "isolated")
        keys = {"hold": swept(1, 2, 4), "review": swept(1, 2, 3), "window": swept(1, 2, 4)}
        return {"measure": measure, **keys}

    def scheduled(policy):
        if rng.random() < 0.5:
            policy |= {"start": swept(0, 2, 4), "end": swept(5, 7, 20)}
        if rng.random() < 0.3 and policy["kind"] != "lockdown":
            policy["every"] = swept(1, 2, 3)
        if rng.random() < 0.4:
            policy["when"] = watching() | {"enter": swept(1, 2, 4)}
            policy["when"] |= {"leave": swept(0.5, 1)} if rng.random() < 0.5 else {}
        return policy | {"daily_cost": swept(1, 2)}

    def willing():
        return {"willing": swept(0.5, 0.8, 1), "persistent": one(rng, True, False)}

    def campaign(**keys):
        doses = {"doses": swept(0, 1.5, 4), "efficacy": by_day(0.3, 0.8, 1), "delay": swept(0, 1.5)}
        return {"kind": "vaccination", "skip_vaccinated": one(rng, True, False), **doses, **keys}

    names = "a" if seed % 4 in (1, 2) else "ab"
    diseases = {name: random_disease(rng, timed=True) for name in names}
    for each in diseases.values():
        each["susceptibility_scales"] = one(rng, "hazard", "probability")
        each["initial"] = {"I": swept(3, 6)}
        if seed % 2:
            each["r0"] = {"by": "day", "bands": [0, 3], "values": [2, swept(1.5, 2.5)]}
            each["r0_method"] = "next_generation" if len(names) == 1 else "mean_field"
    policies = [
        {"kind": "testing", "on": ["I", "traced"], "count": swept(0, 2.5, 6), **willing()}
        | {"capacity": swept(3.5, 9), "wait": swept(0, 1), "delay": swept(0, 0.5, 2)}
        | {"specificity": swept(0.9, 1), "disease": one(rng, None, names[0])},
        {"kind": "isolation", "on": ["positive", "H"], "days": swept(1.5, 3), **willing()}
        | {"layers": swept(0, 0.5), "keep": "home", "delay": swept(0, 1)},
        {"kind": "tracing", "on": one(rng, ["positive"], ["I", "traced"]), **willing()}
        | {"chance": swept(0, 0.4, 0.8), "look_back": swept(0, 2, 5), "infector": swept(0, 0.7)}
        | {"delay": swept(0, 1.5), "days": swept(1, 4)},
        {"kind": "scale_layers", "layers": by_day(0, 0.6, 1), "soft": one(rng, True, False)},
        {"kind": "lockdown", "layers": {"home": [1, swept(0.5, 1), 0.2]}, **watching()}
        | {"enter": [swept(2, 3), swept(5, 7)]},
        {"kind": "cut_off", "above": swept(0.6, 0.8, 3)},
        {"kind": "obedience", "baseline": swept(0.5, 1), "defiant": swept(0, 0.3)}
        | {"fatigue": swept(0, 0.8), "memory": swept(2, 9)},
        campaign(),
        campaign(to="R", among=["S", "E"], takes_in=["S", "E"], disease=names[-1]),
        {"kind": "imports", "count": swept(0, 0.5, 2), "disease": names[-1]},
        {"kind": "beds", "count": swept(0, 1, 3), "critical": "I", "bed": "H"},
    ]
    policies = [scheduled(policies[at]) for at in rng.permutation(len(policies))]
    matrix = {name: [swept(0, 0.5, 2) for _ in names] for name in some(rng, names)}
    beta = swept(0.2, 0.4)
    return {
        "days": 8,
        "replicas": 2,
        "parameters": {"beta": beta} | {name: float(each[0]) for name, each in points.items()},
        "sweep": {"data": pd.DataFrame(points)},
        "people": {"data": {"id": range(PEOPLE), "age": rng.integers(90, size=PEOPLE)}},
        "contacts": random_contacts(rng, PEOPLE),
        "diseases": diseases,
        "susceptibility_after": matrix,
        "policies": policies,
    }


@pytest.mark.parametrize("seed", range(SEEDS))
def test_one_table_at_any_batch_size(seed):
    scenario = random_scenario(seed)
    together, apart = (run(scenario, threads=1, batch=size).to_frame() for size in (4, 1))
    assert_frame_equal(apart, together, check_exact=True)
