"""`report.html`: one file that opens offline."""

import base64
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib import resources
from itertools import islice
from typing import Any

import jinja2
import pandas as pd

from tensorepi.errors import ScenarioError
from tensorepi.model.about import MOST_DRAWN
from tensorepi.report import findings, sizes, spread_plots
from tensorepi.report.arms import arms_of, in_every_arm
from tensorepi.report.diagram import MOST_STATES, diagram
from tensorepi.report.figure import png
from tensorepi.report.headlines import headlines
from tensorepi.report.plots import curves
from tensorepi.results import manifest, wording
from tensorepi.results.ensemble import Ensemble
from tensorepi.results.summary import Outcomes, minor_size

_MOST_TABLES, _MOST_CURVES, _MOST_TIMELINES, _FEWEST_DAYS = 40, 14, 8, 8


@dataclass(frozen=True)
class Fitted:
    """What a fit puts above the report of its projection."""

    facts: list[str]
    headings: list[str]
    rows: list[tuple[str, list[str]]]
    doubts: list[str]
    over_data: bytes
    posterior: bytes | None
    drift: bytes | None = None


@dataclass(frozen=True)
class Report:
    """Everything on a run's page, with its plots drawn."""

    content: dict[str, Any]

    def html(self, fit: Fitted | None = None) -> bytes:
        environment = jinja2.Environment(
            autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
        )
        environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
        file = resources.files("tensorepi.report").joinpath("report.html.jinja")
        template = environment.from_string(file.read_text("utf-8"))
        return template.render(self.content, fit=fit).encode()


def _pictures(ensemble: Ensemble) -> dict[str, Any]:
    """Each is narrow, so that they stand in two columns on a laptop and in one on a phone."""
    info, about = ensemble.info, ensemble.info.about
    columns = [name for each in info.diseases for name in (each.infections, *each.states)]
    beds = [name for name in ("beds_in_use", "waiting_for_bed") if name in info.measures]
    found: dict[str, Any] = {
        "curves": [
            (info.label(name), png(curves(ensemble, [name], narrow=True)))
            for name in (*columns[:_MOST_CURVES], *beds)
        ],
        "more_curves": len(columns) > _MOST_CURVES,
        "diseases": [
            (
                info.diseases[n].name,
                each,
                len(each["states"]) <= MOST_STATES and png(diagram(info, n)),
            )
            for n, each in enumerate(about.get("diseases", ()))
        ],
        "reproduction": None,
        "timelines": [],
        "people": [],
    }
    if not about or info.points:
        return found
    if info.days > _FEWEST_DAYS and any(
        any(each["infectious_days"]) for each in about["arms"].values()
    ):
        found["reproduction"] = png(spread_plots.reproduction_numbers(ensemble))
    done = [info.arms[arm] for arm, _ in ensemble.groups]
    for arm in [each for each in done if about["arms"][each]["policies"]][:_MOST_TIMELINES]:
        found["timelines"].append((arm, png(spread_plots.policies(ensemble, arm))))
    recorded = ensemble.parts[0].tables
    if about["pairs"] is not None and "risk" in recorded:
        found["people"].append(("Each person's risk", png(spread_plots.network(ensemble, None))))
    if info.people <= MOST_DRAWN and "infectors" in recorded:
        with suppress(ScenarioError):  # It may have no cases, or too many.
            tree = spread_plots.transmission_tree(ensemble, None, None)
            found["people"].append(("Who infected whom, in one replica", png(tree)))
    return found


def report(
    ensemble: Ensemble,
    outcomes: Outcomes,
    summary: pd.DataFrame,
    comparison: pd.DataFrame | None,
    plots: Mapping[str, bytes],
) -> Report:
    """`plots` holds `curves` and, where the run has them, `sweep` and `costs`."""
    info, groups = ensemble.info, sizes.shown_groups(ensemble)
    tables = list(islice(wording.tables(ensemble, outcomes, summary), _MOST_TABLES))
    spreads = [
        (
            disease.name,
            png(sizes.final_sizes(ensemble, outcomes, index, groups)),
            sizes.dying_out(ensemble, outcomes, index, groups),
        )
        for index, disease in enumerate(info.diseases)
    ]
    breakdowns = [
        (disease.name, by, png(sizes.breakdown(ensemble, by, columns, groups)))
        for disease in info.diseases
        for by, columns in disease.breakdowns.items()
        if columns
    ]
    added = findings.added(ensemble, outcomes)
    content = {
        "arms": arms_of(info),
        "in_every_arm": in_every_arm(info),
        "added": {}
        if added is None
        else {e.title: e for e in findings.against_baseline(info, added)},
        **_pictures(ensemble),
        "info": info,
        "facts": wording.facts(ensemble),
        "notes": wording.notes(ensemble, summary),
        "first": findings.on_its_own(ensemble, outcomes, summary),
        "others": [] if comparison is None else findings.against_baseline(info, comparison),
        "compared": None if comparison is None else headlines(info, comparison, _MOST_TABLES),
        "headings": wording.HEADINGS,
        "tables": tables,
        "left_out": wording.table_count(ensemble) - len(tables),
        "plots": plots,
        "spreads": spreads,
        "shown": len(groups),
        "groups": len(ensemble.groups),
        "is_small": info.people <= MOST_DRAWN,
        "minor": minor_size(info.people),
        "breakdowns": breakdowns,
        "scenario": manifest.scenario_toml(info),
        "versions": manifest.versions(),
    }
    return Report(content)
