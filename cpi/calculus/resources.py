"""Resources (Teller, definitions 1 and 2): vectors of whole numbers, and limits on them."""

from collections.abc import Sequence
from operator import add, sub

from cpi.language.program import Cost

Limits = tuple[int | None, ...]


def plus(usage: Sequence[int], cost: Cost) -> Cost:
    return tuple(map(add, usage, cost))


def minus(usage: Cost, cost: Cost) -> Cost:
    return tuple(map(sub, usage, cost))


def excess(usage: Sequence[int], limits: Limits, cost: Cost = ()) -> list[int]:
    """Return the positions of the resources that are over their limit, or would be if `cost` were allocated too.

    The rules, the searches and the engine all decide here whether something fits.
    """
    return [
        index
        for index, limit in enumerate(limits)
        if limit is not None and usage[index] + (cost[index] if cost else 0) > limit
    ]
