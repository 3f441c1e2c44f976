"""Programs written against a release keep working, so lines are only ever added to the pin."""

import pytest

from surface import pinned, surface


@pytest.fixture(scope="module")
def offered():
    return surface()


def test_nothing_public_has_gone(offered):
    assert sorted(pinned() - offered) == []


def test_nothing_is_public_by_accident(offered):
    assert sorted(offered - pinned()) == [], "Make it internal, or run: python tests/surface.py"
