"""Carrying out a grid: the runs that are not stored yet are made, and each is stored as it ends."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, closing
from functools import cache
from pathlib import Path

from cpi.experiments import records
from cpi.experiments.baselines import Baseline
from cpi.experiments.grid import Grid
from cpi.experiments.records import FORMAT, Record
from cpi.experiments.results_file import open_results
from cpi.experiments.summary import Summary, summarise
from cpi.experiments.workers import Job, cores, distribute
from cpi.language.errors import CpiError
from cpi.language.scenarios import is_bundled
from cpi.progress import Listener, Progress, tell

MAX_JOBS = 512


class Experiment:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._runs = list(grid.replications())
        self._done: dict[int, Record] = {}
        self._model_hash = cache(records.model_hash)
        self._gc_hashes = {text: records.gc_hash(gc) for text, gc in {p.gc.text: p.gc for p in grid.points}.items()}
        self.resumed = 0
        self.outdated = 0
        """Stored runs that were not taken, since they are in an older format."""

    def conduct(
        self,
        jobs: int | None = 1,
        cluster: str | None = None,
        out: Path | None = None,
        listener: Listener | None = None,
    ) -> None:
        """`jobs` of None is all cores. If this is interrupted, `summary` has the runs that had ended."""
        if jobs is not None and not 1 <= jobs <= MAX_JOBS:
            raise CpiError(f"jobs must be from 1 to {MAX_JOBS}, not {jobs}")
        with ExitStack() as stack:
            store = stack.enter_context(open_results(out)) if out else None
            if store:
                models = {point.model for point in self._grid.points}
                names = {model.name for model in models if is_bundled(model)}
                store.require_same(set(map(self._model_hash, models)), names, self._gc_hashes)
                self._resume(store.records)
            left = len(self._runs) - len(self._done)
            workers = max(1, min(jobs or cores(), left))
            for job, measured in stack.enter_context(closing(distribute(self._jobs(), workers, cluster))):
                record = self.heading(job.index) | measured
                if store:
                    store.append(record)
                self._done[job.index] = record
                tell(listener, Progress(len(self._done), "runs", len(self._runs)))

    def summary(self, baseline: Baseline) -> Summary:
        study = self._grid.study
        done = [self._done[index] for index in sorted(self._done)]
        return summarise(done, study.columns, self._grid.note, len(done) == len(self._runs), baseline)

    def heading(self, index: int) -> Record:
        """The part of a run's record that says which run it is. The first runs are one of each point."""
        point, settings = self._runs[index]
        return {
            "format": FORMAT,
            "model": point.model.name,
            "model_hash": self._model_hash(point.model),
            "gc": point.gc.text,
            "gc_label": point.gc.label,
            "gc_hash": self._gc_hashes[point.gc.text],
            "label": point.setting,
            "point": index % len(self._grid.points),
            "seed": settings.seed,
            **records.setup(point.params, point.limits, settings),
        }

    def _resume(self, stored: list[Record]) -> None:
        by_identity = {records.identity(record): record for record in stored}
        for index in range(len(self._runs)) if stored else ():
            heading = self.heading(index)
            if found := by_identity.get(records.identity(heading)):
                self._done[index] = found | heading
        self.resumed = len(self._done)
        self.outdated = 0 if len(self._done) == len(self._runs) else sum(run["format"] < FORMAT for run in stored)

    def _jobs(self) -> Iterator[Job]:
        for index, (point, settings) in enumerate(self._runs):
            if index not in self._done:
                yield Job(index, point, settings, timeline=index < len(self._grid.points))
