"""Makes the runs that an experiment asks for. It takes those that are stored, and stores the others as they end."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from cpi.experiments import records
from cpi.experiments.grid import Point
from cpi.experiments.records import FORMAT, Record
from cpi.experiments.results_file import ResultsFile, open_results
from cpi.experiments.workers import Job, Workers
from cpi.language.scenarios import is_bundled


class Runner:
    def __init__(self, points: Sequence[Point]) -> None:
        """Every job will have the model and the scheme of one of `points`."""
        self._models = {point.model for point in points}
        self._model_hash = cache(records.model_hash)
        self._gc_hashes = {text: records.gc_hash(gc) for text, gc in {p.gc.text: p.gc for p in points}.items()}
        self._workers = Workers(1, None)
        self._store: ResultsFile | None = None
        self._stored: dict[object, Record] = {}
        self.resumed = 0
        self.outdated = 0
        """Stored runs that could not be taken, since they are in an older format."""

    @contextmanager
    def using(self, jobs: int | None, cluster: str | None, out: Path | None) -> Iterator[None]:
        """Within this, runs are made by `jobs` processes (None is all cores) or a `cluster`, and stored in `out`."""
        with Workers(jobs, cluster) as self._workers:
            if out is None:
                yield
                return
            with open_results(out) as self._store:
                names = {model.name for model in self._models if is_bundled(model)}
                self._store.require_same(set(map(self._model_hash, self._models)), names, self._gc_hashes)
                self._stored = {records.identity(record): record for record in self._store.records}
                yield

    def run(self, jobs: Iterable[Job]) -> Iterator[tuple[Job, Record]]:
        """Yield each job with its record: first those that are stored, and then the others as they end."""
        missing = []
        for job in jobs:
            if self._stored and (found := self._stored.get(records.identity(heading := self.heading(job)))):
                self.resumed += 1
                yield job, found | heading
            else:
                missing.append(job)
        if missing and self._store:
            self.outdated = sum(run["format"] < FORMAT for run in self._store.records)
        for job, measured in self._workers.run(missing):
            record = self.heading(job) | measured
            if self._store:
                self._store.append(record)
            yield job, record

    def heading(self, job: Job) -> Record:
        """The part of a run's record that says which run it is."""
        point = job.point
        return {
            "format": FORMAT,
            "model": point.model.name,
            "model_hash": self._model_hash(point.model),
            "gc": point.gc.text,
            "gc_label": point.gc.label,
            "gc_hash": self._gc_hashes[point.gc.text],
            "label": point.setting,
            "point": job.row,
            "seed": job.settings.seed,
            **records.setup(point.params, point.limits, job.settings),
        }
