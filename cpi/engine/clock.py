"""The time, and the timers that are pending.

SimPy cannot take a time-out back, and a timer that has lost its choice must not move the clock.
So the timers wait here, and SimPy is given the earliest that still matters.
"""

from __future__ import annotations

from heapq import heapify, heappop, heappush
from typing import Final

from cpi.engine.code import Task, Timed

NEVER: Final = -1.0
_SLACK: Final = 64


class Clock:
    def __init__(self) -> None:
        self.now = 0.0
        self.timers: list[tuple[float, int, Timed]] = []
        self._order = 0
        self._room = _SLACK

    def set(self, delay: float, task: Timed) -> None:
        self._order += 1
        heappush(self.timers, (self.now + delay, self._order, task))
        if len(self.timers) > self._room:  # lost timers must not pile up
            self.timers = [timer for timer in self.timers if timer[2].live]
            heapify(self.timers)
            self._room = 2 * len(self.timers) + _SLACK

    def next_time(self) -> float:
        timers = self.timers
        while timers:
            time, _, task = timers[0]
            if task.live:
                return time
            heappop(timers)
        return NEVER

    def ring(self, ready: list[Task]) -> None:
        """Make the timers that are due ready."""
        timers = self.timers
        while timers and timers[0][0] <= self.now:
            ready.append(heappop(timers)[2])
