"""Means with 95% intervals, over independent replications."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from attrs import frozen

_ROUNDING = 1e-9


@frozen
class Estimate:
    """A mean over `n` runs, with Student's 95% interval. One run gives no interval, and none no mean."""

    mean: float | None
    low: float | None
    high: float | None
    n: int


class Sample(NamedTuple):
    """What one run measured. The true value is at most `below` less, and at most `above` more."""

    value: float
    below: float = 0.0
    above: float = 0.0
    rounding: float = 0.0
    """How much of it may be rounding error."""

    def minus(self, other: Sample) -> Sample:
        value, rounding = self.value - other.value, max(self.rounding, other.rounding)
        return Sample(
            value if abs(value) > rounding else 0, self.below + other.above, self.above + other.below, rounding
        )


def sample(value: float, error: float = 0.0) -> Sample:
    """A measurement that may be too high by `error`. A count is exact."""
    return Sample(value, error, 0.0, 0.0 if isinstance(value, int) else abs(value) * _ROUNDING)


def estimate(samples: Sequence[Sample]) -> Estimate:
    """The interval takes in the errors of measurement. Runs that agree but for rounding give one of no width."""
    n = len(samples)
    if n < 2:
        return Estimate(float(samples[0].value) if samples else None, None, None, n)
    values = [each.value for each in samples]
    mean = float(values[0]) if min(values) == max(values) else math.fsum(values) / n
    lows, highs = [each.value - each.below for each in samples], [each.value + each.above for each in samples]
    if max(highs) - min(lows) <= max(each.rounding for each in samples):
        return Estimate(mean, mean, mean, n)
    below, above = (math.fsum(errors) / n for errors in zip(*[each[1:3] for each in samples], strict=True))
    return Estimate(
        mean, mean - below - _half_width(lows, mean - below), mean + above + _half_width(highs, mean + above), n
    )


def _half_width(values: Sequence[float], mean: float) -> float:
    n = len(values)
    return _quantile(n - 1) * math.hypot(*(value - mean for value in values)) / math.sqrt(n * (n - 1))


@cache
def _quantile(degrees: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(degrees, 0.975))
