"""What all charts share, with Matplotlib. No window is opened, and the user's own settings are left alone."""

from __future__ import annotations

import io
import textwrap
from contextlib import AbstractContextManager
from typing import Any

import matplotlib
from matplotlib.figure import Figure

# A colour means one thing on a page, so these three families share none. Schemes start with Okabe and Ito's colours,
# which stay apart for colour-blind readers. Outcomes are pale if all is well, and dark if not.
_SCHEMES = """#0072B2 #E69F00 #009E73 #CC79A7 #56B4E9 #D55E00 #8C6BB1 #7FBC41 #004D5A #B8860B #3F51B5 #00C2C7
#FF7F9E #1B5E20 #9C27B0 #FFC107 #5C9EAD #A0522D #00E676 #B39DDB #FF5722 #827717 #01306E #C51162"""
SCHEME_COLOURS = _SCHEMES.split()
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


class Sheet(Figure):
    """A figure that shows itself in Jupyter, where pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        with styled():
            return render(self, "png")


def styled() -> AbstractContextManager[None]:
    """Charts are made and saved within this."""
    return matplotlib.rc_context(_STYLE)


def render(figure: Figure, form: str) -> bytes:
    """The same chart gives the same bytes: no date is written."""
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
