"""Carrying out a grid: the same number of runs at every point."""

from __future__ import annotations

from cpi.experiments.baselines import Baseline
from cpi.experiments.grid import Grid
from cpi.experiments.records import Record
from cpi.experiments.runner import Runner
from cpi.experiments.summary import Summary, summarise
from cpi.experiments.workers import Job
from cpi.progress import Listener, Progress, tell


class Experiment:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._total = grid.runs * len(grid.points)
        self._done: list[Record] = []

    def conduct(self, runner: Runner, listener: Listener | None) -> None:
        """Give each point its first run before any gets a second, so that an interrupted experiment is of use."""
        points = list(enumerate(self._grid.points))
        jobs = (Job(row, point, replication) for replication in range(self._grid.runs) for row, point in points)
        for _, record in runner.run(jobs):
            self._done.append(record)
            if len(self._done) > runner.resumed:
                tell(listener, Progress(len(self._done), "runs", self._total))

    def summary(self, baseline: Baseline) -> Summary:
        """The runs that have ended so far."""
        grid = self._grid
        return summarise(self._done, grid.study.columns, grid.note, len(self._done) == self._total, baseline)
