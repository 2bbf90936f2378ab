"""The course of a run, for charts, and whether a queue is still growing at its end."""

from __future__ import annotations

from itertools import pairwise
from statistics import fmean

from attrs import frozen

from cpi.engine.machine import Machine

_LEAST_QUEUE = 10


@frozen
class Timeline:
    """A run in at most 200 slices of time. Each list has an entry for each slice."""

    ends: list[float]
    mean: dict[str, list[float]]
    peak: dict[str, list[int]]
    blocked: list[int]
    """The most allocations that were waiting while time passed."""
    collections: list[int]
    """The collections that freed something."""
    threads: list[int]

    def growing(self, queues: dict[str, int]) -> str | None:
        """The longest of `queues`, if the threads have grown steadily and it holds a good part of them.

        Steadily is from each quarter of the run to the next, with the second half adding at least
        half as much again as the run had built up before.
        """
        longest = max(queues, key=queues.__getitem__, default=None)
        size = len(self.threads)
        if longest is None or size < 8:
            return None
        quarters = [fmean(self.threads[size * i // 4 : size * (i + 1) // 4]) for i in range(4)]
        growth = quarters[3] - quarters[1]
        steady = all(a < b for a, b in pairwise(quarters)) and growth >= (quarters[1] - self.threads[0]) / 2
        return (
            longest
            if steady and growth >= _LEAST_QUEUE / 2 and queues[longest] >= max(_LEAST_QUEUE, growth / 10)
            else None
        )


def read_timeline(machine: Machine) -> Timeline:
    recorder, resources = machine.recorder, machine.meters.resources
    slices = [*recorder.slices, recorder.current(machine.clock.now, machine.threads.population)]
    mean: dict[str, list[float]] = {resource.name: [] for resource in resources}
    start, areas = 0.0, [0.0] * len(resources)
    for piece in slices:
        for index, resource in enumerate(resources):
            area = piece.areas[index] - areas[index]
            mean[resource.name].append(round(area / (piece.end - start), 3) if piece.end > start else resource.used)
        start, areas = piece.end, piece.areas
    return Timeline(
        ends=[piece.end for piece in slices],
        mean=mean,
        peak={resource.name: [piece.peaks[index] for piece in slices] for index, resource in enumerate(resources)},
        blocked=[piece.blocked for piece in slices],
        collections=[piece.collections for piece in slices],
        threads=[piece.threads for piece in slices],
    )
