"""A damaged fit.zip gets one message, and its folder is left as it was."""

from pathlib import Path

import numpy as np
import pytest

import tensorepi as te
from scenarios import pairs, sir
from tensorepi.archives import Archive

SAVED = Path(__file__).parents[1] / "fixtures/fit-1.zip"
ARCHIVE = Archive("fit", version=1)
pytestmark = pytest.mark.filterwarnings("ignore::tensorepi.errors.ScenarioWarning")


@pytest.fixture(scope="module")
def scenario():
    """That of the saved fit."""
    fit = {
        "data": {"day": [3, 1, 2], "cases": [3, 5, 2]},
        "compare": {"cases": "infections"},
        "priors": {"p": {"uniform": [0, 1]}},
        "particles": 50,
        "budget": 800,
    }
    return te.load(
        {
            "days": 5,
            "replicas": 50,
            "parameters": {"p": 0.5},
            "contacts": [pairs([(0, other) for other in range(1, 21)], probability="p")],
            "disease": {**sir([0], 0), "infection": {"S": "R"}},
            "fit": fit,
        }
    )


def assert_refused(scenario, file):
    before = file.read_bytes()
    with pytest.raises(te.ScenarioError, match=r"fit\.zip: .*damaged.*start again in a new folder"):
        te.fit(scenario, out=file.parent, progress=False)
    assert file.read_bytes() == before
    assert [each.name for each in file.parent.glob("[!.]*")] == ["fit.zip"]


@pytest.mark.parametrize("kept", [0, 100, -1])
def test_a_file_that_is_cut_short(scenario, tmp_path, kept):
    (tmp_path / "fit.zip").write_bytes(SAVED.read_bytes()[:kept])
    assert_refused(scenario, tmp_path / "fit.zip")


def test_a_flipped_bit_is_refused_or_changes_nothing(tmp_path):
    whole, expected, file = SAVED.read_bytes(), repr(ARCHIVE.read(SAVED)), tmp_path / "fit.zip"
    for at in [*range(0, len(whole), 101), *range(len(whole) - 90, len(whole))]:
        file.write_bytes(whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :])
        try:
            found = repr(ARCHIVE.read(file))
        except te.ScenarioError:
            continue
        assert found == expected


@pytest.mark.parametrize("name", ARCHIVE.read(SAVED)["sample"])
def test_a_field_that_is_wrong(scenario, tmp_path, name):
    saved = ARCHIVE.read(SAVED)
    right = saved["sample"].pop(name)
    if name == "proposals":
        count, centres, root = right[0]
        wrong = [[(count, centres, 0 * root)], [(count, centres[:, :0], root)], [(count, centres)]]
    elif isinstance(right, np.ndarray):
        wrong = [right[1:], right[..., None], right * np.nan, right.astype(str), right.tolist()]
    else:
        wrong = [-1, np.nan, [right], 10**400]
    for fields in [{}, *({name: each} for each in [None, "text", *wrong])]:
        ARCHIVE.write(tmp_path / "fit.zip", saved | {"sample": saved["sample"] | fields})
        assert_refused(scenario, tmp_path / "fit.zip")
