"""The dual simplex method in fractions, for programs whose numbers lie too far apart for floating point."""

from __future__ import annotations

from fractions import Fraction

from cpi.analysis.bounds.linear import Contradiction, Exact, LinearProgram, Optimum, Sparse
from cpi.language.errors import CpiError

MAX_OPERATIONS = 5_000_000
"""Of whole numbers. One with a fraction counts `_FRACTION_WEIGHT` times."""
_FRACTION_WEIGHT = 10
_CONSTANT = _OBJECTIVE = -1


def dual_simplex(lp: LinearProgram) -> Optimum | Contradiction:
    """Solve a linear program from x = 0, which is least since no cost is negative. Bland's rule makes it end."""
    width = len(lp.costs)
    tableau = _Tableau(lp)
    while tableau.negative:
        leaving = min(tableau.negative)
        row, costs = tableau.rows[leaving], tableau.rows[_OBJECTIVE]
        ratios = [(Fraction(costs.get(j, 0)) / multiple, j) for j, multiple in row.items() if multiple > 0]
        if not ratios:
            return Contradiction([1 if j == leaving else -row.get(j, 0) for j in range(width, width + len(lp.rows))])
        tableau.pivot(leaving, min(ratios)[1])
        if tableau.operations > MAX_OPERATIONS:
            message = "this model is too large for an exact bound, because its numbers differ so much in size"
            raise CpiError(message, hint="use smaller costs, or fewer copies in `repeat`")
    return Optimum([tableau.rows.get(j, {}).get(_CONSTANT, 0) for j in range(width)])


class _Tableau:
    """A simplex tableau.

    Each basic variable in terms of the others. The slack of each row is a variable, numbered after the x.
    """

    def __init__(self, lp: LinearProgram) -> None:
        self.rows: dict[int, Sparse] = {}
        self.negative: set[int] = set()
        self.operations = 0
        self._users: dict[int, set[int]] = {}
        self._add(_OBJECTIVE, dict(enumerate(lp.costs)), 1)
        for i, (row, floor) in enumerate(zip(lp.rows, lp.floors, strict=True), len(lp.costs)):
            self._add(i, {**row, _CONSTANT: -floor}, 1)

    def pivot(self, leaving: int, entering: int) -> None:
        row = self.rows.pop(leaving)
        self.negative.remove(leaving)
        for j in row:
            self._users[j].remove(leaving)
        pivot = row.pop(entering)
        solved = {j: _quotient(-multiple, pivot) for j, multiple in {**row, leaving: -1}.items()}
        for i in self._users.pop(entering):
            self._add(i, solved, self.rows[i].pop(entering))
        self._add(entering, solved, 1)

    def _add(self, i: int, other: Sparse, times: Exact) -> None:
        row = self.rows.setdefault(i, {})
        for j, multiple in other.items():
            if total := row.get(j, 0) + times * multiple:
                row[j] = total
                self.operations += 1 if type(total) is int else _FRACTION_WEIGHT
                self._users.setdefault(j, set()).add(i)
            elif row.pop(j, 0):
                self._users[j].remove(i)
        if row.get(_CONSTANT, 0) < 0:
            self.negative.add(i)
        else:
            self.negative.discard(i)


def _quotient(a: Exact, b: Exact) -> Exact:
    """Divide exactly. A whole number stays an int, which is many times as fast."""
    return a // b if a % b == 0 else Fraction(a) / b
