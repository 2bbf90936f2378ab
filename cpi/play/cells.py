"""The staggered grid on which nodes are placed, so that no two overlap."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache

WIDTH, HEIGHT = 148, 60
"""The size of a cell, in pixels."""

Cell = tuple[int, int]
"""A position in the grid, as half-columns and rows from the centre. The sum of the two is even."""
Box = tuple[int, int, int, int]
"""A bounding box of cells: the left and right columns, then the top and bottom rows."""


def point(cell: Cell) -> tuple[float, float]:
    return cell[0] * WIDTH / 2, cell[1] * HEIGHT


def around(cells: Iterable[Cell]) -> Box:
    columns, rows = zip(*(list(cells) or [(0, 0)]), strict=True)
    return min(columns), max(columns), min(rows), max(rows)


def picture_height(box: Box, aspect: float) -> float:
    """Return the height of the smallest picture that shows the whole box and is `aspect` times as wide as high."""
    width, height = point((box[1] - box[0] + 2, box[3] - box[2] + 1))
    return max(width / aspect, height)


def between(start: Cell, end: Cell) -> set[Cell]:
    """Return the cells that a straight link from `start` to `end` passes through."""
    dx, dy = end[0] - start[0], end[1] - start[1]
    count = max(abs(dx), abs(dy))
    return {(start[0] + round(dx * i / count), start[1] + round(dy * i / count)) for i in range(1, count)}


@cache
def outwards(aspect: float) -> list[Cell]:
    """Return the cells in order from the centre outwards, in boxes that are `aspect` times as wide as high."""

    def size(cell: Cell) -> float:
        x, y = point(cell)
        return float((x / aspect) ** 6 + y**6)

    return sorted(((x, y) for x in range(-50, 51) for y in range(-50, 51) if (x + y) % 2 == 0), key=size)
