"""Where the nodes of a graph stand. A first state is laid out as a whole, and after a step no node moves."""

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
_GLOBAL_PULL = 0.2
# What counts against a cell, in pixels of a link's length.
_CROSSING, _CROWDING, _INTRUDING, _GROWTH = 150, 14, 260, 5
_LEAST_HEIGHT = 340
_MOST_SPREAD = 2  # a shape that is larger than so many packed pictures, such as a long chain, is placed node by node
_MOST_SHAPED = 64  # nodes, since the time for a shape grows with their cube
_ROOMY = 8  # the most nodes that can be spaced out and still be read


@frozen
class Placing:
    graph: StateGraph
    cells: Mapping[str, Cell]
    """By the keys of the nodes. A global name keeps its cell while no thread waits on it."""
    globals: frozenset[str]
    box: Box
    """Around all that has been placed so far."""


def place(graph: StateGraph, before: Placing | None = None, aspect: float = 1.3) -> Placing:
    """A thread that has moved stays in its cell, and a new node goes near those that it is linked to.

    The picture is `aspect` times as wide as high.
    """
    keys = dict.fromkeys(node.key for node in graph.nodes)
    globals_ = frozenset(node.key for node in graph.nodes if node.status == "global")
    cells: dict[str, Cell] = {}
    if before and before.graph.folded == graph.folded:
        globals_ |= before.globals
        cells = {key: cell for key, cell in before.cells.items() if key in keys or key in globals_}
        cells |= {heir: before.cells[key] for heir, key in _heirs(before.graph, graph)}
    grid = _Grid(cells, before.box if before and cells else None, len(keys), aspect)
    linked = neighbours(graph)
    for component in () if cells or len(keys) > _MOST_SHAPED else _components(keys, linked):
        part, packed = shape(component, linked, aspect), sqrt(len(keys) * WIDTH * HEIGHT / aspect)
        if picture_height(around(part.values()), aspect) <= _MOST_SPREAD * packed:
            cells |= grid.take_apart(part)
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
                cells |= {key: grid.take(pulls)} if pulls else grid.take_apart({key: (0, 0)})
                queue += linked[key]
    return Placing(graph, cells, globals_, grid.box or (0, 0, 0, 0))


def neighbours(graph: StateGraph) -> dict[str, list[str]]:
    linked = defaultdict(list)
    for link in graph.links:
        linked[link.thread].append(link.name)
        linked[link.name].append(link.thread)
    return linked


def _components(keys: Iterable[str], linked: Mapping[str, Sequence[str]]) -> list[list[str]]:
    """The connected parts of a graph, the largest first."""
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
    def __init__(self, cells: Mapping[str, Cell], box: Box | None, size: int, aspect: float) -> None:
        self._aspect = aspect
        self._taken = set(cells.values())
        self.passed: set[Cell] = set()
        """The cells that links pass through."""
        self._roomy = size <= _ROOMY
        self.box = box

    def take(self, pulls: Mapping[Cell, float]) -> Cell:
        """The best free cell for a node that is linked to these."""
        cell = self._near(pulls)
        self._taken.add(cell)
        self.passed.update(*(between(cell, other) for other, pull in pulls.items() if pull == 1))
        self.box = self._around(cell)
        return cell

    def take_apart(self, part: Mapping[str, Cell]) -> dict[str, Cell]:
        """Move a part with no other links to the nearest free place. In a small graph it gets room to grow."""
        for dx, dy in outwards(self._aspect):
            moved = {key: (x + dx, y + dy) for key, (x, y) in part.items()}
            if not any(cell in self._taken or (self._roomy and self._crowd(cell)) for cell in moved.values()):
                break
        for cell in moved.values():
            self._taken.add(cell)
            self.box = self._around(cell)
        return moved

    def _near(self, pulls: Mapping[Cell, float]) -> Cell:
        x, y = (round(sum(cell[i] * pull for cell, pull in pulls.items()) / sum(pulls.values())) for i in (0, 1))
        x += (x + y) % 2
        near = ((x + dx, y + dy) for dx, dy in outwards(self._aspect))
        free = (cell for cell in near if cell not in self._taken)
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
        return max(picture_height(box, self._aspect), _LEAST_HEIGHT)

    def _crowd(self, cell: Cell) -> int:
        return sum((cell[0] + dx, cell[1] + dy) in self._taken for dx, dy in _BESIDE)
