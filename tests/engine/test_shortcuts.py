"""What the CPU keeps from one day or one call to the next changes no result."""

import pandas as pd
import pytest

import tensorepi as te
from benchmarks import studies
from benchmarks.workloads import ring, town
from tensorepi_kernels.cpu import layout, replicas

PEOPLE = 3000
CASES = {
    "town": lambda people: town(people).scenario(),
    "ring": lambda people: ring(people).scenario(),
    "own stays": studies.own_stays,
    **studies.STUDIES,
}


def days_of(scenario, **options):
    return te.run(scenario, threads=1, progress=False, **options).to_frame()


@pytest.mark.parametrize("name", CASES)
def test_the_kept_product_gives_the_epidemics_of_a_fresh_one(name, monkeypatch):
    scenario, used, update = te.load(CASES[name](PEOPLE)), [], replicas.take_steps

    def watched(*arguments):
        done = update(*arguments)
        used.append(arguments[7].units.any())
        return done

    def never_keeping(rules):
        bounds = layout.bounds_of(rules)
        bounds.keeps[:] = -1
        return bounds

    monkeypatch.setattr(replicas, "take_steps", watched)
    kept = days_of(scenario, replicas=12)
    assert any(used)
    used.clear()
    monkeypatch.setattr(replicas, "bounds_of", never_keeping)
    pd.testing.assert_frame_equal(kept, days_of(scenario, replicas=12))
    assert not any(used)


def test_a_ranking_is_walked_again_when_people_become_eligible():
    """The oldest are ill when the doses begin, and get theirs once they are susceptible again."""
    scenario = town(300).scenario() | {"days": 40}
    scenario["people"]["traits"] = {"age": {"uniform": [0, 90]}}
    scenario["disease"] |= {
        "states": ["S", "E", "I", "V"],
        "initial": {"I": 150},
        "transitions": [
            {"from": "E", "to": "I", "probability": 0.5},
            {"from": "I", "to": "S", "probability": 0.3},
        ],
    }
    scenario["policies"] = [
        {"kind": "vaccination", "doses": 4, "to": "V", "among": ["S"], "by": "age"}
    ]
    on_cpu, reference = (
        days_of(te.load(scenario), replicas=3, backend=each) for each in ("cpu", "torch")
    )
    pd.testing.assert_frame_equal(on_cpu, reference)


def test_runs_of_one_loaded_scenario_are_those_of_fresh_ones():
    scenario = town(2000).scenario() | {"parameters": {"spread": 0.03}}
    scenario["contacts"][0]["probability"] = "spread"
    loaded, seen = te.load(scenario), []
    for options in (
        {"seed": 1, "replicas": 2},
        {"seed": 2, "replicas": 2},
        {"seed": 2, "replicas": 3},
        {"seed": 2, "replicas": 3, "parameters": {"spread": 0.05}},
        {"seed": 2, "replicas": 3, "days": 20},
    ):
        days = days_of(loaded, **options)
        pd.testing.assert_frame_equal(days, days_of(te.load(scenario), **options))
        assert not any(days.equals(each) for each in seen)
        seen.append(days)
