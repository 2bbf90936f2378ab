"""`cpi compare`, `cpi sweep` and `cpi report`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated, NoReturn

from typer import Argument, Option

import cpi
from cpi.api.arguments import Budgets
from cpi.api.sweep_error import SweepError
from cpi.cli import options as o
from cpi.cli import output
from cpi.report import files

_WHERE = "Where to run"
Metrics = Annotated[
    list[str] | None,
    Option("--metric", metavar="PATH", help="A metric to show, such as served or waits/printer?/p95. Repeatable."),
]
Baseline = Annotated[
    list[str] | None,
    Option(metavar="NAME=VALUE", help="Give differences from the rows with this parameter, limit or gc."),
]


def compare(
    models: Annotated[list[str], Argument(metavar="MODEL...", help="Files, bundled scenarios, or folders of them.")],
    gcs: Annotated[
        list[str] | None, Option("--gc", metavar="COLLECTOR", help="Repeatable; by default each model's own.")
    ] = None,
    limits: o.Limits = None,
    sets: o.Sets = None,
    runs: Annotated[
        int | None, Option(parser=o.count, metavar="N", help="Replications of each row: 10 by default.")
    ] = None,
    metrics: Metrics = None,
    baseline: Baseline = None,
    as_json: o.Json = False,
    seed: o.Seed = 0,
    until: o.Until = None,
    warmup: o.Warmup = None,
    max_steps: o.MaxSteps = None,
    livelock: o.Livelock = None,
    schedule: o.Schedule = "fifo",
    pause: o.Pause = None,
    pause_per_name: o.PausePerName = None,
    jobs: Annotated[
        int | None, Option(metavar="N", help="Processes: all cores by default.", rich_help_panel=_WHERE)
    ] = None,
    cluster: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler.", rich_help_panel=_WHERE)] = None,
    out: o.Out = None,
    csv: o.Csv = None,
    report: o.Report = None,
    plot: o.Plot = None,
) -> None:
    files.check_targets([csv, report], plot, keep=out)
    options: Budgets = {"seed": seed, "max_steps": max_steps, "livelock": livelock, "schedule": schedule}
    options |= {"until": until} if until is not None else {}
    options |= {"warmup": warmup} if warmup is not None else {}
    try:
        with output.working() as progress:
            comparison = cpi.compare(
                models,
                gc=gcs or [],
                params=o.swept_params(sets),
                limits=o.swept_limits(limits),
                runs=runs,
                metrics=o.names(metrics),
                baseline=o.baseline(baseline),
                jobs=jobs,
                cluster=cluster,
                out=out,
                progress=progress,
                pause=o.numbers("--pause", pause),
                pause_per_name=o.numbers("--pause-per-name", pause_per_name),
                **options,
            )
    except SweepError as error:
        print(error, file=sys.stderr)
        _deliver(error.finished, as_json, csv, report, plot, failed=True)
    _deliver(comparison, as_json, csv, report, plot)


def report(
    results: Annotated[Path, Argument(metavar="RESULTS.jsonl", help="A file that --out wrote.")],
    metrics: Metrics = None,
    baseline: Baseline = None,
    as_json: o.Json = False,
    csv: o.Csv = None,
    report: o.Report = None,
    plot: o.Plot = None,
) -> None:
    """Show stored results, and write their page: RESULTS.html, unless other output is asked for."""
    comparison = cpi.read_results(results, metrics=o.names(metrics), baseline=o.baseline(baseline))
    if not (report or plot or csv or as_json):
        report = results.with_suffix(".html")
    files.check_targets([csv, report], plot, keep=results)
    _deliver(comparison, as_json, csv, report, plot)


def _deliver(
    comparison: cpi.Comparison,
    as_json: bool,
    csv: Path | None,
    page: Path | None,
    plot: Path | None,
    failed: bool = False,
) -> NoReturn:
    code = output.BAD_INPUT if failed else output.DONE if comparison.complete else output.INTERRUPTED
    written = []
    for path, write in ((csv, comparison.csv), (page, comparison.report), (plot, comparison.plot)):
        try:
            if path and comparison.rows:
                write(path)
                written.append(path)
        except cpi.CpiError as error:  # the runs have been made, and are worth showing all the same
            print(error, file=sys.stderr)
            code = output.BAD_INPUT
    output.answer(comparison, as_json, code, written)
