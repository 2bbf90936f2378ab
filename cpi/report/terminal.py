"""Blocks on a terminal, with Rich. Users' text is never read as markup."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Sequence

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from cpi.report.blocks import Block, Cell, Line, Table, as_line

_STYLES = {"plain": "", "good": "green", "bad": "red", "warn": "yellow", "quiet": "dim", "strong": "bold"}
_GAP = "  "
_LEAST_WIDTH = 12
_PIPE_WIDTH = 100


def show(blocks: Iterable[Block]) -> None:
    console = Console(highlight=False, width=None if sys.stdout.isatty() else _PIPE_WIDTH)
    previous: Block | None = None
    for block in blocks:
        if previous and (isinstance(block, Table) or isinstance(previous, Table)):
            console.print()
        if isinstance(block, Table):
            for line in _layout(block, console):
                line.rstrip()
                console.print(line, soft_wrap=True)
        else:
            for line in _text(block).wrap(console, console.width) if console.is_terminal else [_text(block)]:
                line.rstrip()
                console.print(line, soft_wrap=True)
        previous = block


def _text(cell: Cell) -> Text:
    line = as_line(cell)
    return Text("".join(c if c.isprintable() else " " for c in line.text), _STYLES[line.tone])


def _layout(table: Table, console: Console) -> list[Text]:
    """Rich's own tables cut figures short to fit, and have no rows that span; here nothing is ever cut."""
    rows = [row for row in table.rows if not isinstance(row, Line)]
    widths = [
        max([*map(cell_len, heading.split()), *(cell_len(as_line(row[i]).text) for row in rows)], default=0)
        for i, heading in enumerate(table.headings)
    ]
    spare = console.width - sum(widths) - len(_GAP) * (len(widths) - 1)
    roomy = [max(width, cell_len(heading)) for width, heading in zip(widths, table.headings, strict=True)]
    if sum(roomy) - sum(widths) <= spare:
        widths = roomy
    elif spare < 0 and console.is_terminal and len(widths) - 1 not in table.numeric:
        widths[-1] = max(widths[-1] + spare, min(widths[-1], 2 * _LEAST_WIDTH))

    lines = [_text(Line(table.title, "strong"))] if table.title else []
    if any(table.headings):
        lines += _row([Line(heading, "quiet") for heading in table.headings], widths, table, console, bottom=True)
        lines.append(Text(_GAP.join("─" * width for width in widths), "dim"))
    for index, row in enumerate(table.rows):
        if isinstance(row, Line):
            lines += [Text(), _text(row)] if index else [_text(row)]
        else:
            lines += _row(row, widths, table, console)
    return lines


def _row(cells: Sequence[Cell], widths: list[int], table: Table, console: Console, bottom: bool = False) -> list[Text]:
    columns = []
    for cell, width in zip(cells, widths, strict=True):
        text = _text(cell)
        columns.append([text] if text.cell_len <= width else list(text.wrap(console, width)))
    height = max(map(len, columns))
    for index, column in enumerate(columns):
        blank = [Text() for _ in range(height - len(column))]
        column[:] = blank + column if bottom else column + blank
        for text in column:
            text.rstrip()
            text.align("right" if index in table.numeric else "left", widths[index])
    return [Text(_GAP).join(parts) for parts in zip(*columns, strict=True)]
