"""Running measurements. None of them grows with the length of a run."""

from __future__ import annotations

import math
from typing import Final

_BUCKETS_PER_DOUBLING: Final = 128
_LOG_2: Final = 0.6931471805599453


class Durations:
    """The count, sum and extremes of some durations."""

    def __init__(self) -> None:
        self.count = 0
        self.total = 0.0
        self.min = math.inf
        self.max = 0.0

    def add(self, value: float) -> None:
        self.count += 1
        self.total += value
        if value < self.min:
            self.min = value
        if value > self.max:
            self.max = value

    def reset(self) -> None:
        self.count = 0
        self.total = self.max = 0.0
        self.min = math.inf


def _bucket(duration: float) -> int:
    """Return a duration's bucket.

    Each doubling is cut into equal parts. Compiled code could call `math.frexp` only through Python.
    """
    exponent = math.floor(math.log(duration) / _LOG_2 + 0.5)
    fraction = duration / math.pow(2.0, float(exponent))
    if fraction < 1.0:
        return (exponent - 1) * _BUCKETS_PER_DOUBLING + int(2.0 * fraction * _BUCKETS_PER_DOUBLING)
    return exponent * _BUCKETS_PER_DOUBLING + int(fraction * _BUCKETS_PER_DOUBLING)


class Histogram:
    """Durations, in buckets that are under 0.8% wide."""

    def __init__(self) -> None:
        self.zeros = 0
        self.buckets: dict[int, Durations] = {}

    def add(self, wait: float) -> None:
        if wait <= 0.0:
            self.zeros += 1
            return
        index = _bucket(wait)
        bucket = self.buckets.get(index)
        if bucket is None:
            bucket = self.buckets[index] = Durations()
        bucket.add(wait)

    def reset(self) -> None:
        self.zeros = 0
        self.buckets.clear()

    def count(self) -> int:
        return self.zeros + sum([bucket.count for bucket in self.buckets.values()])

    def mean(self) -> float:
        return math.fsum([bucket.total for bucket in self.buckets.values()]) / max(self.count(), 1)

    def percentile(self, percent: int) -> float:
        """Return a percentile by nearest rank: the longest duration in the bucket that holds that rank."""
        bucket = self._holding(percent)
        return 0.0 if bucket is None else bucket.max

    def error(self, percent: int) -> float:
        """How much too high a percentile may be."""
        bucket = self._holding(percent)
        return 0.0 if bucket is None else bucket.max - bucket.min

    def _holding(self, percent: int) -> Durations | None:
        left = -(-self.count() * percent // 100) - self.zeros
        bucket = None
        for index in sorted(self.buckets):
            if left > 0:
                bucket = self.buckets[index]
                left -= bucket.count
        return bucket


class WaitMeter(Histogram):
    """The waits on one side of a channel."""

    def __init__(self) -> None:
        super().__init__()
        self.abandoned = Durations()  # another branch was chosen, or the channel was freed

    def reset(self) -> None:
        super().reset()
        self.abandoned.reset()


class LifeMeter:
    """The lifetimes of the freed names of one kind, and their drag: from the last use to being freed."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.count = 0
        self.lifetime = 0.0
        self.lifetime_max = 0.0
        self.drag = 0.0
        self.drag_max = 0.0

    def add(self, lifetime: float, drag: float) -> None:
        self.count += 1
        self.lifetime += lifetime
        if lifetime > self.lifetime_max:
            self.lifetime_max = lifetime
        if drag > 0.0:
            self.drag += drag
            self.drag_max = max(self.drag_max, drag)


class Resource:
    """One resource: its limit, and its usage over time."""

    def __init__(self, name: str, limit: int | None) -> None:
        self.name = name
        self.limit = limit
        self.used = 0
        self.lacked = False  # whether the start or an allocation has ever not fitted for lack of it
        self.peak = 0
        self.recent_peak = 0  # in the slice of time that is being recorded
        self.area = 0.0
        self.warmup_area = 0.0

    def rise_to(self, used: int) -> None:
        self.used = used
        if used > self.peak:
            self.peak = used
        if used > self.recent_peak:
            self.recent_peak = used


class MarkMeter:
    def __init__(self) -> None:
        self.count = 0
        self.timed = False  # whether the mark is ever taken with `since`
        self.latency = Histogram()


class TierMeter:
    def __init__(self) -> None:
        self.collections = 0
        self.examined = 0
        self.freed = 0


class Meters:
    """All that a run measures, from `start` on."""

    def __init__(self, resources: list[Resource]) -> None:
        self.resources = resources
        self.marks: dict[str, MarkMeter] = {}
        self.waits: dict[str, WaitMeter] = {}
        self.lives: dict[str, LifeMeter] = {}
        self.blocking = Durations()
        self.abandoned = 0  # allocations that gave up waiting
        self.first_blocked = math.inf
        self.start = 0.0
        self.tiers: dict[str, TierMeter] = {}
        self.pauses = Histogram()
        self.paused = 0.0
        self.ignored_deletes = 0
        self.double_deletes = 0
        self.dropped_threads = 0
        self.freed_at_end = 0

    def restart(self, now: float) -> None:
        """Forget what has been measured: the warm-up is over."""
        for resource in self.resources:
            resource.peak = resource.used
            resource.warmup_area = resource.area
        for mark in self.marks.values():
            mark.count = 0
            mark.latency.reset()
        for waits in self.waits.values():
            waits.reset()
        for lives in self.lives.values():
            lives.reset()
        self.blocking.reset()
        self.start = now
        self.paused = 0.0
        self.abandoned = 0
        self.first_blocked = math.inf
        for tier in self.tiers.values():
            tier.collections = tier.examined = tier.freed = 0
        self.pauses.reset()
        self.ignored_deletes = self.double_deletes = self.dropped_threads = self.freed_at_end = 0
