"""`report.html`: one file that opens offline."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import resources
from itertools import islice
from typing import Any

import jinja2
import pandas as pd

from tensorepi.report import findings, sizes
from tensorepi.report.headlines import headlines
from tensorepi.report.plots import png
from tensorepi.results import manifest, wording
from tensorepi.results.ensemble import Ensemble
from tensorepi.results.summary import Outcomes

_MOST_TABLES = 40


@dataclass(frozen=True)
class Fitted:
    """What a fit puts above the report of its projection."""

    facts: list[str]
    headings: list[str]
    rows: list[tuple[str, list[str]]]
    doubts: list[str]
    over_data: bytes
    posterior: bytes | None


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


def report(
    ensemble: Ensemble,
    outcomes: Outcomes,
    summary: pd.DataFrame,
    comparison: pd.DataFrame | None,
    plots: Mapping[str, bytes],
) -> Report:
    """`plots` holds `curves` and, where the run has them, `sweep` and `costs`."""
    info, groups = ensemble.info, sizes.shown_groups(ensemble)
    tables = list(islice(wording.tables(ensemble, summary), _MOST_TABLES))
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
    content = {
        "info": info,
        "facts": wording.facts(ensemble),
        "notes": wording.notes(ensemble, summary),
        "first": findings.on_its_own(info, summary),
        "others": [] if comparison is None else findings.against_baseline(info, comparison),
        "compared": None if comparison is None else headlines(info, comparison, _MOST_TABLES),
        "headings": wording.HEADINGS,
        "tables": tables,
        "left_out": wording.table_count(ensemble) - len(tables),
        "plots": plots,
        "spreads": spreads,
        "shown": len(groups),
        "groups": len(ensemble.groups),
        "minor": sizes.minor_size(info.people),
        "breakdowns": breakdowns,
        "scenario": manifest.scenario_toml(info),
        "versions": manifest.versions(),
    }
    return Report(content)
