"""Linear programs and their answers, in exact numbers. Nothing here knows of terms."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from attrs import frozen

Exact = int | Fraction
Sparse = dict[int, Exact]


@frozen
class LinearProgram:
    """Make costs · x least, where x ≥ 0 and rows[i] · x ≥ floors[i]. No cost is negative."""

    costs: Sequence[int]
    rows: Sequence[Sparse]
    floors: Sequence[Exact]

    def allows(self, x: Sequence[Exact]) -> bool:
        return min(x, default=0) >= 0 and all(
            dot(row, x) >= floor for row, floor in zip(self.rows, self.floors, strict=True)
        )

    def lower_bound(self, weights: Sequence[Exact], costs: Sequence[int]) -> Exact | None:
        """What costs · x is at least, by adding up the rows with these weights; None if that shows nothing."""
        if min(weights, default=0) < 0:
            return None
        if any(dot(column, weights) > cost for column, cost in zip(self.columns(), costs, strict=True)):
            return None
        return sum(weight * floor for weight, floor in zip(weights, self.floors, strict=True) if weight)

    def columns(self) -> list[Sparse]:
        columns: list[Sparse] = [{} for _ in self.costs]
        for i, row in enumerate(self.rows):
            for j, multiple in row.items():
                columns[j][i] = multiple
        return columns


@frozen
class Optimum:
    x: Sequence[Exact]


@frozen
class Contradiction:
    """Farkas's proof that there is no solution: with these weights, the rows add up to 0 ≥ something positive."""

    weights: Sequence[Exact]


def dot(row: Sparse, x: Sequence[Exact]) -> Exact:
    return sum(multiple * x[j] for j, multiple in row.items() if x[j])
