"""The course of a run over time, in a bounded number of slices that widen as the run goes on."""

from __future__ import annotations

import math
from typing import Final

from cpi.engine.meters import Resource

_MOST_SLICES: Final = 200


class Slice:
    def __init__(self, end: float, areas: list[float], peaks: list[int], blocked: int, threads: int) -> None:
        self.end = end
        self.areas = areas  # each resource's usage, integrated from time 0 to the end of the slice
        self.peaks = peaks
        self.blocked = blocked
        self.threads = threads
        self.collections = 0

    def absorb(self, earlier: Slice) -> Slice:
        self.peaks = [max(peak, earlier.peaks[index]) for index, peak in enumerate(self.peaks)]
        self.blocked = max(self.blocked, earlier.blocked)
        self.collections += earlier.collections
        return self


class Recorder:
    def __init__(self, resources: list[Resource]) -> None:
        self.slices: list[Slice] = []
        self.collections = 0  # in the open slice, of those that freed something
        self._resources = resources
        self._blocked = 0
        self._width = 0.0
        self._edge = 0.0

    def pass_time(self, now: float, time: float, blocked: int, threads: int) -> None:
        """Record that nothing changes from `now` to the later `time`."""
        while time > self._edge:
            if self._width == 0.0:
                self._edge = self._width = math.ldexp(1.0, max(math.frexp(time)[1] - 7, -1000))
            if self._edge > now:
                self.pass_time(now, self._edge, blocked, threads)
            now = self._edge
            self._close(threads)
        elapsed = time - now
        for resource in self._resources:
            resource.area += resource.used * elapsed
        if blocked > self._blocked:
            self._blocked = blocked

    def current(self, now: float, threads: int) -> Slice:
        """The open slice, as far as it has come."""
        areas = [resource.area for resource in self._resources]
        piece = Slice(now, areas, [resource.recent_peak for resource in self._resources], self._blocked, threads)
        piece.collections = self.collections
        return piece

    def _close(self, threads: int) -> None:
        slices = self.slices
        slices.append(self.current(self._edge, threads))
        self.collections = self._blocked = 0
        for resource in self._resources:
            resource.recent_peak = resource.used
        if len(slices) == _MOST_SLICES:
            self.slices = [slices[index + 1].absorb(slices[index]) for index in range(0, _MOST_SLICES, 2)]
            self._width *= 2
        self._edge = (len(self.slices) + 1) * self._width
