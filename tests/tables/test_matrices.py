import numpy as np
import pandas as pd
import pytest

from published_tables import file, matrix, scenario
from tensorepi import ScenarioError, ScenarioWarning

THREE, TWO = [[9, 5, 0.4], [3, 8, 0.7], [0.5, 2, 1.5]], [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("table", "options", "bands", "expected"),
    [
        ("matrix-many-sheets.xlsx", {"sheet": "Veldoria"}, [0, 18], [[5, 3], [2, 6]]),
        ("matrix-oldest-first.csv", {}, [0, 18, 65], THREE),
        ("matrix-oldest-first.csv", {}, None, THREE),
        ("matrix-long.csv", {"where": "setting == 'work'"}, [0, 18], [[0.1, 0.7], [0.2, 6]]),
        (
            "matrix-long.csv",
            {"where": "setting == 'work'", "participant": "age_contact"},
            None,
            [[0.1, 0.2], [0.7, 6]],
        ),
        (",18+,0-17\n0-17,2,1\n18+,4,3\n", {}, None, TWO),
        ("0-17,18+\n1,2\n3,4\n", {}, None, TWO),
        ("X1,X2\n1,2\n3,4\n", {}, [0, 18], TWO),
        ("18,99\n1,2\n3,4\n", {}, [0, 18], TWO),
        (",old,young\nyoung,2,1\nold,4,3\n", {}, [0, 18], TWO),
        (
            "land,age,0-17,18+\nA,0-17,0,0\nA,18+,0,0\nB,0-17,1,2\nB,18+,3,4\n",
            {"where": "land == 'B'"},
            None,
            TWO,
        ),
        (
            "a,b,c\n18,18,4\n0,18,2\n18,0,3\n0,0,1\n",
            {"participant": "a", "contact": "b"},
            None,
            TWO,
        ),
    ],
)
def test_a_matrix_is_read_as_meant(tmp_path, table, options, bands, expected):
    found = matrix({"file": file(tmp_path, table), **options}, bands=bands)
    assert found["matrix"] == expected
    assert found["matrix_bands"] == [0, 18, 65][: len(expected)]


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        ("matrix-oldest-first.csv", {"bands": [0, 5, 40]}, r"say 0-17, 18-64, 65\+, but"),
        ("matrix-oldest-first.csv", {"bands": [0, 18]}, "regroup"),
        ("matrix-oldest-first.csv", {"regroup": [0, 20]}, "own bands: 0, 18, 65"),
        ("matrix-long.csv", {}, "second value. .*setting == 'home'"),
        ("1,2\n3,4\n", {}, "add `bands`"),
        (",0-17,18+\n0-9,1,2\n10+,3,4\n", {}, "the rows are 0-9, 10"),
        ("a,b,c\n18,18,4\n0,18,2\n18,0,3\n0,0,1\n", {}, 'participant = "a"'),
    ],
)
def test_a_doubtful_matrix_is_refused(tmp_path, table, keys, message):
    with pytest.raises(ScenarioError, match=message):
        matrix(file(tmp_path, table), **keys)


@pytest.mark.parametrize(
    "given", [3, {"sheet": "a"}, {"file": "a", "shet": "b"}, [["a"]], {"file": 3}]
)
def test_messages_show_no_inner_names(given):
    with pytest.raises(ScenarioError, match=r"^contacts\[1\]\.matrix(\.file|\[1\]\[1\])?: "):
        matrix(given, bands=[0])


def test_the_first_sheet_is_taken_with_a_warning(tmp_path):
    with pytest.warns(ScenarioWarning, match="Veldoria"):
        found = matrix(file(tmp_path, "matrix-many-sheets.xlsx"), bands=[0, 18])
    assert found["matrix"] == [[9, 4], [1, 7]]


def test_regrouping_averages_rows_by_their_people_and_keeps_the_mean():
    """A quarter of the people are under 18, half are 18 to 64, and a quarter are older."""
    fine, coarse = (matrix(THREE, bands=[0, 18, 65], regroup=each) for each in (None, [0, 18]))
    np.testing.assert_allclose(
        coarse["matrix"], [[9, 5.4], [(2 * 3 + 0.5) / 3, (2 * 8.7 + 3.5) / 3]]
    )
    assert (
        coarse["mean_contacts"] == pytest.approx(fine["mean_contacts"]) == (14.4 + 2 * 11.7 + 4) / 4
    )


def test_a_reciprocal_matrix_has_equal_totals_both_ways():
    found = matrix(TWO, bands=[0, 18], reciprocal=True)["matrix"]
    between = (250 * 2 + 750 * 3) / 2
    np.testing.assert_allclose(found, [[1, between / 250], [between / 750, 4]])


def test_a_generated_layer_takes_a_labelled_data_frame():
    frame = pd.DataFrame([[4, 3], [2, 1]], ["18+", "0-17"], ["18+", "0-17"])
    found = scenario(contacts=[{"generate": {"kind": "age_matrix", "matrix": frame}}]).describe()
    assert found["layers"]["age_matrix"]["matrix"] == TWO


@pytest.mark.parametrize(
    "table",
    [
        ",g0,g1\ng0,1,2\ng1,3,4\n",
        "age,0-17,18+,Total\n0-17,1,2,3\n18+,3,4,7\nTotal,4,6,10\n",
        "18+,0-17,age\n2,1,0-17\n4,3,18+\n",
    ],
)
def test_labels_and_totals_round_a_square(tmp_path, table):
    assert matrix(file(tmp_path, table), bands=[0, 18])["matrix"] == TWO
