"""The answers that have charts: those of one run, of many, and of `size`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, cast, overload

from cpi.api.answer import Answer
from cpi.api.arguments import FILE, File, optional, verb
from cpi.language.errors import CpiError
from cpi.report import files

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cpi.report.figures import Subject


class Charted(Answer):
    __slots__ = ()

    @verb()
    def report(self, path: File) -> None:
        """Write one self-contained HTML page."""
        files.write(Path(path), self._html(whole=True))

    @overload
    def plot(self, path: None = None) -> Figure: ...

    @overload
    def plot(self, path: File) -> None: ...

    @verb(path=optional(FILE))
    def plot(self, path: File | None = None) -> Figure | None:
        """Write the main chart as PNG, SVG or PDF. Without a path, return it as a Matplotlib figure."""
        from cpi.report.drawing import render, styled
        from cpi.report.figures import figures

        files.check_targets([], None if path is None else Path(path))
        if not (charts := figures(self._subject())):
            raise CpiError("no run has ended, so there is nothing to draw")
        with styled():
            figure = charts[0].draw()
            if path is None:
                return figure
            files.write(Path(path), render(figure, Path(path).suffix.lower()[1:]))
        return None

    def _repr_html_(self) -> str:
        return self._html(whole=False)

    def _html(self, whole: bool) -> str:
        from cpi.report.page import charted

        return charted(self._subject()).html(whole)

    def _subject(self) -> Subject:
        return cast("Subject", self)
