"""What does not interact changes nothing, and a policy may be split in two."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from properties.knobs import PLAIN, beside
from scenarios import run, sir

pytestmark = pytest.mark.filterwarnings("ignore::tensorepi.errors.ScenarioWarning")
BUSY = [
    {"kind": "testing", "on": ["I", "traced"], "count": 4, "sensitivity": 0.8, "delay": 0.5},
    {"kind": "isolation", "on": ["positive"], "willing": 0.7, "days": 2.5},
    {"kind": "tracing", "chance": 0.5, "infector": 0.5, "days": 4},
    {"kind": "vaccination", "doses": 1.5, "efficacy": 0.6},
    {"kind": "imports", "count": 0.5},
    {"kind": "scale_layers", "layers": 0.7, "when": {"measure": "I", "enter": 6, "window": 2}},
    {"kind": "beds", "count": 1, "critical": "I", "bed": "H"},
]
NEVER = [{"start": 50}, {"start": 3, "end": 3}, {"when": {"measure": "I", "enter": 99}}]


def ward(policies, **keys):
    return beside("beds") | {"policies": policies, **keys}


def table(scenario):
    return run(scenario, threads=1).to_frame()


@pytest.fixture(scope="module")
def busy():
    return table(ward(BUSY))


@pytest.mark.parametrize("kind", PLAIN)
def test_a_policy_that_never_acts_changes_nothing(kind, busy):
    idle = [
        {"kind": kind, "name": f"idle {number}", **PLAIN[kind], **never}
        for number, never in enumerate(NEVER)
    ]
    found = table(ward([*BUSY, *idle]))
    assert_frame_equal(found[busy.columns], busy, check_exact=True)
    assert not found.drop(columns=busy.columns).any(axis=None)


@pytest.mark.parametrize(
    ("policies", "keys"),
    [([], {"r0": 2}), (BUSY, {}), (BUSY, {"susceptibility_scales": "probability"})],
)
def test_a_disease_that_does_not_interact_changes_nothing(policies, keys):
    def of_flu(policy):
        named = (
            {"disease": "flu"} if policy["kind"] in ("testing", "vaccination", "imports") else {}
        )
        when = {"when": policy["when"] | {"measure": "flu_I"}} if "when" in policy else {}
        beds = {"critical": "flu_I", "bed": "flu_H"} if "bed" in policy else {}
        return policy | named | when | beds

    scenario = ward(policies, days=12)
    flu = scenario.pop("disease") | {"initial": {"I": list(range(0, 60, 10))}, **keys}
    alone = table(scenario | {"diseases": {"flu": flu}})
    scenario |= {"diseases": {"flu": flu, "cold": sir(9, 0.5, **keys)}}
    both = table(scenario | {"policies": list(map(of_flu, policies))})
    assert both.cold_infections.sum() > 0
    own = both[[f"flu_{name}" if f"flu_{name}" in both else name for name in alone]]
    assert_frame_equal(
        own.set_axis(alone.columns, axis=1), alone, check_exact=True, check_dtype=False
    )


SPLIT = {
    "testing": {"on": ["I"], "count": 4, "wait": 1.5, "delay": 2, "sensitivity": 0.7},
    "isolation": {"on": ["I"], "delay": 1, "days": 3, "willing": 0.7},
    "tracing": {"on": ["I"], "chance": 0.4, "delay": 1, "days": 3},
    "vaccination": {"doses": 6.5, "efficacy": 0.7, "delay": 1, "skip_vaccinated": True},
    "imports": {"count": 1.5},
}


@pytest.mark.parametrize("kind", PLAIN)
def test_a_policy_split_in_two_gives_the_same_means(kind):
    """The paired means of each column on each day agree within 4.5 standard errors."""
    policy = {"kind": kind, **SPLIT.get(kind, PLAIN[kind]), "daily_cost": 1}
    halves = [policy | {"end": 3}, policy | {"start": 3}]
    arms = {"whole": {"policies": [policy]}, "split": {"policies": halves}}
    frame = table(beside(kind) | {"arms": arms, "replicas": 600, "days": 9})
    frame = frame.drop(columns="share_positive", errors="ignore").loc[:, "day":]
    whole, split = frame.to_numpy(float).reshape(2, 600, 10, -1)
    gap = split - whole
    far = abs(gap.mean(0)) > 4.5 * gap.std(0) / np.sqrt(len(gap))
    assert not [(day, frame.columns[column]) for day, column in np.argwhere(far)]
