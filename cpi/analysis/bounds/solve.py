"""The constraints for one resource as a linear program, and its answer as annotations."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

from attrs import frozen

from cpi.analysis.bounds import highs
from cpi.analysis.bounds.annotations import Annotations, Role, Unknown
from cpi.analysis.bounds.constraints import Constraint, Form, System
from cpi.analysis.bounds.linear import Contradiction, Exact, LinearProgram, Optimum, Sparse, dot
from cpi.analysis.bounds.simplex import dual_simplex
from cpi.language import terms as t

_UNTIDINESS = {
    Role.GIVES: 2,
    Role.PAYS: 3,
    Role.CREDIT: 2,
    Role.CARRIES: 2,
    Role.NEEDS: 1,
    Role.REUSES: 1,
    Role.PART: 0,
}
_MOST_ROWS_TO_TIDY = 5000
"""Tidying changes no bound, and on a long chain of prefixes it takes quadratic time."""


@frozen
class Refutation:
    """Constraints that cannot all hold, each with its weight in the proof."""

    weights: list[tuple[Constraint, Exact]]


def solve(system: System, costs: Mapping[t.Binder, int]) -> Annotations | Refutation:
    """Annotations under which the whole part of the bound is least."""
    columns: dict[Unknown, int] = {}

    def split(form: Form) -> tuple[dict[int, int], int]:
        row = {columns.setdefault(key, len(columns)): n for key, n in form.items() if n and isinstance(key, Unknown)}
        return row, sum(n * costs[key] for key, n in form.items() if isinstance(key, t.Binder))

    parts = [split(constraint.form) for constraint in system.constraints]
    if all(constant >= 0 for _, constant in parts):
        return {}
    objective, _ = split(system.bound)
    rows: list[Sparse] = [dict(row) for row, _ in parts]
    lp = LinearProgram([objective.get(j, 0) for j in range(len(columns))], rows, [-constant for _, constant in parts])
    answer = highs.optimum(lp) or highs.contradiction(lp) or dual_simplex(lp)
    if isinstance(answer, Contradiction):
        return Refutation([pair for pair in zip(system.constraints, answer.weights, strict=True) if pair[1]])
    values = zip(columns, _tidy(lp, answer, [_UNTIDINESS[unknown.role] for unknown in columns]).x, strict=True)
    return {unknown: Fraction(value) for unknown, value in values if value and unknown.role is not Role.PART}


def _tidy(lp: LinearProgram, best: Optimum, untidiness: list[int]) -> Optimum:
    """Return a solution that is as good as `best` and transfers nothing without need."""
    if len(lp.rows) > _MOST_ROWS_TO_TIDY:
        return best
    saving: Sparse = {j: -cost for j, cost in enumerate(lp.costs) if cost}
    as_good = LinearProgram(untidiness, [*lp.rows, saving], [*lp.floors, dot(saving, best.x)])
    return next((Optimum(x) for x, _ in highs.solutions(as_good)), best)
