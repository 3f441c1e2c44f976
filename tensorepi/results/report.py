"""`report.html`: one file that opens offline."""

import base64
from importlib import resources
from itertools import islice

import jinja2
import pandas as pd

from tensorepi.results import manifest, wording
from tensorepi.results.ensemble import Ensemble
from tensorepi.results.headlines import headlines

_MOST_TABLES = 40


def report(
    ensemble: Ensemble, summary: pd.DataFrame, comparison: pd.DataFrame | None, plot: bytes
) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    source = resources.files("tensorepi.results").joinpath("report.html.jinja").read_text("utf-8")
    tables = list(islice(wording.tables(ensemble, summary), _MOST_TABLES))
    return environment.from_string(source).render(
        info=ensemble.info,
        facts=wording.facts(ensemble),
        notes=wording.notes(ensemble, summary),
        compared=None if comparison is None else headlines(ensemble.info, comparison, _MOST_TABLES),
        headings=wording.HEADINGS,
        tables=tables,
        left_out=wording.table_count(ensemble) - len(tables),
        plot=base64.b64encode(plot).decode(),
        scenario=manifest.scenario_toml(ensemble.info),
        versions=manifest.versions(),
    )
