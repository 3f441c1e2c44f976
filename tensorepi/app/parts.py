"""What the views share."""

import asyncio
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from nicegui import ui

import tensorepi as te

T = TypeVar("T")
_DOUBTS: ContextVar[dict[str, None] | None] = ContextVar("doubts", default=None)


async def in_background(work: Callable[[], T]) -> T:
    """On a thread, so that the page goes on answering."""
    return await asyncio.to_thread(work)


@contextmanager
def collecting() -> Iterator[dict[str, None]]:
    """The warnings of the work that is begun within, apart from those of other tabs."""
    found: dict[str, None] = {}
    token = _DOUBTS.set(found)
    try:
        yield found
    finally:
        _DOUBTS.reset(token)


def route_warnings() -> None:
    before = warnings.showwarning

    def show(message: Any, category: Any, *rest: Any) -> None:
        if category is te.ScenarioWarning and (found := _DOUBTS.get()) is not None:
            found[f"Warning: {message}"] = None
        else:
            before(message, category, *rest)

    warnings.simplefilter("always", te.ScenarioWarning)
    warnings.showwarning = show  # type: ignore[assignment]


@contextmanager
def card(title: str, about: str = "") -> Iterator[None]:
    with ui.card().props("flat bordered").classes("w-full gap-3 min-w-0"):
        ui.label(title).props("role=heading aria-level=2").classes("text-lg font-medium break-all")
        if about:
            ui.label(about).classes("text-sm text-slate-600 -mt-2")
        yield


class Messages(ui.column):
    """A line that says how things stand. An error ends up here, and the app stays up."""

    def __init__(self) -> None:
        super().__init__()
        with self.classes("w-full gap-0 sticky top-14 z-10"):
            self._label = ui.label().props("role=status")
        self.show("")

    def show(self, text: str, *, bad: bool = False) -> None:
        colours = "bg-red-50 text-red-900" if bad else "bg-sky-50 text-sky-900"
        self._label.classes(
            replace=f"w-full rounded px-3 py-2 whitespace-pre-wrap break-words {colours}"
        )
        self._label.text, self._label.visible = text, bool(text)

    @contextmanager
    def catching(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.show(in_words(error), bad=True)


def in_words(error: Exception) -> str:
    known = isinstance(error, te.ScenarioError)
    return str(error) if known else f"Something went wrong: {type(error).__name__}: {error}"


def text_table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    columns = [
        {"name": f"c{n}", "field": f"c{n}", "label": each, "align": "left"}
        for n, each in enumerate(headings)
    ]
    cells = [
        {"row": at, **{f"c{n}": str(each) for n, each in enumerate(row)}}
        for at, row in enumerate(rows)
    ]
    ui.table(columns=columns, rows=cells, row_key="row").props("flat dense wrap-cells").classes(
        "w-full"
    )
