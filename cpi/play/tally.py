"""The table that counts the marks of a timed run up to the present, with a column for each collector."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from nicegui import ui

from cpi.play.film import Film
from cpi.play.usage import COLOURS

_MOST_MARKS = 40


class Tally:
    def __init__(self) -> None:
        self._table = ui.element().classes("tally")
        self._counts: dict[tuple[str, int], ui.label] = {}  # by the mark and the column

    def load(self, films: Sequence[Film]) -> None:
        marks = list(dict.fromkeys(mark for film in films for mark in film.marks[-1]))
        self._table.visible, self._counts = bool(marks), {}
        with self._table.clear().style(f"grid-template-columns: repeat({len(films) + 1}, auto)"):
            ui.label("marks so far").classes("heading")
            for film, colour in zip(films, COLOURS, strict=False):
                ui.label(film.collector).classes("heading number").style(f"color: {colour}")
            for mark in marks[:_MOST_MARKS]:
                ui.label(mark)
                self._counts |= {(mark, column): ui.label().classes("number") for column in range(len(films))}
            if len(marks) > _MOST_MARKS:
                ui.label(f"and {len(marks) - _MOST_MARKS:,} more")

    def show(self, counts: Sequence[Mapping[str, int]]) -> None:
        for (mark, column), label in self._counts.items():
            label.text = f"{counts[column].get(mark, 0):,}"
