"""The docstrings that make the API reference are complete, and their examples run."""

import doctest
import inspect
import re
from functools import cached_property

import pytest

import tensorepi as te
from docs.pages import PAGES

# Users do not call these constructors, but for that of Policy, whose fields docs/keys.md covers.
WITHOUT_ARGS = {"Fit", "People", "Policy", "Results", "Scenario", "Today"}
WITHOUT_ARGS |= {"ScenarioError", "ScenarioWarning"}
MAIN = {"load", "run", "Results", "Results.compare", "Simulation", "schedule"}
MAIN |= {"fit", "batched", "log_likelihood", "forecast"}


def public():
    """Each exported name, and each public method and property of the exported classes."""
    for name in te.__all__:
        yield name, (found := getattr(te, name))
        for key in vars(found) if inspect.isclass(found) else ():
            member = getattr(found, key, None)
            is_code = inspect.isroutine(member) or isinstance(member, property | cached_property)
            if is_code and not key.startswith("_"):
                yield f"{name}.{key}", member


PUBLIC = dict(public())
CALLABLES = [name for name, each in PUBLIC.items() if callable(each) and name not in WITHOUT_ARGS]


def docstring(name):
    return inspect.cleandoc(PUBLIC[name].__doc__ or "")


def section(name, title):
    found = re.search(rf"^{title}:\n((?:    .*\n?)+)", docstring(name), re.MULTILINE)
    return found[1] if found else ""


def test_everything_public_starts_with_a_sentence():
    assert [name for name in PUBLIC if not docstring(name).split("\n")[0].endswith(".")] == []


@pytest.mark.parametrize("name", CALLABLES)
def test_args_names_every_argument_in_order(name):
    arguments = [each for each in inspect.signature(PUBLIC[name]).parameters if each != "self"]
    assert re.findall(r"^    \**(\w+): \S", section(name, "Args"), re.MULTILINE) == arguments


def test_what_is_returned_is_described():
    """A function without arguments may say it in its one line."""
    for name in CALLABLES:
        signature = inspect.signature(PUBLIC[name])
        if signature.parameters and not inspect.isclass(PUBLIC[name]):
            assert bool(section(name, "Returns")) == (signature.return_annotation is not None), name


def test_the_reference_lists_every_public_name_once():
    page = PAGES["api"].read_text(encoding="utf-8")
    listed = re.findall(r"^### `(\w+)`\n\n::: tensorepi\.\1$", page, re.MULTILINE)
    assert sorted(listed) == sorted(te.__all__)


@pytest.mark.parametrize("name", sorted(MAIN | {n for n in PUBLIC if ">>>" in docstring(n)}))
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert ">>>" in section(name, "Examples")
    example = doctest.DocTestParser().get_doctest(docstring(name), {}, name, None, 0)
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert not outcome.failed, "".join(report)
