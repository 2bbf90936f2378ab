"""The table that counts the marks of a timed run up to the present, with a column for each collector."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from nicegui import ui

from cpi.play.animation import Animation
from cpi.play.usage import COLOURS

_MOST_MARKS = 40


class MarkTable:
    def __init__(self) -> None:
        self._table = ui.element().classes("mark-table")
        self._counts: dict[tuple[str, int], ui.label] = {}  # by the mark and the column

    def load(self, animations: Sequence[Animation]) -> None:
        marks = list(dict.fromkeys(mark for animation in animations for mark in animation.marks[-1]))
        self._table.visible, self._counts = bool(marks), {}
        with self._table.clear().style(f"grid-template-columns: repeat({len(animations) + 1}, auto)"):
            ui.label("marks so far").classes("heading")
            for animation, colour in zip(animations, COLOURS, strict=False):
                ui.label(animation.collector).classes("heading number").style(f"color: {colour}")
            for mark in marks[:_MOST_MARKS]:
                ui.label(mark)
                self._counts |= {(mark, column): ui.label().classes("number") for column in range(len(animations))}
            if len(marks) > _MOST_MARKS:
                ui.label(f"and {len(marks) - _MOST_MARKS:,} more")

    def show(self, counts: Sequence[Mapping[str, int]]) -> None:
        for (mark, column), label in self._counts.items():
            label.text = f"{counts[column].get(mark, 0):,}"
