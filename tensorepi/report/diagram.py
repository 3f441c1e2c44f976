"""A diagram of a disease's states, from top to bottom."""

import textwrap
from typing import Any

from matplotlib.patches import FancyArrowPatch

from tensorepi.report.figure import Figure
from tensorepi.report.plots import COLOURS, NARROW
from tensorepi.results.batch import RunInfo

MOST_STATES = 30


def diagram(info: RunInfo, number: int) -> Figure:
    about, disease = info.about["diseases"][number], info.diseases[number]
    rows = _rows(about["states"], [(a, b) for a, b, _ in about["arrows"]])
    figure = Figure((NARROW, 0.62 * len(rows) + 0.1), dpi=130)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 1), ylim=(len(rows) - 0.4, -0.5))
    axes.set_axis_off()
    boxes: dict[str, Any] = {}
    for depth, row in enumerate(rows):
        for place, state in enumerate(row):
            fill = (
                "#fde3d0"
                if state in disease.infectious
                else "#e3e6ea"
                if state in disease.dead
                else "#e6f1f8"
            )
            label, short = (
                info.label(state).removeprefix(f"{disease.name}: "),
                state.removeprefix(f"{disease.name}_"),
            )
            text = textwrap.fill(
                label + f" ({short})" * (label != short), max(60 // len(row) - 3, 8), max_lines=2
            )
            box = {"boxstyle": "round,pad=0.35", "facecolor": fill, "edgecolor": "0.5"}
            at = (place + 0.5) / len(row), depth
            boxes[state] = axes.text(
                *at, text, bbox=box, ha="center", va="center", fontsize=9, parse_math=False
            )
    figure.draw_without_rendering()
    for source, target, infection in about["arrows"]:
        if source != target and target in boxes:
            ends = boxes[source].get_position(), boxes[target].get_position()
            bend = 0 if ends[1][1] - ends[0][1] == 1 else 0.9 if ends[0][0] == ends[1][0] else 0.25
            bend *= 1 if ends[0][0] <= 0.5 else -1  # Around the states in the middle.
            arrow = FancyArrowPatch(
                *ends,
                patchA=boxes[source].get_bbox_patch(),
                patchB=boxes[target].get_bbox_patch(),
                connectionstyle=f"arc3,rad={bend}",
                arrowstyle="-|>",
                mutation_scale=11,
                color=COLOURS[1] if infection else "0.35",
            )
            axes.add_patch(arrow)
    return figure


def _rows(states: list[str], arrows: list[tuple[str, str]]) -> list[list[str]]:
    """Each state stands below all that lead to it, but for arrows that lead back."""
    order: list[str] = []
    seen: set[str] = set()

    def visit(state: str) -> None:
        if state not in seen and state in states:
            seen.add(state)
            for _, target in (each for each in arrows if each[0] == state):
                visit(target)
            order.insert(0, state)

    for state in states:
        visit(state)
    depth: dict[str, int] = {}
    for state in order:
        depth[state] = max(
            (depth[a] + 1 for a, b in arrows if b == state and a in depth), default=0
        )
    return [
        [each for each in states if depth[each] == row] for row in range(max(depth.values()) + 1)
    ]
