"""Means and proportions with 95% intervals, over independent replications."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from attrs import frozen

_ROUNDING = 1e-9
_TAIL = 0.025  # the chance that is left out at each end of a 95% interval


@frozen
class Estimate:
    """A mean over `n` runs, with its 95% interval. Student's interval needs two runs, and the mean needs one."""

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


def estimate(samples: Sequence[Sample], least: float = -math.inf) -> Estimate:
    """Student's interval for a mean that cannot be below `least`, widened by the errors of measurement.

    Runs that agree but for rounding give an interval of no width.
    """
    n = len(samples)
    if n < 2:
        return Estimate(float(samples[0].value) if samples else None, None, None, n)
    values = [each.value for each in samples]
    mean = float(values[0]) if min(values) == max(values) else math.fsum(values) / n
    lows, highs = [each.value - each.below for each in samples], [each.value + each.above for each in samples]
    if max(highs) - min(lows) <= max(each.rounding for each in samples):
        return Estimate(mean, mean, mean, n)
    below, above = (math.fsum(errors) / n for errors in zip(*[each[1:3] for each in samples], strict=True))
    low, high = mean - below - _half_width(lows, mean - below), mean + above + _half_width(highs, mean + above)
    return Estimate(mean, max(low, least), high, n)


def proportion(hits: int, n: int) -> Estimate:
    """The share of `n` runs in which something happened, with Clopper and Pearson's exact interval."""
    return Estimate(hits / n, _least_chance(hits, n, _TAIL), 1 - _least_chance(n - hits, n, _TAIL), n)


def paired_proportions(gained: int, lost: int, n: int) -> Estimate:
    """The difference of two shares over `n` pairs of runs, from the pairs in which only one of the two had the event.

    Each of those two counts gets half of the 5% that the interval may miss.
    """
    low = _least_chance(gained, n, _TAIL / 2) + _least_chance(n - lost, n, _TAIL / 2) - 1
    high = 1 - _least_chance(n - gained, n, _TAIL / 2) - _least_chance(lost, n, _TAIL / 2)
    return Estimate((gained - lost) / n, low, high, n)


def runs_to_rule_out(chance: float) -> int:
    """How many runs must all go well before the interval of the chance that one does not lies below `chance`."""
    return math.ceil(math.log(_TAIL) / math.log1p(-chance)) if chance < 1 else 1


@cache
def _least_chance(hits: int, n: int, tail: float) -> float:
    """The chance at which so many hits or more have the probability `tail`."""
    if hits in (0, n):
        return float(tail ** (1 / n)) if hits else 0.0
    from scipy.special import betaincinv

    return float(betaincinv(hits, n - hits + 1, tail))


def _half_width(values: Sequence[float], mean: float) -> float:
    n = len(values)
    return _quantile(n - 1) * math.hypot(*(value - mean for value in values)) / math.sqrt(n * (n - 1))


@cache
def _quantile(degrees: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(degrees, 1 - _TAIL))
