"""Series by trait, the attack rate in households, and outcomes of the user's own."""

import numpy as np
import pandas as pd
import pytest

import tensorepi as te
from policy_cases import still
from scenarios import BACKENDS, pairs, run, series, sir, village
from tensorepi.report.terminal import describe

BY_AGE = {"bands": {"age": [0, 18, 65]}, "series": ["S", "I", "D", "new_I"]}
IMPORTS = {"kind": "imports", "count": 1, "every": 3, "to": "I"}


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("policies", [[], [IMPORTS]])
def test_series_by_band_are_those_of_the_history(backend, policies):
    scenario = village(record=BY_AGE, policies=policies)
    results = run(scenario, backend=backend)
    history = run(scenario | {"record": {"history": True}}).history()
    old = te.load(scenario).people.age.to_numpy()[history.person.astype(int)] >= 65
    for name in BY_AGE["series"]:
        parts = [series(results, f"{name}_age_{band}") for band in ("0-17", "18-64", "65+")]
        np.testing.assert_array_equal(sum(parts), series(results, name))
    deaths = np.bincount(history.replica[old & (history["to"] == "D")], minlength=12)
    assert deaths.sum() > 20
    np.testing.assert_array_equal(series(results, "D_age_65+")[:, -1], deaths)


def test_the_dead_alone_can_be_split_and_several_diseases_too():
    scenario = village(record=BY_AGE | {"series": ["D"]})
    frame = run(scenario).to_frame()
    assert frame.filter(like="D_age").sum(axis=1).tolist() == frame.D.tolist()
    disease = scenario.pop("disease")
    frame = run(scenario | {"diseases": {"a": disease, "b": disease}, "record": BY_AGE}).to_frame()
    for name in ("a_S", "b_S", "b_I", "a_D", "b_new_I"):
        assert frame.filter(like=f"{name}_age").sum(axis=1).tolist() == frame[name].tolist()


def test_a_trigger_sees_a_series_by_band():
    when = {"measure": "`I_age_18-64`", "enter": 10, "leave": 10}
    watch = {"kind": "scale_layers", "layers": 0.99, "daily_cost": 1, "when": when}
    results = run(village(record=BY_AGE, policies=[watch]))
    ill, cost = series(results, "I_age_18-64")[:, :-1], series(results, "cost")[:, 1:]
    assert (cost[ill > 10] == 1).all()
    assert (cost[ill < 10] == 0).all()
    assert 0.1 < cost.mean() < 0.9


@pytest.mark.parametrize("backend", BACKENDS)
def test_the_household_attack_rate_is_that_of_reed_and_frost(backend):
    rows = [(home + a, home + b) for home in range(0, 30, 3) for a, b in [(0, 1), (0, 2), (1, 2)]]
    scenario = {
        "days": 5,
        "replicas": 3000,
        "contacts": [pairs(rows, probability=0.3, household=True)],
        "disease": sir(["0", "3", "6"], recovery=1),
        "record": {"households": True},
    }
    results = run(scenario, backend=backend)
    found = results.summary().set_index("outcome").loc["secondary_attack_rate"]
    assert (series(results, "household_contacts") == [6, 0, 0, 0, 0, 0]).all()
    assert abs(found["mean"] - (0.3 + 0.7 * 0.3 * 0.3)) < 4 * found.se < 0.02


def test_household_counts_are_those_of_the_infectors():
    scenario = village(record={"households": True, "infectors": True, "risk": True}, replicas=4)
    home = np.arange(300) // 4
    groups = {"kind": "groups", "data": {"person": range(300), "group": home}}
    scenario["contacts"][0] = {"name": "home", "probability": 0.1, "household": True, **groups}
    results = run(scenario)
    for replica, cases in results.infectors().groupby("replica"):
        by_home = cases.time.groupby(home[cases.person.astype(int)])
        first = (cases.time == by_home.transform("min")).sum()
        assert series(results, "household_contacts")[replica].sum() == 4 * by_home.ngroups - first
        assert (
            series(results, "household_infections")[replica].sum() == (cases.layer == "home").sum()
        )


def test_records_go_on_after_a_save(tmp_path):
    scenario = village(record=BY_AGE | {"households": True}, days=20)
    scenario["contacts"][0]["household"] = True
    simulation = te.Simulation(te.load(scenario), backend="cpu")
    simulation.step(8)
    simulation.save(tmp_path / "run.zip")
    again = te.Simulation.resume(tmp_path / "run.zip")
    again.step(12)
    pd.testing.assert_frame_equal(again.results().to_frame(), run(scenario).to_frame())


OWN = {
    "peak": "max(I)",
    "ill_days": "sum(E + I) / people",
    "end": "last(R) - min(S)",
    "over": "days(I > line)",
    "past": "first_day(I > line)",
    "wide": "days(I >= max(I) / 2)",
    "when": "peak_day(new_I)",
    "usual": "max(mean(I), 3)",
}


def test_own_outcomes_are_what_their_series_give(tmp_path):
    arms = {"low": {}, "high": {"parameters": {"line": 70}}}
    scenario = village(outcomes=OWN, parameters={"beta": 0.04, "line": 20}, arms=arms)
    results = run(scenario, out=tmp_path)
    for arm, line in [("low", 20), ("high", 70)]:
        s, e, i, r, new = (series(results, name, arm) for name in ("S", "E", "I", "R", "new_I"))
        expected = {
            "peak": i.max(1),
            "ill_days": (e + i)[:, 1:].sum(1) / 300,
            "end": r[:, -1] - s.min(1),
            "over": (i > line).sum(1),
            "past": (i > line).argmax(1)[(i > line).any(1)],
            "wide": (i >= i.max(1, keepdims=True) / 2)[:, 1:].sum(1),
            "when": new.argmax(1),
            "usual": i[:, 1:].mean(1).clip(min=3),
        }
        summary = te.open_results(tmp_path).summary().query(f"arm == '{arm}'").set_index("outcome")
        for name, values in expected.items():
            row = summary.loc[name, ["mean", "sd", "median", "replicas"]].tolist()
            assert row == pytest.approx(
                [values.mean(), values.std(ddof=1), np.median(values), len(values)]
            )
    reached = summary.replicas["past"]
    assert 1 < reached < 12
    compared = results.compare().set_index("outcome")
    assert (compared.pairs["past"], compared.difference["peak"]) == (reached, 0)
    assert compared.in_words["over"].endswith("lower")
    assert "past has no value in up to" in describe(results)
    assert "Change in over" in describe(results)


def test_own_outcomes_follow_a_sweep():
    keys = {"parameters": {"beta": 0.04, "line": 20}, "sweep": {"line": [0, 1000]}}
    results = run(village(outcomes={"over": "days(S + 1 > line)"}, **keys))
    assert results.summary().query("outcome == 'over'")["mean"].tolist() == [40, 0]
    assert results.plot_sweep("over").axes[0].get_ylabel() == "over"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"outcomes": {"a": "I"}}, r"outcomes.a: 'I' has a value on every day"),
        ({"outcomes": {"a": "max(H)"}}, "outcomes.a: .*'H'"),
        ({"outcomes": {"a": "total(I)"}}, "calls total.*sum"),
        ({"outcomes": {"a": "max(I"}}, "outcomes.a: .*not a number"),
        ({"outcomes": {"a": "days(I == 'x')"}}, "outcomes.a: .*text"),
        ({"outcomes": {"deaths": "last(D)"}}, "Rename"),
        ({"record": {"series": ["D"]}}, "by what to split"),
        ({"record": BY_AGE | {"series": ["H"]}}, "record.series: .*'H'"),
        (
            {
                "record": {"households": True},
                "contacts": [pairs([(0, 1)], rate="beta")],
                "disease": still({"I": 1}),
            },
            "finds 0",
        ),
    ],
)
def test_what_cannot_be_worked_out_is_refused(keys, message):
    with pytest.raises(te.ScenarioError, match=message):
        run(village(**keys))
