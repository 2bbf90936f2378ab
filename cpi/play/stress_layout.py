"""Layout of a connected graph by stress majorisation, which makes distances match the lengths of shortest paths.

A cycle thus becomes a ring and a chain a line. The shape is then rotated to suit the picture, and rounded to the grid.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from cpi.play.cells import HEIGHT, WIDTH, Cell, around, picture_height, point

Points = NDArray[np.float64]

_ITERATIONS, _ROTATIONS = 60, 36
_LINK = np.array([0.6 * WIDTH, 1.1 * HEIGHT])  # the length of a level link and of an upright one


def shape(keys: Sequence[str], linked: Mapping[str, Sequence[str]], aspect: float) -> dict[str, Cell]:
    """Return a cell for each node, around the origin, for a picture that is `aspect` times as wide as high."""
    if len(keys) == 1:
        return {keys[0]: (0, 0)}
    hops = _hops(keys, linked)
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    points = _majorised(hops, weights)
    order = np.argsort(-weights.sum(axis=1), kind="stable")  # the best connected choose their cells first

    def cost(cells: list[Cell]) -> float:
        """Return the stress that is left after rounding, times the height of the picture."""
        stress = weights * (_distances(np.array([point(cell) for cell in cells]) / _LINK) - hops) ** 2
        return float(stress.sum()) * picture_height(around(cells), aspect)

    angles = np.linspace(0, np.pi, _ROTATIONS, endpoint=False)
    turned = (points @ np.array([[np.cos(a), np.sin(a)], [-np.sin(a), np.cos(a)]]) for a in angles)
    return dict(zip(keys, min((_rounded(each * _LINK, order.tolist()) for each in turned), key=cost), strict=True))


def _hops(keys: Sequence[str], linked: Mapping[str, Sequence[str]]) -> Points:
    """Return the lengths of the shortest paths between all nodes, by the Floyd-Warshall algorithm."""
    index = {key: i for i, key in enumerate(keys)}
    hops = np.full((len(keys), len(keys)), np.inf)
    for key, i in index.items():
        hops[i, [index[other] for other in linked[key]]] = 1
        hops[i, i] = 0
    for via in range(len(keys)):
        hops = np.minimum(hops, hops[:, via, None] + hops[via])
    return hops


def _distances(points: Points) -> Points:
    distances: Points = np.linalg.norm(points[:, None] - points, axis=2)
    return distances


def _majorised(hops: Points, weights: Points) -> Points:
    """Return points of low stress, starting from classical scaling.

    A little noise separates the nodes that have the same neighbours.
    """
    centring = np.eye(len(hops)) - 1 / len(hops)
    values, vectors = np.linalg.eigh(-centring @ hops**2 @ centring / 2)
    points: Points = vectors[:, -2:] * np.sqrt(np.abs(values[-2:]))
    points += np.random.default_rng(0).normal(scale=0.01, size=points.shape)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, rcond=1e-10)
    for _ in range(_ITERATIONS):
        ratios = weights * hops / np.maximum(_distances(points), 1e-9)
        points = inverse @ (np.diag(ratios.sum(axis=1)) - ratios) @ points
    return points


def _rounded(points: Points, order: Sequence[int]) -> list[Cell]:
    """Round the points to the grid, giving each one in `order` the nearest free cell."""
    margin = int(np.sqrt(len(points))) + 1
    columns, rows = (np.abs(points).max(axis=0) // [WIDTH / 2, HEIGHT] + margin).astype(int).tolist()
    grid = np.mgrid[-columns : columns + 1, -rows : rows + 1].reshape(2, -1).T
    grid = grid[grid.sum(axis=1) % 2 == 0]
    free, cells = grid * np.array([WIDTH / 2, HEIGHT]), [(0, 0)] * len(points)
    for i in order:
        nearest = (((free - points[i]) / _LINK) ** 2).sum(axis=1).argmin()
        cells[i], free[nearest] = tuple(grid[nearest].tolist()), np.inf
    return cells
