"""Many runs: `compare`, which is also `sweep`, and stored results."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Unpack

from attrs import asdict

from cpi.api import arguments as a
from cpi.api.answer import plain
from cpi.api.arguments import DataFiles, File, Names, listed, names, verb
from cpi.api.charted import Charted
from cpi.api.models import announce, log, target, warn_if_untaken
from cpi.collecting.resolve import GcLike, PolicyLike
from cpi.collecting.scheme import blaming_collectors
from cpi.engine.settings import Budgets
from cpi.experiments.baselines import Baseline, check_baseline
from cpi.experiments.experiment import Experiment
from cpi.experiments.grid import Grid, lay_out
from cpi.experiments.metrics import full_path, known_path
from cpi.experiments.records import Record
from cpi.experiments.results_file import read_records
from cpi.experiments.runner import Runner
from cpi.experiments.study import Study, gather
from cpi.experiments.summary import Summary, summarise
from cpi.experiments.workers import Job
from cpi.language.errors import CpiError, plural
from cpi.language.loader import ModelLike
from cpi.language.schema import blaming
from cpi.progress import Cancelled, Listener
from cpi.report import files
from cpi.report.blocks import Block
from cpi.report.comparison import check_columns, comparison_report, with_metrics


def _baseline_value(keyword: str, value: object) -> object:
    return value if keyword == "baseline['gc']" and isinstance(value, str) else a.optional(a.NUMBER)(keyword, value)


_BASELINE = a.by_name(_baseline_value, '{"mend": 0} or {"gc": "tracing"}')
GRID_CHECKS = {
    "models": a.several(a.MODEL),
    "gc": a.several(a.COLLECTOR),
    "params": a.by_name(a.several(a.NUMBER), a.PARAMS_EXAMPLE),
    "limits": a.by_name(a.several(a.optional(a.NUMBER)), a.LIMITS_EXAMPLE),
    "seed": a.NUMBER,
    "baseline": _BASELINE,
    "pause": a.optional(a.several(a.NUMBER)),
    "pause_per_name": a.optional(a.several(a.NUMBER)),
}
"""The checks of the keywords that lay out a grid, most of which take one value or many."""


class Comparison(Summary, Charted):
    """What many runs measured: a row for each model, collector, limit and parameter."""

    __slots__ = ()

    def to_json(self) -> dict[str, Any]:
        return {"complete": self.complete, "rows": plain(self.rows)}

    @verb()
    def csv(self, path: File) -> None:
        """Write a line for each run."""
        files.write_csv(self, Path(path))

    def _blocks(self) -> list[Block]:
        return comparison_report(self)


class SweepError(CpiError):
    """The error that ends a sweep part of the way through."""

    finished: Comparison
    """The runs that had ended."""


@verb(**GRID_CHECKS)
def compare(
    models: ModelLike | Iterable[ModelLike],
    *,
    gc: GcLike | Iterable[GcLike] = (),
    policy: PolicyLike = None,
    params: Mapping[str, float | Iterable[float]] | None = None,
    limits: Mapping[str, int | Iterable[int | None] | None] | None = None,
    data: DataFiles = None,
    runs: int | None = None,
    metrics: Names = (),
    baseline: Baseline | None = None,
    jobs: int | None = 1,
    cluster: str | None = None,
    out: File | None = None,
    progress: Listener | None = None,
    pause: float | Iterable[float] | None = None,
    pause_per_name: float | Iterable[float] | None = None,
    **options: Unpack[Budgets],
) -> Comparison:
    """Run every combination, as `cpi compare` and `cpi sweep` do. `jobs=None` uses all cores.

    `metrics` are those that tables and charts show; all are measured. `baseline` has the parameters, limits or `gc`
    of the rows that differences are taken from. If an error ends the work, its `finished` has the runs that had ended.
    """
    study = announced_study(models, data)
    grid = grid_of(study, gc, policy, params, limits, runs, pause, pause_per_name, options, with_metrics=bool(metrics))
    paths = [known_path(name, grid.metrics) for name in names(metrics)]
    runner, experiment, baseline = Runner(grid.points), Experiment(grid), baseline or {}
    headings(grid, runner, baseline)
    try:
        with suppress(Cancelled), blaming_collectors(), runner.using(jobs, cluster, target(out)):
            experiment.conduct(runner, progress or None)
    except (CpiError, MemoryError) as cause:
        if not (summary := experiment.summary(baseline)).rows:
            raise
        error = SweepError(*(cause.args if isinstance(cause, CpiError) else ["out of memory"]))
        error.finished = _shown_by(summary, paths)
        raise error from cause.__cause__
    say_what_was_resumed(runner, out)
    return _shown_by(experiment.summary(baseline), paths)


def announced_study(models: ModelLike | Iterable[ModelLike], data: DataFiles) -> Study:
    """The models, with their folder's defaults, once their warnings are in the log."""
    study = gather(listed(models), data)
    announce(study.models, data)
    return study


def grid_of(
    study: Study,
    gc: GcLike | Iterable[GcLike],
    policy: PolicyLike,
    params: Mapping[str, float | Iterable[float]] | None,
    limits: Mapping[str, int | Iterable[int | None] | None] | None,
    runs: int | None,
    pause: float | Iterable[float] | None,
    pause_per_name: float | Iterable[float] | None,
    options: Budgets,
    with_metrics: bool,
) -> Grid:
    """Lay out the grid that the keywords of `compare` describe."""
    swept_params = {name: listed(values) for name, values in (params or {}).items()}
    swept_limits = {name: listed(values) for name, values in (limits or {}).items()}
    pauses = {"pause": pause, "pause_per_name": pause_per_name}
    swept_options: dict[str, list[Any]] = {key: [value] for key, value in options.items()}
    swept_options |= {key: listed(values) for key, values in pauses.items() if values is not None}
    gcs: list[GcLike] = listed(gc)

    def laid_out(each: Study) -> Grid:
        return lay_out(each, gcs, swept_params, swept_limits, runs, swept_options, policy, with_metrics)

    grid = blaming(study.path, laid_out, study, Study(study.models))
    warn_if_untaken([name for name, values in swept_limits.items() if values != [None]], grid.taken)
    return grid


def headings(grid: Grid, runner: Runner, baseline: Baseline) -> list[Record]:
    """Say which row each point is, and refuse a baseline that none of them has."""
    rows = [runner.heading(Job(row, point, 0)) for row, point in enumerate(grid.points)]
    check_baseline(baseline, rows)
    return rows


def say_what_was_resumed(runner: Runner, out: File | None) -> None:
    if runner.resumed:
        log.info("%s taken from %s", plural(runner.resumed, "run"), out)
    if runner.outdated:
        message = "%s in %s, stored by an older cpi, counted costs and time differently: kept, but not resumed from"
        log.info(message, plural(runner.outdated, "run"), out)


@verb(baseline=_BASELINE)
def read_results(path: File, *, metrics: Names = (), baseline: Baseline | None = None) -> Comparison:
    """The runs that `out` or `--out` stored, as `cpi report` shows them."""
    records = read_records(Path(path))
    check_baseline(baseline or {}, records)
    summary = summarise(records, baseline=baseline)
    known = {path for row in summary.rows for path in row.metrics}
    return _shown_by(summary, [full_path(name, known) for name in names(metrics)])


def _shown_by(summary: Summary, paths: list[str]) -> Comparison:
    summary = with_metrics(summary, paths)
    try:
        check_columns(summary)
    except CpiError as error:  # the runs have been made, and are worth showing all the same
        log.warning("warning: %s\nhint: %s", error.message, error.hint)
    return Comparison(**asdict(summary, recurse=False))
