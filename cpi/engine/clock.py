"""The time, and the timers that are pending.

SimPy cannot take a time-out back, and a timer that has lost its choice must not move the clock.
So the timers wait here, and SimPy is given the earliest that still matters.
"""

from __future__ import annotations

from heapq import heapify, heappop, heappush
from typing import Final

from cpi.engine.code import Task, Timed
from cpi.engine.exact_time import ExactTime

_SLACK: Final = 64


class Timer(ExactTime):
    def __init__(self, start: ExactTime, order: int, task: Timed) -> None:
        self.ticks = start.ticks
        self.rest = start.rest
        self.order = order
        self.task = task

    def __lt__(self, other: Timer) -> bool:
        """Timers that are due together go off in the order in which they were set."""
        if self.ticks != other.ticks:
            return self.ticks < other.ticks
        return self.order < other.order if self.rest == other.rest else self.rest < other.rest


class Clock:
    def __init__(self) -> None:
        self.exact = ExactTime(0, 0.0)
        self.now = 0.0  # the same, as near as a float comes, for measuring
        self.timers: list[Timer] = []
        self._order = 0
        self._room = _SLACK

    def set(self, delay: float, task: Timed) -> None:
        self._order += 1
        timer = Timer(self.exact, self._order, task)
        timer.add(delay)
        heappush(self.timers, timer)
        if len(self.timers) > self._room:  # lost timers must not pile up
            self.timers = [other for other in self.timers if other.task.live]
            heapify(self.timers)
            self._room = 2 * len(self.timers) + _SLACK

    def since(self, then: float) -> float:
        """The time that has passed, without the error of subtracting: from 0.1 to 0.3 is 0.2."""
        elapsed = self.now - then
        exact = round(elapsed, 9)
        return exact if abs(exact - elapsed) <= self.now * 1e-15 else elapsed

    def next_timer(self) -> ExactTime | None:
        timers = self.timers
        while timers:
            if timers[0].task.live:
                return timers[0]
            heappop(timers)
        return None

    def ring(self, ready: list[Task]) -> None:
        """Add the timers that are due to `ready`."""
        timers = self.timers
        while timers and not self.exact.before(timers[0]):
            ready.append(heappop(timers).task)
