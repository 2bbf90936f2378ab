"""Resources (Teller, definitions 1 and 2): vectors of whole numbers, and limits on them."""

from collections.abc import Sequence
from operator import add, sub

from cpi.language.program import Cost, Program

Limits = tuple[int | None, ...]


def plus(usage: Sequence[int], cost: Cost) -> Cost:
    return tuple(map(add, usage, cost))


def minus(usage: Cost, cost: Cost) -> Cost:
    return tuple(map(sub, usage, cost))


def excess(program: Program, usage: Sequence[int], cost: Cost = ()) -> list[int]:
    """Return the positions of the resources that are over their limit, or would be if `cost` were allocated too.

    The rules, the searches and the engine all decide here whether something fits.
    """
    if program.derived:
        usage, cost = program.levels(plus(usage, cost) if cost else usage), ()
    return [
        index
        for index, limit in enumerate(program.limits)
        if limit is not None and usage[index] + (cost[index] if cost else 0) > limit
    ]
