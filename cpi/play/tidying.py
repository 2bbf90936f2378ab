"""Untangling a picture whose nodes have kept their places through many steps, by simulated annealing."""

from __future__ import annotations

from math import dist, exp
from random import Random

from attrs import evolve

from cpi.play.placing import Cell, Placing, between, neighbours, point

_TRIES_PER_NODE, _MOST_TRIES = 300, 15_000
_FIRST_HEAT = 160.0
_BEHIND = 170  # what it costs, in pixels of length, that a link passes behind a node


def tidied(placing: Placing) -> Placing:
    """Within the same box, with shorter links."""
    random, linked = Random(0), neighbours(placing.graph)
    cells = {node.key: placing.cells[node.key] for node in placing.graph.nodes}
    at = {cell: key for key, cell in cells.items()}
    left, right, top, bottom = placing.box
    grid = [(x, y) for x in range(left, right + 1) for y in range(top, bottom + 1) if (x + y) % 2 == 0]

    def cost(cell: Cell) -> float:
        ends = [cells[other] for other in linked[at[cell]][:12]] if cell in at else []
        return sum(dist(point(cell), point(end)) + _BEHIND * len(between(cell, end) & at.keys()) for end in ends)

    def swap(first: Cell, second: Cell) -> None:
        moved = {to: at.pop(start) for start, to in ((first, second), (second, first)) if start in at}
        at.update(moved)
        cells.update({key: cell for cell, key in moved.items()})

    keys = [key for key in cells if linked[key]]
    tries = min(_TRIES_PER_NODE * len(keys), _MOST_TRIES)
    for done in range(tries):
        first, second = cells[random.choice(keys)], random.choice(grid)
        before = cost(first) + cost(second)
        swap(first, second)
        loss = cost(first) + cost(second) - before
        if loss > 0 and random.random() > exp(-loss / (_FIRST_HEAT * (1 - done / tries) ** 2)):
            swap(first, second)
    return evolve(placing, cells=cells)
