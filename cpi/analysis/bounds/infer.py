"""The bound on each resource: shapes, constraints, a solution, and its check."""

from __future__ import annotations

import math
from fractions import Fraction

from attrs import frozen

from cpi.analysis.bounds.checker import check, check_shapes
from cpi.analysis.bounds.constraints import MAX_DIGITS, TOO_LARGE, make_constraints
from cpi.analysis.bounds.explain import Transfer, Unpaid, transfers, unpaid
from cpi.analysis.bounds.shapes import infer_shapes
from cpi.analysis.bounds.solve import Refutation, solve
from cpi.language import terms as t
from cpi.language.errors import CpiError
from cpi.language.program import Program


@frozen
class Typed:
    """run : Bound(needs, 0) for one resource, as the checker derived it."""

    needs: Fraction
    transfers: list[Transfer]


@frozen
class Bounds:
    program: Program
    typings: dict[str, Typed | Unpaid]
    """Those of the resources that names take. The bound on a derived one is its formula of their bounds."""

    @property
    def bound(self) -> dict[str, int | None]:
        """The most that any run holds of each resource, under any collector; None if the types give no bound."""
        program, typings = self.program, [self.typings.get(resource) for resource in self.program.resources]
        most = [math.floor(each.needs) if isinstance(each, Typed) else math.inf for each in typings]
        most = [program.derived[at].of(most) if at in program.derived else own for at, own in enumerate(most)]
        return {program.resources[at]: None if own == math.inf else int(own) for at, own in enumerate(most)}

    @property
    def within(self) -> dict[str, bool]:
        """Return, for each resource that has a limit, whether the bound is within it."""
        limited = zip(self.bound.items(), self.program.limits, strict=True)
        return {r: bound is not None and bound <= limit for (r, bound), limit in limited if limit is not None}

    @property
    def never_waits(self) -> bool:
        """Whether theorem 2 applies."""
        return all(self.within.values())


def infer_bounds(program: Program) -> Bounds:
    shapes = infer_shapes(program)
    check_shapes(program, shapes)
    system = make_constraints(program, shapes)
    typings: dict[str, Typed | Unpaid] = {}
    for index, resource in enumerate(program.resources):
        if index in program.derived:
            continue
        costs: dict[t.Binder, int] = {binder: origin.cost[index] for binder, origin in program.origins.items()}
        solution = solve(system, costs)
        if isinstance(solution, Refutation):
            typings[resource] = unpaid(program, costs, solution)
            continue
        needs = check(program, shapes, costs, solution)
        if any(max(amount.as_integer_ratio()) >= TOO_LARGE for amount in (needs, *solution.values())):
            raise CpiError(f"the bound on {resource} takes numbers of more than {MAX_DIGITS:,} digits")
        typings[resource] = Typed(needs, transfers(program, shapes, solution))
    return Bounds(program, typings)
