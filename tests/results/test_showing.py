"""What the report, the terminal and a notebook say, against figures worked out here."""

import warnings
from html import escape

import numpy as np
import pytest
from matplotlib.text import Text

import tensorepi as te
from scenarios import pairs, run, series, sir, village
from tensorepi.report import figure
from tensorepi.report.terminal import describe


def words(results):
    return " ".join(describe(results).split())


def test_an_arm_is_described_with_what_it_adds():
    arms = {
        "open": {},
        "closed": {"policies": [{"kind": "scale_layers", "layers": {"work": 0.5}, "start": 5}]},
        "jabs": {"extends": "closed", "policies": [{"kind": "vaccination", "doses": 4}]},
    }
    results = run(village(arms=arms))
    page = results._report.html().decode()
    for text in (page, words(results)):
        assert "Contacts scaled (work \u00d7 0.5), from day 5." in text
        assert "All of closed (fewer contacts), and vaccination with 4 doses a day." in text
    more = series(results, "infections", "closed") - series(results, "infections", "jabs")
    assert f"{more.sum(1).mean():.0f} fewer infections" in page.split("What it adds to")[1][:200]


def test_two_humps_are_both_given_and_taking_off_is_not_ending():
    mixing = [{"kind": "mixing", "rate": 2}]
    scenario = {"replicas": 400, "people": {"count": 900}, "contacts": mixing, "disease": sir(1, 1)}
    results = run(scenario)
    sizes = series(results, "R")[:, -1]
    minor = (sizes <= 31).mean()
    assert minor == pytest.approx(0.203, abs=0.07)  # q = exp(-2 (1 - q))
    claim = f"In {minor:.0%} of replicas the outbreak never takes off, and in {1 - minor:.0%} it "
    claim += f"reaches {sizes[sizes > 31].mean():.0f} cases"
    assert claim in words(results)
    assert claim in results._report.html().decode()
    assert f"Never took off {minor:.1%}" in words(results)
    assert "Over by the end 100%" in words(results)
    assert "never takes off" not in words(run(scenario | {"disease": sir(30, 1)}))


def test_r0_the_generation_interval_and_the_reproduction_number():
    stays = [{"from": "E", "to": "I", "after": 3}, {"from": "I", "to": "R", "after": 4}]
    disease = sir(200, states=list("SEIR"), infection={"S": "E"}, transitions=stays)
    mixing = [{"kind": "mixing", "rate": 0.3}]
    results = run(
        {
            "days": 60,
            "replicas": 20,
            "people": {"count": 10**5},
            "contacts": mixing,
            "disease": disease,
        }
    )
    page = results._report.html().decode()
    assert "R0 is 1.2." in page
    assert "The generation interval is 5.5 days" in page  # Days 4, 5, 6 and 7.
    day, found = results.plot_reproduction_number().axes[0].lines[0].get_data()
    expected = 1.2 * series(results, "S").mean(0)[day] / 10**5
    np.testing.assert_allclose(found, expected, rtol=0.04)


def test_policies_are_shaded_where_they_were_in_force():
    closing = {"kind": "scale_layers", "layers": 0.5, "when": {"measure": "I", "enter": 25}}
    results = run(
        village(policies=[closing, {"kind": "vaccination", "doses": 1, "start": 9, "end": 20}])
    )
    triggered, timed = (
        each.get_array()[0, :, 3] for each in results.plot_policies().axes[1].images
    )
    np.testing.assert_allclose(triggered, (series(results, "I")[:, :-1] >= 25).mean(0))
    assert np.flatnonzero(timed).tolist() == list(range(9, 20))


def test_the_network_and_the_tree_show_the_records():
    chain = [pairs([(n, n + 1, 0.7) for n in range(6)])]
    record = {"risk": True, "infectors": True}
    results = run(
        {"days": 9, "replicas": 50, "contacts": chain, "disease": sir(["0"], 1), "record": record}
    )
    lines, dots = results.plot_risk().axes[0].collections
    assert len(lines.get_segments()) == 6
    assert dots.get_array().tolist() == results.risk().risk.tolist()
    replica = int(series(results, "R")[:, -1].argmax())
    assert len(results.plot_tree(replica=replica).axes[0].collections[0].get_segments()) == 6
    assert "Who infected whom" in results._report.html().decode()


def test_states_have_names():
    scenario = village()
    scenario["disease"]["labels"] = {"E": "Incubating"}
    titles = [each.get_title("left") for each in run(scenario).plot().axes]
    assert titles == [
        "Susceptible",
        "Incubating",
        "Infectious",
        "Recovered",
        "Dead",
        "New infections",
    ]
    scenario["disease"]["labels"] = {"X": "Other"}
    with pytest.raises(te.ScenarioError, match=r"disease\.labels: .*'X'"):
        te.load(scenario)


@pytest.mark.parametrize("has_fonts", [True, False])
def test_names_in_any_script_leave_no_empty_boxes(has_fonts, monkeypatch):
    if not has_fonts:
        monkeypatch.setattr(figure, "_font_with", lambda _: "")
    scenario = village(
        arms={"\u5b66\u6821": {}, "\u0e1a\u0e49\u0e32\u0e19": {}}, record={"layers": True}
    )
    scenario["contacts"][0]["name"] = "\u5bb6"
    results = run(scenario)
    with warnings.catch_warnings(action="error"):  # matplotlib warns of each missing glyph.
        results._report.html()
        drawn = results.plot("I")
        assert drawn._repr_png_().startswith(b"\x89PNG")
    assert has_fonts or "XueXiao" in [each.get_text() for each in drawn.findobj(Text)]


def test_a_notebook_gets_html_in_which_names_stay_text():
    odd = "<img src=x>"
    scenario = te.load(village(arms={"open": {}, odd: {"parameters": {"beta": 0.01}}}))
    for shown in (scenario._repr_html_(), te.run(scenario, progress=False)._repr_html_()):
        assert odd not in shown
        assert escape(odd) in shown
        assert "300 people" in shown


def test_each_of_several_diseases_is_shown_with_the_r0_that_it_was_given():
    given = {"slow": sir(1, 0.2, r0=1.5), "fast": sir(1, 0.5, r0=4)}
    diseases = {name: each | {"r0_method": "mean_field"} for name, each in given.items()}
    contacts = [{"generate": {"kind": "random", "degree": 5}, "probability": 0.2}]
    scenario = {"days": 2, "people": {"count": 200}, "contacts": contacts, "diseases": diseases}
    shown = run(scenario)._ensemble.info.about["diseases"]
    assert [each["r0"] for each in shown] == pytest.approx([1.5, 4])
