"""Where the nodes of a graph stand: on a staggered grid, on which none hides another and none moves after a step."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from functools import cache
from math import dist

from attrs import frozen

from cpi import StateGraph

WIDTH, HEIGHT = 148, 60
"""Of a cell, in pixels."""

Cell = tuple[int, int]
"""Half-widths and rows from the middle. Their sum is even."""
Box = tuple[int, int, int, int]
"""The least and the greatest of each."""

_BESIDE = ((2, 0), (-2, 0), (1, 1), (-1, 1), (1, -1), (-1, -1))
_ASPECT = 1.3
_CANDIDATES = 36
_GLOBAL_PULL = 0.2
# What counts against a cell, in pixels of a link's length.
_CROSSING, _CROWDING, _INTRUDING, _GROWTH = 150, 14, 260, 1.1
_LEAST_HEIGHT = 380


@frozen
class Placing:
    graph: StateGraph
    cells: Mapping[str, Cell]
    """By the keys of the nodes. A global name keeps its cell while no thread waits on it."""
    globals: frozenset[str]
    box: Box
    """Around all that has been placed so far."""


def point(cell: Cell) -> tuple[float, float]:
    return cell[0] * WIDTH / 2, cell[1] * HEIGHT


def place(graph: StateGraph, before: Placing | None = None) -> Placing:
    """A thread that has moved stays in its cell, and a new node goes near those that it is linked to."""
    keys = dict.fromkeys(node.key for node in graph.nodes)
    globals_ = frozenset(node.key for node in graph.nodes if node.status == "global")
    cells: dict[str, Cell] = {}
    if before and before.graph.folded == graph.folded:
        globals_ |= before.globals
        cells = {key: cell for key, cell in before.cells.items() if key in keys or key in globals_}
        cells |= {heir: before.cells[key] for heir, key in _heirs(before.graph, graph)}
    grid = _Grid(cells, before.box if before and cells else None, len(keys))
    linked = neighbours(graph)
    for link in graph.links if len(cells) < len({*cells, *keys}) else ():
        if link.thread in cells and link.name in cells and link.name not in globals_:
            grid.passed |= between(cells[link.thread], cells[link.name])
    missing = [key for key in keys if key not in cells]
    missing.sort(key=lambda key: (cells.keys().isdisjoint(linked[key]), key not in globals_))
    for first in missing:
        queue = deque([first])
        while queue:
            if (key := queue.popleft()) not in cells:
                pulls = {
                    cells[other]: _GLOBAL_PULL if globals_ & {key, other} else 1.0
                    for other in linked[key][:8]
                    if other in cells
                }
                cells[key] = grid.take(pulls)
                queue += linked[key]
    return Placing(graph, cells, globals_, grid.box or (0, 0, 0, 0))


def neighbours(graph: StateGraph) -> dict[str, list[str]]:
    linked = defaultdict(list)
    for link in graph.links:
        linked[link.thread].append(link.name)
        linked[link.name].append(link.thread)
    return linked


def _heirs(old: StateGraph, new: StateGraph) -> Iterator[tuple[str, str]]:
    """Pairs of a thread that has come and one that has gone, the most alike first."""
    was, now = ({node.key: node for node in graph.nodes if node.is_thread} for graph in (old, new))
    come, gone = ([key for key in own if key not in other] for own, other in ((now, was), (was, now)))
    if not come or not gone:
        return
    names_was, names_now = neighbours(old), neighbours(new)

    def likeness(pair: tuple[str, str]) -> tuple[bool, int]:
        heir, key = pair
        return now[heir].definition == was[key].definition, len({*names_now[heir]} & {*names_was[key]})

    used: set[str] = set()
    for pair in sorted(((heir, key) for heir in reversed(come) for key in gone), key=likeness, reverse=True):
        if used.isdisjoint(pair):
            used.update(pair)
            yield pair


class _Grid:
    def __init__(self, cells: Mapping[str, Cell], box: Box | None, size: int) -> None:
        self._taken = set(cells.values())
        self.passed: set[Cell] = set()
        """The cells that links pass through."""
        self._roomy = size <= 40
        self.box = box

    def take(self, pulls: Mapping[Cell, float]) -> Cell:
        """The best free cell for a node that is linked to these."""
        cell = self._near(pulls) if pulls else self._apart()
        self._taken.add(cell)
        self.passed.update(*(between(cell, other) for other, pull in pulls.items() if pull == 1))
        self.box = self._around(cell)
        return cell

    def _apart(self) -> Cell:
        """In a small graph, a thread gets room beside it for what it will make."""
        free = (cell for cell in _rings() if cell not in self._taken)
        return next(cell for cell in free if not (self._roomy and self._crowd(cell)))

    def _near(self, pulls: Mapping[Cell, float]) -> Cell:
        x, y = (round(sum(cell[i] * pull for cell, pull in pulls.items()) / sum(pulls.values())) for i in (0, 1))
        x += (x + y) % 2
        around = ((x + dx, y + dy) for dx, dy in _rings())
        free = (cell for cell in around if cell not in self._taken)
        return min((next(free) for _ in range(_CANDIDATES)), key=lambda cell: self._cost(cell, pulls))

    def _cost(self, cell: Cell, pulls: Mapping[Cell, float]) -> float:
        cost = sum(
            pull * (dist(point(cell), point(other)) + _CROSSING * len(between(cell, other) & self._taken))
            for other, pull in pulls.items()
        )
        cost += _CROSSING * (cell in self.passed)
        if self._roomy and max(pulls.values()) < 1 and self._crowd(cell):
            cost += _INTRUDING
        growth = self._height(self._around(cell)) - self._height(self.box or (0, 0, 0, 0))
        return cost + _CROWDING * self._crowd(cell) + _GROWTH * growth + dist(point(cell), (0, 0)) / 12

    def _around(self, cell: Cell) -> Box:
        left, right, top, bottom = self.box or (cell[0], cell[0], cell[1], cell[1])
        return min(left, cell[0]), max(right, cell[0]), min(top, cell[1]), max(bottom, cell[1])

    def _height(self, box: Box) -> float:
        """Of the picture that shows all of a box."""
        width, height = point((box[1] - box[0] + 2, box[3] - box[2] + 1))
        return max(width / _ASPECT, height, _LEAST_HEIGHT)

    def _crowd(self, cell: Cell) -> int:
        return sum((cell[0] + dx, cell[1] + dy) in self._taken for dx, dy in _BESIDE)


def between(start: Cell, end: Cell) -> set[Cell]:
    """The cells that a straight link passes through."""
    dx, dy = end[0] - start[0], end[1] - start[1]
    count = max(abs(dx), abs(dy))
    return {(start[0] + round(dx * i / count), start[1] + round(dy * i / count)) for i in range(1, count)}


@cache
def _rings() -> list[Cell]:
    """Cells from the middle outwards, in boxes of the picture's shape."""

    def size(cell: Cell) -> float:
        x, y = point(cell)
        return float((x / _ASPECT) ** 6 + y**6)

    return sorted(((x, y) for x in range(-50, 51) for y in range(-50, 51) if (x + y) % 2 == 0), key=size)
