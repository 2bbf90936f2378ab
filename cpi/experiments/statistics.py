"""Means with 95% intervals, over independent replications."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cache

from attrs import frozen


@frozen
class Estimate:
    """A mean over `n` runs, with Student's 95% interval. One run gives no interval, and none no mean."""

    mean: float | None
    low: float | None
    high: float | None
    n: int


def estimate(samples: Iterable[float | None]) -> Estimate:
    values = [value for value in samples if value is not None]
    n = len(values)
    if n < 2:
        return Estimate(float(values[0]) if values else None, None, None, n)
    mean = float(values[0]) if min(values) == max(values) else math.fsum(values) / n
    half = _quantile(n - 1) * math.hypot(*(value - mean for value in values)) / math.sqrt(n * (n - 1))
    return Estimate(mean, mean - half, mean + half, n)


@cache
def _quantile(degrees: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(degrees, 0.975))
