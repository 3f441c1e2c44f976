"""The points of a sweep, and that each gives what a run of its own would."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import tensorepi as te
from scenarios import pairs, run, sir, village
from tensorepi.engine.planning import make_plan

pytestmark = pytest.mark.filterwarnings("ignore:.*cancels its effect on R0")
PARAMETERS = {"beta": 0.04, "stay": 6, "cases": 5, "begin": 4, "tests": 10, "size": 120, "r0": 3}


def study(**keys):
    scenario = village("size", parameters=PARAMETERS, replicas=3, days=20, **keys)
    scenario["disease"] |= {"initial": {"I": "cases"}, "r0": "r0", "r0_method": "mean_field"}
    scenario["disease"]["transitions"][1]["after"]["gamma"]["mean"] = "stay"
    scenario["contacts"].append(pairs([(0, 1, 0.3), (1, 2, 0.9)], probability="5 * beta"))
    trigger = {"measure": "positives", "enter": 1, "window": 2}
    scenario["policies"] = [
        {"kind": "testing", "count": "tests", "start": "begin", "every": 2},
        {"kind": "isolation", "on": "positive", "days": "stay", "layers": "beta"},
        {
            "kind": "scale_layers",
            "layers": {"work": "10 * beta"},
            "when": trigger,
            "start": "begin",
        },
    ]
    return scenario


def points(sweep):
    return te.load(study(sweep=sweep)).describe()["sweep"]


@pytest.mark.parametrize("options", [{}, {"batch": 5, "threads": 1}])
def test_every_point_is_exactly_a_separate_run(options):
    rng = np.random.default_rng(1)
    table = {name: value * rng.uniform(0.6, 1.4, 6) for name, value in PARAMETERS.items()}
    table["size"] = [120, 100] * 3
    frame = run(study(sweep={"data": table}), **options).to_frame()
    for point, own in frame.groupby("point"):
        alone = run(
            study(), parameters={name: each[point] for name, each in table.items()}
        ).to_frame()
        assert_frame_equal(own[alone.columns].reset_index(drop=True), alone, check_exact=True)


def test_points_share_a_batch_unless_their_networks_differ():
    plan = make_plan(
        te.load(study(sweep={"beta": [0.03, 0.04, 0.05], "size": [100, 120]}))._checked
    )
    jobs = plan.jobs(dict.fromkeys(plan.checked.arms, 100), 1)
    assert [job.point[::3].tolist() for job in jobs] == [[0, 2, 4], [1, 3, 5]]


def test_a_grid_times_a_file(tmp_path):
    (tmp_path / "points.csv").write_text("Stay;R0\n4;2,5\n5;3\n")
    found = points({"beta": [0.03, 0.04], "file": tmp_path / "points.csv"})
    assert found == {"beta": [0.03, 0.03, 0.04, 0.04], "stay": [4, 5, 4, 5], "r0": [2.5, 3, 2.5, 3]}


@pytest.mark.parametrize("sample", ["sobol", "latin_hypercube"])
def test_a_sample_has_one_point_in_each_stratum(sample):
    ranges = {"stay": {"uniform": [2, 10]}, "beta": {"log_uniform": [0.001, 0.1]}}
    found = points({"sample": sample, "points": 16, **ranges})
    for unit in ((np.array(found["stay"]) - 2) / 8, np.log10(found["beta"]) / 2 + 1.5):
        assert sorted((16 * unit).astype(int)) == list(range(16))


def test_the_sweep_wins_over_the_call_with_a_warning():
    scenario = {"parameters": {"p": 1}, "contacts": [pairs([(0, 1)], probability="p")]}
    scenario |= {"disease": sir([0]), "sweep": {"p": [0]}}
    with pytest.warns(te.ScenarioWarning, match="it is swept"):
        assert run(scenario, parameters={"p": 1}).to_frame().infections.sum() == 0


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"bta": [1]}, "Did you mean 'beta'"),
        ({"beta": []}, "sweep.beta: has too few"),
        ({"beta": 0.1}, "sweep.beta: .*must be a list"),
        ({"beta": [0.1, -1]}, "beta = -1"),
        ({"beta": {"uniform": [0, 1]}}, "a sample needs"),
        ({"sample": "sobol", "points": 4, "beta": {"uniform": [1, 0]}}, "lower number"),
        ({"data": {"beta": [0.1]}, "beta": [0.1]}, "has it too"),
        (dict.fromkeys(PARAMETERS, range(1, 100)), "GB of memory"),
    ],
)
def test_bad_sweeps_are_refused_before_anything_runs(sweep, message):
    with pytest.raises(te.ScenarioError, match=message):
        points(sweep)
