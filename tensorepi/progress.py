"""Telling the user how far a long job has come: on a bar, or through their own function."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

from numba.core.event import Listener, install_listener
from tqdm import tqdm

Progress = bool | Callable[[int, int], object]


def _bar(**options: Any) -> tqdm:
    """A notebook gets a widget if it can show one, and otherwise a line that is not in red."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    if not hasattr(shell, "kernel"):
        return tqdm(**options)
    if find_spec("ipywidgets") is None:
        return tqdm(file=sys.stdout, leave=False, ncols=90, **options)
    from tqdm.notebook import tqdm as widget

    return widget(leave=False, **options)


class _Compiling(Listener):  # type: ignore[misc]
    """Says why nothing moves at first."""

    def __init__(self, bar: tqdm) -> None:
        self._bar = bar

    def on_start(self, event: object) -> None:
        if not self._bar.disable and not self._bar.postfix:
            self._bar.set_postfix_str("compiling, which is needed only once")

    def on_end(self, event: object) -> None:
        pass


@contextmanager
def reporting(
    progress: Progress, done: int, total: int, unit: str
) -> Iterator[Callable[..., None]]:
    """Yields a function of how many are done in all, and of a remark for the bar."""
    shown = bool(progress) and not callable(progress)
    with (
        _bar(total=total, initial=done, unit=f" {unit}", disable=not shown) as bar,
        install_listener("numba:compile", _Compiling(bar)),
    ):

        def report(done: int, remark: str = "") -> None:
            bar.set_postfix_str(remark, refresh=False)
            bar.update(done - bar.n)
            if callable(progress):
                progress(done, total)

        yield report
        bar.total = bar.n  # A fit may end before its budget does.
