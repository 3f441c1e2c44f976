import pytest

from results.made_up import STUDY, batch, ids, run_info, study, table, village
from tensorepi.errors import ScenarioError
from tensorepi.report.results import Results

INFECTORS = "replica time person infector layer"


def outbreak() -> Results:
    """In replica 0, ann infects bo and 007, is reinfected by bo, and then infects di."""
    first = [
        (0, 3, 3, 0, "work"),
        (0, 0, 0, -1, None),
        (0, 1, 1, 0, "home"),
        (0, 1.5, 2, 0, "home"),
        (0, 2.5, 0, 1, "work"),
    ]
    others = [(1, 0, 1, -1, None), (1, 1, 0, 1, "home"), (2, 0, 0, -1, None)]
    batches = [
        batch([1, 2], infectors=table(INFECTORS, others)),
        batch([0], infectors=table(INFECTORS, first)),
    ]
    return Results(run_info(), batches, ids)


def test_infectors_have_their_own_ids() -> None:
    found = outbreak().infectors()
    assert list(found) == ["arm", "replica", "time", "person", "infector", "layer"]
    assert found["person"].tolist() == ["ann", "bo", "007", "ann", "di", "bo", "ann", "ann"]
    assert found["infector"].fillna("").tolist() == ["", "ann", "ann", "bo", "ann", "", "bo", ""]
    assert found["layer"].isna().tolist() == found["infector"].isna().tolist()


def test_a_reinfection_is_a_new_case() -> None:
    assert outbreak().reproduction_number().drop(columns="arm").to_dict("list") == {
        "day": [0, 1, 2, 3],
        "cases": [3, 2, 1, 2],
        "secondary_cases": [3, 1, 0, 1],
        "reproduction_number": [1, 0.5, 0, 0.5],
    }


def test_generation_intervals() -> None:
    assert outbreak().generation_intervals().drop(columns="arm").to_dict("list") == {
        "interval": [0.5, 1, 1.5],
        "infections": [1, 2, 2],
        "share": [0.2, 0.4, 0.4],
    }


def test_intervals_of_equal_steps_are_one_interval() -> None:
    chain = [(0, step / 24, step, step - 1, "home") for step in range(10)]
    results = Results(run_info(), [batch(infectors=table(INFECTORS, chain))], ids)
    assert results.generation_intervals()["infections"].tolist() == [9]


def test_an_epidemic_that_never_spread() -> None:
    alone = table(INFECTORS, [(0, 0, 0, -1, None)])
    results = Results(run_info(), [batch(infectors=alone)], ids)
    assert results.reproduction_number()["reproduction_number"].tolist() == [0]
    assert results.generation_intervals().empty


def test_diseases_are_kept_apart() -> None:
    """Each arm and disease has 11 chains, with 10 links between their 21 cases."""
    found = Results(STUDY, study(4), ids).reproduction_number()
    totals = found.groupby(["arm", "disease"], observed=True)[["cases", "secondary_cases"]].sum()
    assert totals.to_numpy().tolist() == [[21, 10]] * 4


def test_risk_adds_up_over_batches_and_lists_everyone() -> None:
    batches = [
        batch([0, 1], risk=table("person infected", [(0, 2), (2, 1)])),
        batch([2], risk=table("person infected", [(0, 1), (9, 1)])),
    ]
    risk = Results(run_info(), batches, ids).risk().set_index("person")["risk"]
    assert len(risk) == 10
    assert risk[risk > 0].to_dict() == {"ann": 1, "007": 1 / 3, "jo": 1 / 3}


def test_history_keeps_the_order_of_changes_at_one_time() -> None:
    changes = [(0, 2, 1, "S", "I"), (0, 2, 1, "I", "D"), (0, 0, 4, "S", "I")]
    recorded = batch(history=table("replica time person from to", changes))
    assert Results(run_info(), [recorded], ids).history().to_numpy().tolist() == [
        ["baseline", 0, 0, "ed", "S", "I"],
        ["baseline", 0, 2, "bo", "S", "I"],
        ["baseline", 0, 2, "bo", "I", "D"],
    ]


@pytest.mark.parametrize(
    ("method", "key"),
    [
        ("history", "history"),
        ("risk", "risk"),
        ("infectors", "infectors"),
        ("reproduction_number", "infectors"),
        ("generation_intervals", "infectors"),
    ],
)
def test_what_was_not_recorded_shows_the_line_to_add(method: str, key: str) -> None:
    with pytest.raises(ScenarioError, match=rf"\[record\]\s+{key} = true"):
        getattr(village(), method)()
