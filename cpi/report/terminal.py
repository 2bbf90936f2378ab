"""Blocks on a terminal, with Rich. Users' text is never read as markup."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from io import StringIO

from attrs import evolve
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from cpi.report.blocks import Block, Cell, Line, Table, as_line

_STYLES = {"plain": "", "good": "green", "bad": "red", "warn": "yellow", "quiet": "dim", "strong": "bold"}
_LOOK_ALIKES = dict(
    zip(
        "─–—−±…→↑†‡·×ε≠≤≥‘’“”",
        """- - - - +/- ... -> ^ ! ? . x (empty) != <= >= ' ' " " """.split(),  # noqa: SIM905
        strict=True,
    )
)
_GAP = "  "
_LEAST_WIDTH = 18
_PIPE_WIDTH = 100


def as_text(blocks: Iterable[Block]) -> str:
    """What `show` writes to a pipe, without the last line's end."""
    text = StringIO()
    show(blocks, Console(file=text, force_terminal=False, force_jupyter=False, color_system=None))
    return text.getvalue().removesuffix("\n")


def show(blocks: Iterable[Block], console: Console | None = None) -> None:
    console = console or Console(highlight=False, force_jupyter=False)
    if not console.is_terminal:
        console.width = _PIPE_WIDTH
    previous: Block | None = None
    for block in _fitted(_encodable(blocks, console.encoding), console):
        if previous and (isinstance(block, Table) or isinstance(previous, Table)):
            console.print()
        if isinstance(block, Table):
            for line in _layout(block, console):
                line.rstrip()
                console.print(line, soft_wrap=True)
        else:
            for line in _wrapped(block, console):
                line.rstrip()
                console.print(line, soft_wrap=True)
        previous = block


def in_ascii(character: str) -> str:
    """Convert text to ASCII.

    Our own symbols have look-alikes. Any other character is spelt by its number, so that nothing is lost.
    """
    return _LOOK_ALIKES.get(character) or ascii(character)[1:-1]


def _spelt(text: str, encoding: str) -> str:
    return text if text.isascii() else "".join(c if c.encode(encoding, "ignore") else in_ascii(c) for c in text)


def _encodable(blocks: Iterable[Block], encoding: str) -> Iterable[Block]:
    """Make the blocks encodable. This comes before the layout, which has to know how wide a cell is."""
    if encoding.startswith("utf"):
        return blocks

    def line(cell: Cell) -> Line:
        return evolve(as_line(cell), text=_spelt(as_line(cell).text, encoding))

    def table(each: Table) -> Table:
        rows = [line(row) if isinstance(row, Line) else list(map(line, row)) for row in each.rows]
        return evolve(each, title=line(each.title).text, headings=[line(h).text for h in each.headings], rows=rows)

    return (table(block) if isinstance(block, Table) else line(block) for block in blocks)


def _fitted(blocks: Iterable[Block], console: Console) -> Iterator[Block]:
    """Fit the blocks to the console. In a pipe, a row stays on one line however long it is."""
    for block in blocks:
        yield from _parts(block, console.width) if isinstance(block, Table) and console.is_terminal else [block]


def _text(cell: Cell) -> Text:
    line = as_line(cell)
    return Text("".join(c if c.isprintable() else " " for c in line.text), _STYLES[line.tone])


def _wrapped(line: Line, console: Console) -> list[Text]:
    return list(_text(line).wrap(console, console.width)) if console.is_terminal else [_text(line)]


def _widths(table: Table) -> list[int]:
    """What each column needs if only its heading is wrapped."""
    rows = [row for row in table.rows if not isinstance(row, Line)]
    return [
        max([*map(cell_len, heading.split()), *(cell_len(as_line(row[i]).text) for row in rows)], default=0)
        for i, heading in enumerate(table.headings)
    ]


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + len(_GAP) * (len(widths) - 1)


def _parts(table: Table, width: int) -> Iterator[Table]:
    """Split a table into parts, each with as many columns as fit beside the keys."""
    widths, keys = _widths(table), list(range(table.keys))
    groups = [keys.copy()]
    for column in range(table.keys, len(widths)):
        if keys and groups[-1] != keys and _span([widths[i] for i in (*groups[-1], column)]) > width:
            groups.append(keys.copy())
        groups[-1].append(column)
    for group in groups:
        yield Table(
            table.title if group is groups[0] else "",
            [table.headings[i] for i in group],
            [row if isinstance(row, Line) else [row[i] for i in group] for row in table.rows],
            [place for place, i in enumerate(group) if i in table.numeric],
        )


def _layout(table: Table, console: Console) -> list[Text]:
    """Lay out a table.

    Rich's own tables cut figures short to fit, and have no rows that span; here nothing is ever cut.
    """
    widths = _widths(table)
    roomy = [max(width, cell_len(heading)) for width, heading in zip(widths, table.headings, strict=True)]
    if _span(roomy) <= console.width:
        widths = roomy
    texts = [i for i in range(len(widths)) if i not in table.numeric]
    while console.is_terminal and texts and _span(widths) > console.width:
        if widths[widest := max(texts, key=widths.__getitem__)] <= _LEAST_WIDTH:
            break
        widths[widest] -= 1

    lines = [_text(Line(table.title, "strong"))] if table.title else []
    if any(table.headings):
        lines += _row([Line(heading, "quiet") for heading in table.headings], widths, table, console, bottom=True)
        lines.append(Text(_GAP.join(_spelt("─", console.encoding) * width for width in widths), "dim"))
    for index, row in enumerate(table.rows):
        if isinstance(row, Line):
            lines += [Text()] if index else []
            lines += _wrapped(row, console)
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
