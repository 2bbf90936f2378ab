"""What all charts share, with Matplotlib. No window is opened, and the user's own settings play no part."""

from __future__ import annotations

import io
import logging
import os
import re
import sys
import textwrap
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any


def _import_matplotlib() -> None:
    """Import matplotlib, which refuses to load if MPLBACKEND names a missing back end, though our charts use none."""
    wanted = None if "matplotlib" in sys.modules else os.environ.pop("MPLBACKEND", None)
    try:
        import matplotlib
    finally:
        if wanted:
            os.environ["MPLBACKEND"] = wanted
    if wanted:
        with suppress(ValueError):
            matplotlib.rcParams["backend"] = wanted


_import_matplotlib()

import matplotlib  # noqa: E402
from matplotlib.backend_bases import RendererBase  # noqa: E402
from matplotlib.figure import Figure  # noqa: E402
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font  # noqa: E402
from matplotlib.text import Text  # noqa: E402

# A colour means one thing on a page, so these three families share none. Schemes start with Okabe and Ito's colours,
# which stay apart for colour-blind readers. Outcomes are pale if all is well, and dark if not.
_SCHEMES = """#0072B2 #E69F00 #009E73 #CC79A7 #56B4E9 #D55E00 #8C6BB1 #7FBC41 #004D5A #B8860B #3F51B5 #00C2C7
#FF7F9E #1B5E20 #9C27B0 #FFC107 #5C9EAD #A0522D #00E676 #B39DDB #FF5722 #827717 #01306E #C51162"""
SCHEME_COLOURS = _SCHEMES.split()
LARGEST = 1e300
"""Matplotlib cannot place ticks on an axis that reaches much further."""
GROWING, STALLED = "horizon, with a queue still growing", "horizon, stalled"
OUTCOME_COLOURS = {
    "finished": "#CFE8CF",
    "horizon": "#DAD7EE",
    GROWING: "#F3E0A1",
    STALLED: "#F4A6A0",
    "exhausted": "#9B1117",
    "deadlock": "#45205F",
    "livelock": "#5A3A1E",
    "over-limit": "#000000",
}
USED, LIMIT, BLOCKED, COLLECTED = "#6E7781", "#24292F", "#E41A1C", "#9AA832"
WIDTH = 9.0

_LONGEST = 72
_GLYPH_WARNINGS = re.compile(r"Glyph \d+ .*missing from|Matplotlib currently does not support")
_FALLBACK_FONTS = ("Noto Sans CJK JP", "Microsoft YaHei", "Arial Unicode MS")
_NOT_STYLE = ("backend", "backend_fallback", "interactive")
_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#777777",
    "xtick.color": "#777777",
    "ytick.color": "#777777",
    "xtick.labelcolor": "#1c1c1c",
    "ytick.labelcolor": "#1c1c1c",
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "figure.constrained_layout.h_pad": 0.07,
    "figure.constrained_layout.w_pad": 0.07,
    "text.parse_math": False,
    "text.usetex": False,
    "svg.hashsalt": "cpi",
    "pdf.fonttype": 42,
}
_drawing = threading.RLock()


class Sheet(Figure):
    """A figure that keeps its style wherever it is drawn, and shows itself in Jupyter, without pyplot."""

    def draw(self, renderer: RendererBase) -> None:
        with styled():
            super().draw(renderer)
            if not all(map(_has_glyph, {letter for text in self.findobj(Text) for letter in text.get_text()})):
                _say_once_that_glyphs_are_missing()

    def _repr_png_(self) -> bytes:
        with styled():
            return render(self, "png")


@contextmanager
def styled() -> Iterator[None]:
    """Charts are made and saved within this, which puts Matplotlib's defaults in place of the user's settings.

    The settings belong to the whole process, so threads take turns.
    """
    with _drawing, _no_glyph_warnings():
        defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key not in _NOT_STYLE}
        with matplotlib.rc_context({**defaults, **_STYLE, "font.family": _fonts()}):
            yield


@contextmanager
def _no_glyph_warnings() -> Iterator[None]:
    """Hide glyph warnings with one filter.

    `catch_warnings` would restore all filters, and undo other threads' changes.
    """
    filters: Any = warnings.filters
    ours = ("ignore", _GLYPH_WARNINGS, UserWarning, None, 0)
    filters.insert(0, ours)
    try:
        yield
    finally:
        with suppress(ValueError):
            filters.remove(ours)


def _has_glyph(letter: str) -> bool:
    return letter.isascii() or any(
        get_font(findfont(FontProperties(family=[name]))).get_char_index(ord(letter)) for name in _fonts()
    )


@cache
def _say_once_that_glyphs_are_missing() -> None:
    logging.getLogger("cpi").warning(
        "warning: no installed font has some letters of a chart, which shows boxes for them"
    )


@cache
def _fonts() -> list[str]:
    installed = {font.name for font in fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed)]


def render(figure: Figure, form: str) -> bytes:
    """Render a chart. The same chart gives the same bytes: no date is written."""
    buffer = io.BytesIO()
    blank: dict[str, dict[str, Any]] = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}
    figure.savefig(buffer, format=form, dpi=150, metadata=blank.get(form))
    return buffer.getvalue()


def lettering(text: str, width: int = _LONGEST) -> str:
    """A user's text, fit to be drawn: printable, not too long, and in lines of `width`."""
    text = "".join(c if c.isprintable() else " " for c in text)
    if len(text) > _LONGEST:
        text = f"{text[: _LONGEST // 3]}…{text[1 - 2 * _LONGEST // 3 :]}"
    return textwrap.fill(text, width)
