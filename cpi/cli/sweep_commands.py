"""`cpi size`, `cpi compare`, `cpi sweep` and `cpi report`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated, Any, NoReturn

from typer import Argument, Context, Option

import cpi
from cpi.api.compare import SweepError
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
Gcs = Annotated[list[str] | None, Option("--gc", metavar="COLLECTOR", help="Repeatable; by default each model's own.")]
Runs = Annotated[int | None, Option(parser=o.count, metavar="N", help="Runs of each row: 10 by default.")]
Jobs = Annotated[int | None, Option(metavar="N", help="Processes: all cores by default.", rich_help_panel=_WHERE)]
Cluster = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler.", rich_help_panel=_WHERE)]


def compare(
    context: Context,
    models: Annotated[list[str], Argument(metavar="MODEL...", help="Files, bundled scenarios, or folders of them.")],
    gcs: Gcs = None,
    limits: o.Limits = None,
    sets: o.Sets = None,
    data: o.DataFiles = None,
    runs: Runs = None,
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
    jobs: Jobs = None,
    cluster: Cluster = None,
    out: o.Out = None,
    csv: o.Csv = None,
    report: o.Report = None,
    plot: o.Plot = None,
) -> None:
    files.check_targets([csv, report], plot, keep=out)
    try:
        with output.working() as progress:
            comparison = cpi.compare(models, **_grid(context), progress=progress)
    except SweepError as error:
        print(error, file=sys.stderr)
        _deliver(error.finished, as_json, csv, report, plot, output.BAD_INPUT)
    _deliver(comparison, as_json, csv, report, plot)


def size(
    context: Context,
    model: Annotated[str, Argument(metavar="MODEL", help="A file, a bundled scenario, or a folder of them.")],
    what: Annotated[str, Argument(metavar="WHAT", help="A parameter, a resource, or limit/RESOURCE.")],
    goals: Annotated[
        list[str] | None, Option("--goal", metavar='"METRIC <= N"', help="Also with <, >= or >. Repeatable.")
    ] = None,
    between: Annotated[
        str | None, Option(metavar="LOW..HIGH", help="The values to search: by default from 1 up.")
    ] = None,
    gcs: Gcs = None,
    limits: o.Limits = None,
    sets: o.Sets = None,
    data: o.DataFiles = None,
    runs: Runs = None,
    max_runs: Annotated[
        int | None, Option(parser=o.count, metavar="N", help="The most runs of an unclear value: 160 by default.")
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
    jobs: Jobs = None,
    cluster: Cluster = None,
    out: o.Out = None,
    csv: o.Csv = None,
    report: o.Report = None,
    plot: o.Plot = None,
) -> None:
    """Find the smallest limit or parameter that meets a goal, such as `--goal "loss <= 0.01"`."""
    files.check_targets([csv, report], plot, keep=out)
    search: dict[str, Any] = {"goals": goals or [], "between": o.between(between), "max_runs": max_runs}
    with output.working() as progress:
        found = cpi.size(model, what, **search, **_grid(context), progress=progress)
    _deliver(found, as_json, csv, report, plot, output.status(found.holds))


def _grid(context: Context) -> dict[str, Any]:
    """The options that `compare` and `size` share, as the API's keywords."""
    given = context.params
    keywords = {
        key: given[key] for key in ("runs", "jobs", "cluster", "out", "seed", "max_steps", "livelock", "schedule")
    }
    return keywords | {
        "gc": list(given["gcs"] or ()),
        "params": o.swept_params(given["sets"]),
        "limits": o.swept_limits(given["limits"]),
        "data": o.data_files(given["data"]),
        "metrics": o.names(given["metrics"]),
        "baseline": o.baseline(given["baseline"]),
        "pause": o.numbers("--pause", given["pause"]),
        "pause_per_name": o.numbers("--pause-per-name", given["pause_per_name"]),
        **{key: given[key] for key in ("until", "warmup") if given[key] is not None},  # or else the folder's
    }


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
    comparison: cpi.Comparison | cpi.SizeResult,
    as_json: bool,
    csv: Path | None,
    page: Path | None,
    plot: Path | None,
    code: int = output.DONE,
) -> NoReturn:
    code = code if comparison.complete or code == output.BAD_INPUT else output.INTERRUPTED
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
