"""Incremental graph layout. The first state is laid out as a whole, and after a step no node moves."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import dist, sqrt

from attrs import frozen

from cpi import StateGraph
from cpi.play.cells import HEIGHT, WIDTH, Box, Cell, around, between, outwards, picture_height, point
from cpi.play.stress_layout import shape

_BESIDE = ((2, 0), (-2, 0), (1, 1), (-1, 1), (1, -1), (-1, -1))
_CANDIDATES = 36
_GLOBAL_WEIGHT = 0.2
# What counts against a cell, in pixels of a link's length.
_CROSSING, _CROWDING, _INTRUDING, _GROWTH = 150, 14, 260, 5
_LEAST_HEIGHT = 340
_MOST_SPREAD = 2  # a shape that is larger than so many packed pictures, such as a long chain, is placed node by node
_MOST_SHAPED = 64  # nodes, since the time for a shape grows with their cube
_MOST_SPACED = 8  # the most nodes that can be spaced out and still be read


@frozen
class Layout:
    graph: StateGraph
    cells: Mapping[str, Cell]
    """The cell of each node, by its key. A global name keeps its cell while no thread waits on it."""
    globals: frozenset[str]
    box: Box
    """The bounding box of all the nodes that have been placed so far."""


def lay_out(graph: StateGraph, before: Layout | None = None, aspect: float = 1.3) -> Layout:
    """Lay out a graph, keeping the positions in `before`, for a picture `aspect` times as wide as high.

    A thread that has taken a step stays in its cell, and a new node goes near the nodes that it is linked to.
    """
    keys = dict.fromkeys(node.key for node in graph.nodes)
    globals_ = frozenset(node.key for node in graph.nodes if node.status == "global")
    cells: dict[str, Cell] = {}
    if before and before.graph.folded == graph.folded:
        globals_ |= before.globals
        cells = {key: cell for key, cell in before.cells.items() if key in keys or key in globals_}
        cells |= {successor: before.cells[key] for successor, key in _successors(before.graph, graph)}
    grid = _Grid(cells, before.box if before and cells else None, len(keys), aspect)
    linked = neighbours(graph)
    for component in () if cells or len(keys) > _MOST_SHAPED else _components(keys, linked):
        part, packed = shape(component, linked, aspect), sqrt(len(keys) * WIDTH * HEIGHT / aspect)
        if picture_height(around(part.values()), aspect) <= _MOST_SPREAD * packed:
            cells |= grid.place_component(part)
    for link in graph.links if len(cells) < len({*cells, *keys}) else ():
        if link.thread in cells and link.name in cells and link.name not in globals_:
            grid.passed |= between(cells[link.thread], cells[link.name])
    missing = [key for key in keys if key not in cells]
    missing.sort(key=lambda key: (cells.keys().isdisjoint(linked[key]), key not in globals_))
    for first in missing:
        queue = deque([first])
        while queue:
            if (key := queue.popleft()) not in cells:
                attractions = {
                    cells[other]: _GLOBAL_WEIGHT if globals_ & {key, other} else 1.0
                    for other in linked[key][:8]
                    if other in cells
                }
                cells |= {key: grid.take(attractions)} if attractions else grid.place_component({key: (0, 0)})
                queue += linked[key]
    return Layout(graph, cells, globals_, grid.box or (0, 0, 0, 0))


def neighbours(graph: StateGraph) -> dict[str, list[str]]:
    linked = defaultdict(list)
    for link in graph.links:
        linked[link.thread].append(link.name)
        linked[link.name].append(link.thread)
    return linked


def _components(keys: Iterable[str], linked: Mapping[str, Sequence[str]]) -> list[list[str]]:
    """Return the connected components of a graph, the largest first."""
    found: list[list[str]] = []
    seen: set[str] = set()
    for first in keys:
        if first not in seen:
            seen.add(first)
            found.append(component := [first])
            for key in component:
                component += (fresh := [other for other in linked[key] if other not in seen])
                seen.update(fresh)
    return sorted(found, key=len, reverse=True)


def _successors(old: StateGraph, new: StateGraph) -> Iterator[tuple[str, str]]:
    """Yield pairs of a new thread and the vanished thread whose cell it takes, the most similar first."""
    was, now = ({node.key: node for node in graph.nodes if node.is_thread} for graph in (old, new))
    added, removed = ([key for key in own if key not in other] for own, other in ((now, was), (was, now)))
    if not added or not removed:
        return
    names_was, names_now = neighbours(old), neighbours(new)

    def similarity(pair: tuple[str, str]) -> tuple[bool, int]:
        successor, key = pair
        return now[successor].definition == was[key].definition, len({*names_now[successor]} & {*names_was[key]})

    used: set[str] = set()
    for pair in sorted(
        ((successor, key) for successor in reversed(added) for key in removed), key=similarity, reverse=True
    ):
        if used.isdisjoint(pair):
            used.update(pair)
            yield pair


class _Grid:
    def __init__(self, cells: Mapping[str, Cell], box: Box | None, size: int, aspect: float) -> None:
        self._aspect = aspect
        self._taken = set(cells.values())
        self.passed: set[Cell] = set()
        """The cells that links pass through."""
        self._spaced = size <= _MOST_SPACED
        self.box = box

    def take(self, attractions: Mapping[Cell, float]) -> Cell:
        """Occupy and return the best free cell for a node that is linked to the cells in `attractions`."""
        cell = self._near(attractions)
        self._taken.add(cell)
        self.passed.update(*(between(cell, other) for other, weight in attractions.items() if weight == 1))
        self.box = self._around(cell)
        return cell

    def place_component(self, part: Mapping[str, Cell]) -> dict[str, Cell]:
        """Move a component to the nearest free place, and return its cells. In a small graph it gets room to grow."""
        for dx, dy in outwards(self._aspect):
            moved = {key: (x + dx, y + dy) for key, (x, y) in part.items()}
            if not any(
                cell in self._taken or (self._spaced and self._occupied_neighbours(cell)) for cell in moved.values()
            ):
                break
        for cell in moved.values():
            self._taken.add(cell)
            self.box = self._around(cell)
        return moved

    def _near(self, attractions: Mapping[Cell, float]) -> Cell:
        x, y = (
            round(sum(cell[i] * weight for cell, weight in attractions.items()) / sum(attractions.values()))
            for i in (0, 1)
        )
        x += (x + y) % 2
        near = ((x + dx, y + dy) for dx, dy in outwards(self._aspect))
        free = (cell for cell in near if cell not in self._taken)
        return min((next(free) for _ in range(_CANDIDATES)), key=lambda cell: self._cost(cell, attractions))

    def _cost(self, cell: Cell, attractions: Mapping[Cell, float]) -> float:
        cost = sum(
            weight * (dist(point(cell), point(other)) + _CROSSING * len(between(cell, other) & self._taken))
            for other, weight in attractions.items()
        )
        cost += _CROSSING * (cell in self.passed)
        if self._spaced and max(attractions.values()) < 1 and self._occupied_neighbours(cell):
            cost += _INTRUDING
        growth = self._height(self._around(cell)) - self._height(self.box or (0, 0, 0, 0))
        return cost + _CROWDING * self._occupied_neighbours(cell) + _GROWTH * growth + dist(point(cell), (0, 0)) / 12

    def _around(self, cell: Cell) -> Box:
        left, right, top, bottom = self.box or (cell[0], cell[0], cell[1], cell[1])
        return min(left, cell[0]), max(right, cell[0]), min(top, cell[1]), max(bottom, cell[1])

    def _height(self, box: Box) -> float:
        return max(picture_height(box, self._aspect), _LEAST_HEIGHT)

    def _occupied_neighbours(self, cell: Cell) -> int:
        return sum((cell[0] + dx, cell[1] + dy) in self._taken for dx, dy in _BESIDE)
