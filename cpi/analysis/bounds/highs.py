"""HiGHS proposes answers in floating point. They are rounded to rationals, and kept only if they are then proofs."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any

from cpi.analysis.bounds.linear import Contradiction, Exact, LinearProgram, Optimum, Sparse, dot

_LARGEST_MULTIPLE = 10**12
"""HiGHS refuses a matrix with much larger entries, so their rows are scaled down."""
_INFINITY = 10**20
"""What HiGHS takes for infinite."""
_COMFORTABLE = 10**6
"""Up to here, floats have digits to spare for the fraction."""
_FURTHEST_CORRECTION = 10**7
_LARGEST_DENOMINATOR = 10**5


def optimum(lp: LinearProgram) -> Optimum | None:
    """A solution, with the dual's proof that no other has a smaller whole part."""
    for x, duals in solutions(lp):
        least = lp.lower_bound([_rational(dual) for dual in duals], lp.costs)
        if least is not None and math.floor(least) == math.floor(dot(dict(enumerate(lp.costs)), x)):
            return Optimum(x)
    return None


def contradiction(lp: LinearProgram) -> Contradiction | None:
    """The lightest weights that refute the rows, which tend to involve the fewest."""
    unit = _largest(lp.floors)
    rows: list[Sparse] = [{i: -multiple for i, multiple in column.items()} for column in lp.columns()]
    rows.append({i: Fraction(floor) / unit for i, floor in enumerate(lp.floors) if floor})
    answer = _linprog([1] * len(lp.rows), rows, [0] * len(lp.costs) + [1], [0] * len(lp.rows))
    if answer is None:
        return None
    noise = max(answer[0]) * 1e-12
    lightest = min(weight for weight in answer[0] if weight > noise)
    weights = [_rational(weight / lightest) for weight in answer[0]]
    return Contradiction(weights) if (lp.lower_bound(weights, [0] * len(lp.costs)) or 0) > 0 else None


def solutions(lp: LinearProgram) -> Iterator[tuple[list[Exact], list[float]]]:
    """Exact solutions that look least, with their duals.

    This is iterative refinement: the first round counts in units so large that the numbers are small,
    and each later round solves for what the one before got wrong.
    """
    x: list[Exact] = [0] * len(lp.costs)
    for turn, unit in enumerate((max(1, _largest(lp.floors) // _COMFORTABLE), 1, 1)):
        reach = -_FURTHEST_CORRECTION * unit
        floors = [max(floor - dot(row, x), reach) / unit for row, floor in zip(lp.rows, lp.floors, strict=True)]
        answer = _linprog(lp.costs, lp.rows, floors, [max(-value, reach) / unit for value in x])
        if answer is None:
            return
        exact = [value + unit * _rational(change) for value, change in zip(x, answer[0], strict=True)]
        if lp.allows(exact):
            yield exact, answer[1]
            if unit == 1 and turn:
                return
        x = [round(value) for value in exact]


def _rational(value: float) -> Exact:
    whole = round(value)
    return whole if abs(value - whole) < 1e-7 else Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)


def _largest(numbers: Iterable[Exact]) -> Exact:
    return max([max(number, -number) for number in numbers], default=0)


def _linprog(
    costs: Sequence[int], rows: Sequence[Sparse], floors: Sequence[Exact | float], lowest: Sequence[Exact | float]
) -> tuple[list[float], list[float]] | None:
    """The least x ≥ lowest and the duals of the rows, if HiGHS finds them."""
    from scipy.optimize import linprog
    from scipy.sparse import csr_array

    largest = [_largest(row.values()) for row in rows]
    if not costs or max(*largest, *costs, *floors) >= _INFINITY:
        return None
    scales = [-(2.0 ** -(entry // _LARGEST_MULTIPLE).bit_length()) for entry in largest]  # negative: linprog wants ≤
    entries = [multiple * scale for row, scale in zip(rows, scales, strict=True) for multiple in row.values()]
    places = [i for i, row in enumerate(rows) for _ in row], [j for row in rows for j in row]
    matrix: Any = csr_array((entries, places), shape=(len(rows), len(costs)))  # the stubs know only dense ones
    ceilings = [floor * scale for floor, scale in zip(floors, scales, strict=True)]
    result = linprog(costs, matrix, ceilings, bounds=[(float(low), None) for low in lowest], method="highs-ds")
    if not result.success or result.x is None:
        return None
    return result.x.tolist(), (result.ineqlin.marginals * scales).tolist()
