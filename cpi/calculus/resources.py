"""Resources (Teller, definitions 1 and 2): vectors of whole numbers, and limits on them."""

from operator import add, sub

from cpi.language.program import Cost

Limits = tuple[int | None, ...]


def plus(usage: Cost, cost: Cost) -> Cost:
    return tuple(map(add, usage, cost))


def minus(usage: Cost, cost: Cost) -> Cost:
    return tuple(map(sub, usage, cost))


def excess(usage: Cost, limits: Limits) -> list[int]:
    """The positions of the resources in which `usage` is over the limit."""
    return [index for index, limit in enumerate(limits) if limit is not None and usage[index] > limit]
