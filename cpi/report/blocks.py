"""A report is a list of blocks of plain text. The terminal and the page each show them their own way."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

from attrs import evolve, frozen

Tone = Literal["plain", "good", "bad", "warn", "quiet", "strong"]

MOST_ROWS = 20


@frozen
class Line:
    text: str
    tone: Tone = "plain"


Cell = str | Line


@frozen
class Table:
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell] | Line]
    """A line among the rows heads those that follow."""
    numeric: Sequence[int] = ()
    """The positions of the columns that are set flush right."""
    keys: int = 0
    """How many columns tell the rows apart. If there are any, a table too wide is shown in parts, each with these."""


Block = Line | Table


def as_line(cell: Cell) -> Line:
    return cell if isinstance(cell, Line) else Line(cell)


def shortened(table: Table) -> list[Block]:
    """A table with at most `MOST_ROWS` rows; none if it is empty."""
    if len(table.rows) <= MOST_ROWS:
        return [table] if table.rows else []
    rest = Line(f"… and {len(table.rows) - MOST_ROWS:,} more; --json has them all.", "quiet")
    return [evolve(table, rows=table.rows[:MOST_ROWS]), rest]


def figure(value: float | None) -> str:
    """A number to three digits or so; whole numbers in full."""
    if value is None:
        return "–"
    if abs(value) >= 1e15 or 0 < abs(value) < 1e-4:
        return f"{value:.3g}"
    return f"{value:,.0f}" if value == round(value) or abs(value) >= 100 else f"{value:.3g}"


def outcome_tone(outcome: str) -> Tone:
    return "good" if outcome == "finished" else "plain" if outcome == "horizon" else "bad"
