"""The report of a fit."""

import html

import pytest

import tensorepi as te
from scenarios import pairs, sir


@pytest.mark.parametrize(("method", "heading"), [("abc", "90% interval"), ("cmaes", "best fit")])
def test_a_fit_reports_its_parameters_its_doubts_and_its_projection(tmp_path, method, heading):
    data = {"day": [1, 2, 3], "cases": [15, 4, 1]}
    fit = {"data": data, "compare": {"cases": "infections"}, "priors": {"p": {"uniform": [0, 0.1]}}}
    scenario = {
        "days": 4,
        "replicas": 10,
        "parameters": {"p": 0.05},
        "contacts": [pairs([(0, other) for other in range(1, 21)], probability="p")],
        "disease": {**sir([0], 0), "infection": {"S": "R"}},
        "record": {"layers": True},
        "fit": fit | {"particles": 50, "budget": 1000},
    }
    with pytest.warns(te.ScenarioWarning) as warned:
        found = te.fit(te.load(scenario), method=method, progress=False, out=tmp_path)
    page = html.unescape((tmp_path / "report.html").read_text("utf-8"))
    assert f"<td>{found.parameters['p']:.4g}</td>" in page
    assert page.index(heading) < page.index("Projection from the fit") < page.index("Day by day")
    assert page.count('<p class="note">fit') == len(warned)
