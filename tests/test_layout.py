"""What import-linter's layers in pyproject.toml leave open."""

from graphlib import TopologicalSorter

import grimp
import pytest


@pytest.fixture(scope="module")
def imports():
    """With those inside functions, and those that only annotations need."""
    graph = grimp.build_graph("tensorepi", "tensorepi_kernels", cache_dir=None)
    return {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}


def test_no_modules_import_each_other(imports):
    assert set(TopologicalSorter(imports).static_order()) == imports.keys()


def test_the_app_simulates_through_the_public_names_alone(imports):
    """It may import more only to preview a file, to list a model or to put results into words."""
    parts = ("app", "errors", "readers", "report", "disease.models", "scenario.tables")
    used = {each for name in imports if name.startswith("tensorepi.app") for each in imports[name]}
    allowed = tuple(f"tensorepi.{each}" for each in parts)
    assert {each for each in used if not each.startswith(allowed)} == {"tensorepi"}
