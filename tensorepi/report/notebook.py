"""What scenarios, results and fits look like in a notebook."""

from collections.abc import Iterable, Sequence
from html import escape
from itertools import islice
from typing import Any

import pandas as pd

from tensorepi.report import findings
from tensorepi.report.arms import arms_of
from tensorepi.report.headlines import headlines
from tensorepi.results import wording
from tensorepi.results.ensemble import Ensemble
from tensorepi.results.summary import Outcomes

_MOST_TABLES, _MOST_COMPARED = 2, 10


def paragraph(text: str, strong: str = "") -> str:
    return f"<p><strong>{escape(strong)}</strong>{escape(text)}</p>"


def table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    def line(cells: Sequence[Any], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(each))}</{tag}>" for each in cells) + "</tr>"

    body = "".join(line(row, "td") for row in rows)
    return f"<table><thead>{line(headings, 'th')}</thead><tbody>{body}</tbody></table>"


def whole(parts: Iterable[str]) -> str:
    """The classes keep a notebook from reading users' text as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def results_html(
    ensemble: Ensemble, outcomes: Outcomes, summary: pd.DataFrame, comparison: pd.DataFrame | None
) -> str:
    info = ensemble.info
    parts = [paragraph(f": {', '.join(wording.facts(ensemble))}", info.name)]
    for finding in findings.on_its_own(ensemble, outcomes, summary):
        under = f"Under {finding.title}: " * bool(finding.title)
        parts += [paragraph(rest, under + claim) for claim, rest in finding.sentences]
    if comparison is not None:
        arms = islice(arms_of(info).values(), _MOST_COMPARED)
        parts += [paragraph(f": {arm.sentence}", arm.name) for arm in arms]
        compared = headlines(info, comparison, _MOST_COMPARED)
        parts.append(paragraph("", compared.title))
        for block in compared.blocks:
            rows = [
                (name, *(" ± ".join(filter(None, each)) for each in cells))
                for name, cells in block.rows
            ]
            parts.append(table(["", *block.headings], rows))
        parts += map(paragraph, compared.notes)
    if wording.table_count(ensemble) <= _MOST_TABLES:
        for each in wording.tables(ensemble, outcomes, summary):
            parts.append(
                table([each.title, *wording.HEADINGS], [(k, *v) for k, v in each.rows.items()])
            )
    return whole([*parts, *map(paragraph, wording.notes(ensemble, summary))])


def scenario_html(found: dict[str, Any]) -> str:
    """From what `Scenario.describe` gives."""
    facts = (
        f": {found['people']:,} people, {found['replicas']:,} replicas of {found['days']:,} days"
    )
    layers = [
        (
            name,
            each["kind"],
            f"{each['degree']['mean']:.1f}" * (each["kind"] != "mixing"),
            f"{each['infections_per_day']:.3g}",
        )
        for name, each in found["layers"].items()
    ]
    parts = [
        paragraph(facts, found["name"]),
        table(["layer", "kind", "contacts a person", "infections a day by one case"], layers),
    ]
    for name, disease in found.get("diseases", {"The disease": found.get("disease")}).items():
        r0 = "" if disease["r0"] is None else f", and a mean-field R0 of {disease['r0']:.3g}"
        parts.append(paragraph(f" has the states {', '.join(disease['states'])}{r0}.", name))
    parts.append(
        table(["arm", "policies"], [(k, ", ".join(v) or "none") for k, v in found["arms"].items()])
    )
    return whole([*parts, *map(paragraph, found["notes"])])
