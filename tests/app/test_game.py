"""What the app does without a browser."""

import ast
from pathlib import Path

import pytest
import tomli_w
from pandas.testing import assert_frame_equal

import tensorepi as te
from scenarios import run, village
from tensorepi.app.draft import Draft, openable, parsed, shown
from tensorepi.app.game import Game


@pytest.mark.filterwarnings("ignore:.*never acted")
def test_an_exported_game_repeats_itself(tmp_path):
    beds = {"kind": "beds", "count": 1, "critical": "I", "bed": "R"}
    game = Game(village(policies=[beds]), None)
    game.advance(5, {})
    changes = {
        "lockdown": 2,
        "testing": 30,
        "tracing": 0.5,
        "vaccination": 2,
        "obedience": 0.8,
        "beds": 1,
    }
    futures = game.preview(changes)
    frame = game.advance(28, changes)
    played = frame[(frame.replica == 0) & (frame.day >= 5)]
    assert_frame_equal(futures["changed"], played)
    assert futures["unchanged"].tests.sum() == 0 < played.tests.sum()
    frame = game.advance(4, changes | {"lockdown": 0})
    assert game.marks()[33] == "lockdown 0"
    (tmp_path / "played.toml").write_text(tomli_w.dumps(game.scenario()))
    again = run(tmp_path / "played.toml").to_frame().query("arm == 'played'").reset_index(drop=True)
    assert_frame_equal(again.drop(columns="arm"), frame.drop(columns="arm"))


def test_files_outside_the_folder_are_refused(tmp_path):
    root = tmp_path / "study"
    root.mkdir()
    (tmp_path / "outside.toml").write_text("days = 1")
    (root / "link.toml").symlink_to(tmp_path / "outside.toml")
    (root / "mine.toml").write_text('[[contacts]]\nfile = "../edges.csv"')
    assert openable(root) == ["mine.toml"]
    for name in ("../outside.toml", "link.toml", str(tmp_path / "outside.toml")):
        with pytest.raises(te.ScenarioError, match="only files under"):
            Draft(root, name)
    with pytest.raises(te.ScenarioError, match=r"contacts\[1\]\.file: the app opens only"):
        Draft(root, "mine.toml").resolved()


@pytest.mark.parametrize("name", te.examples())
def test_fields_give_back_what_they_show(name):
    for value in [*te.read(name).values(), "1", "2 * beta", "true", {"a b": ["x\ny"]}]:
        assert parsed(shown(value)) == value


def test_the_app_takes_only_public_names_from_the_package():
    for path in Path(te.__file__).with_name("app").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "te":
                assert node.attr in te.__all__, path
