import html
import re
import subprocess
import sys
import tomllib
from dataclasses import replace
from datetime import date
from pathlib import Path

import pytest

from results.made_up import STUDY, ids, study, village
from tensorepi.errors import ScenarioError
from tensorepi.report.figure import png
from tensorepi.report.results import Results
from tensorepi.report.terminal import describe

VILLAGE = """\
village: 3 replicas, 10 people, 3 days, seed 1

                  mean   ± se  median  50% of replicas  90% of replicas
New infections       3    1.7       3           2 to 4           0 to 6
Ever infected        5    1.7       5           4 to 6           2 to 8
Attack rate      50.0%  17.3%   50.0%   35.0% to 65.0%   23.0% to 77.0%
Peak infectious      3    1.2       3           2 to 4           1 to 5
Peak day           1.3   0.88       1           0 to 2           0 to 3
Deaths               1   0.58       1           0 to 2           0 to 2
Never took off   66.7%  33.3%
Over by the end  66.7%  33.3%

Totals stop at day 3, with epidemics still under way. Someone is infected on
that day in 33.3% of the replicas."""


def test_terminal_summary() -> None:
    assert describe(village()) == VILLAGE


@pytest.mark.parametrize("arms", [2, 40])
def test_long_names_fit_the_terminal(arms: int) -> None:
    text = describe(village(arms=tuple(f"\x1b[2J{'x' * 90}{arm}" for arm in range(arms))))
    assert max(map(len, text.splitlines())) <= 80
    assert "\x1b" not in text
    assert ("10 more are in" in text) == (arms == 40)


def test_a_sweep_gets_a_line_for_each_point_and_disease() -> None:
    assert "\nclosed, beta = 0.2, cold " in describe(Results(STUDY, study(15), ids))


def test_plot_shows_the_median_and_bands() -> None:
    (axes,) = village().plot("I").axes
    assert (axes.get_title("left"), axes.get_xlabel(), axes.get_ylabel()) == ("I", "Day", "People")
    assert list(axes.lines[0].get_ydata()) == [1, 2, 3, 0]
    last_day = [{y for x, y in band.get_paths()[0].vertices if x == 3} for band in axes.collections]
    assert last_day == [{0, 4.5}, {0, 2.5}]


def test_plot_refuses_an_unknown_column() -> None:
    with pytest.raises(ScenarioError, match="Did you mean 'infections'"):
        village().plot(["infection"])


@pytest.mark.parametrize("arms", [2, 9])
def test_names_in_a_plot_stay_as_written(arms: int) -> None:
    names = ("_first", r"$\nonsense{$", *map(str, range(arms - 2)))
    figure = village(arms=names, start_date=date(2020, 3, 1)).plot("I")
    assert png(figure).startswith(b"\x89PNG")
    assert tuple(text.get_text() for text in figure.legends[0].get_texts())[:arms] == names
    assert figure.axes[0].get_xlabel() == "Date"


def test_a_large_sweep_gets_a_colour_bar() -> None:
    batches = [*study(15), replace(study(15)[0], arm="third")]
    figure = Results(replace(STUDY, arms=(*STUDY.arms, "third")), batches, ids).plot("flu.I")
    assert (len(figure.axes[0].lines), figure.axes[1].get_ylabel()) == (9, "beta")


def test_report_is_offline_and_keeps_names_as_text(tmp_path: Path) -> None:
    scenario = {"start_date": date(2020, 3, 1), "arms": {"</pre><script>": {}}}
    village(name="<script>", arms=("<script>", "b"), scenario=scenario).save(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<script" not in page
    assert "<td>35.0% to 65.0%</td>" in page
    assert set(re.findall(r'(?:src|href)="(.{14})', page)) == {"data:image/png"}
    (shown,) = re.findall("<pre>(.*)</pre>", page, re.DOTALL)
    assert tomllib.loads(html.unescape(shown)) == scenario


def test_heavy_libraries_wait_until_they_are_needed() -> None:
    code = (
        "import sys, tensorepi.report.folder, tensorepi.report.terminal\n"
        "assert not {'matplotlib', 'jinja2', 'torch'} & set(sys.modules)\n"
        "import tensorepi.report.plots\n"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
