"""What the report says."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from results.made_up import run_info, town, village
from tensorepi.report import findings, sizes


@pytest.mark.parametrize(
    ("change", "low", "high", "sentence"),
    [
        (-20, -30, -10, "20 fewer infections (-20%) 95% interval 10 to 30"),
        (5, -2, 12, "5 more infections (+5%) 95% interval 2 fewer to 12 more, so the direction"),
        (5, np.nan, np.nan, "5 more infections (+5%) in a single replica, which may be chance"),
        (0, 0, 0, "No change in infections"),
    ],
)
def test_a_difference_in_words(change: float, low: float, high: float, sentence: str) -> None:
    row = {"arm": "b", "outcome": "infections", "baseline_mean": 100, "pairs": 9, "se": high - low}
    table = pd.DataFrame([row | {"difference": change, "low": low, "high": high}])
    (found,) = findings.against_baseline(run_info(arms=("a", "b")), table)
    assert " ".join(found.sentences[0]).startswith(sentence)


def test_a_minor_outbreak_is_both_over_and_small() -> None:
    outcomes = {(0, "died_out"): np.array([1.0, 1, 0]), (0, "infections"): np.array([3.0, 4, 1])}
    ((_, cells),) = sizes.dying_out(village()._ensemble, outcomes, 0, [0])
    assert cells == [("33%", "6% to 79%"), ("67%", "21% to 94%")]


def test_the_sections_of_a_sweep(tmp_path: Path) -> None:
    town(("a", "b"), 3, points={"beta": [0.3, 0.1]}).save(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    names = ["comparison", "sweep", "curves", "sizes", "costs", "outcomes", "scenario"]
    places = [page.index(f'<section id="{name}"') for name in names]
    assert places == sorted(places)
    assert "<h3>b, beta = 0.1</h3>" in page
