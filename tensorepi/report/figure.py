"""A matplotlib figure that shows itself in a notebook, and can write names in any script."""

import io
from functools import cache
from typing import Any

import matplotlib.figure
from anyascii import anyascii
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text


class Figure(matplotlib.figure.Figure):
    """Text falls back on an installed font that has its characters, or else on Latin letters."""

    def draw(self, renderer: Any) -> None:
        for axis in (each for axes in self.axes for each in (axes.xaxis, axes.yaxis)):
            names = getattr(axis.get_major_formatter(), "func", None)
            for known in getattr(names, "args", ())[:1]:  # What `set_ticklabels` was given.
                known.update({at: _legible(str(name))[0] for at, name in known.items()})
                if fonts := [font for name in known.values() for font in _legible(name)[1]]:
                    axis.set_tick_params(labelfontfamily=["sans-serif", *dict.fromkeys(fonts)])
        for text in self.findobj(Text):
            if not text.get_text().isascii():
                content, fonts = _legible(text.get_text())
                text.set(
                    text=content, fontfamily=[*dict.fromkeys([*text.get_fontfamily(), *fonts])]
                )
        super().draw(renderer)

    def _repr_png_(self) -> bytes:
        return png(self)


def png(figure: matplotlib.figure.Figure) -> bytes:
    content = io.BytesIO()
    # `savefig` would draw it twice.
    FigureCanvasAgg(figure).print_png(content)  # type: ignore[no-untyped-call]
    return content.getvalue()


def _legible(text: str) -> tuple[str, list[str]]:
    """The text, and the other fonts that it needs."""
    usual = _characters(font_manager.findfont(font_manager.FontProperties()))
    fonts = [_font_with(each) for each in set(text) if each > "~" and ord(each) not in usual]
    return (anyascii(text), []) if "" in fonts else (text, sorted(set(fonts)))


@cache
def _font_with(character: str) -> str:
    for font in font_manager.fontManager.ttflist:
        plain = font.style == "normal" and not font.name.startswith(("Last Resort", "STIX", "cm"))
        if plain and "Emoji" not in font.name and ord(character) in _characters(font.fname):
            return font.name
    return ""


@cache
def _characters(path: str) -> frozenset[int]:
    try:
        return frozenset(FT2Font(path).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()
