"""`cpi compare`, `cpi sweep` and `cpi report`."""

from __future__ import annotations

import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated, NoReturn

from typer import Argument, Option

from cpi.cli import options as o
from cpi.cli import output
from cpi.engine.settings import Options
from cpi.experiments.summary import Comparison, summarise
from cpi.language.errors import CpiError, plural
from cpi.report import files
from cpi.report.comparison import check_columns, comparison_report, with_metrics

_WHERE = "Where to run"
Metrics = Annotated[
    list[str] | None,
    Option(
        "--metric", metavar="PATH", help="A metric to show, such as marks/served or waits/printer?/p95. Repeatable."
    ),
]


def compare(
    models: Annotated[list[str], Argument(metavar="MODEL...", help="Files, bundled scenarios, or folders of them.")],
    gcs: Annotated[
        list[str] | None, Option("--gc", metavar="COLLECTOR", help="Repeatable; by default each model's own.")
    ] = None,
    limits: o.Limits = None,
    sets: o.Sets = None,
    runs: Annotated[int | None, Option(metavar="N", help="Replications of each row: 10 by default.")] = None,
    metrics: Metrics = None,
    as_json: o.Json = False,
    seed: o.Seed = 0,
    until: o.Until = None,
    warmup: o.Warmup = None,
    max_steps: o.MaxSteps = None,
    livelock: o.Livelock = None,
    schedule: o.Schedule = "fifo",
    pause: o.Pause = 0.0,
    pause_per_name: o.PausePerName = 0.0,
    jobs: Annotated[
        int | None, Option(metavar="N", help="Processes: all cores by default.", rich_help_panel=_WHERE)
    ] = None,
    cluster: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler.", rich_help_panel=_WHERE)] = None,
    out: o.Out = None,
    csv: o.Csv = None,
    report: o.Report = None,
    plot: o.Plot = None,
) -> None:
    from cpi.experiments.experiment import Experiment
    from cpi.experiments.grid import lay_out
    from cpi.experiments.study import gather

    files.check_targets([csv, report], plot, keep=out)
    options: Options = {"seed": seed, "max_steps": max_steps, "livelock": livelock, "schedule": schedule}
    options |= {"pause": pause, "pause_per_name": pause_per_name}
    options |= {"until": until} if until is not None else {}
    options |= {"warmup": warmup} if warmup is not None else {}
    study = gather(models)
    for model in study.models:
        output.warn(model)
    experiment = Experiment(lay_out(study, gcs or [], o.swept_params(sets), o.swept_limits(limits), runs, options))
    with suppress(KeyboardInterrupt), output.progress() as update:
        experiment.conduct(jobs, cluster, out, lambda done, total: update(f"{done:,} of {total:,} runs"))
    if experiment.resumed:
        print(f"{plural(experiment.resumed, 'run')} taken from {out}", file=sys.stderr)
    _deliver(experiment.comparison(), metrics, as_json, csv, report, plot)


def report(
    results: Annotated[Path, Argument(metavar="RESULTS.jsonl", help="A file that --out wrote.")],
    metrics: Metrics = None,
    as_json: o.Json = False,
    csv: o.Csv = None,
    report: o.Report = None,
    plot: o.Plot = None,
) -> None:
    """Show stored results, and write their page: RESULTS.html, unless other output is asked for."""
    from cpi.experiments.store import read_records

    comparison = summarise(read_records(results))
    if not (report or plot or csv or as_json):
        report = results.with_suffix(".html")
    files.check_targets([csv, report], plot, keep=results)
    _deliver(comparison, metrics, as_json, csv, report, plot)


def _deliver(
    comparison: Comparison,
    metrics: list[str] | None,
    as_json: bool,
    csv: Path | None,
    page: Path | None,
    plot: Path | None,
) -> NoReturn:
    comparison = with_metrics(comparison, o.names(metrics))
    try:
        check_columns(comparison)
    except CpiError as error:  # the runs have been made, and are worth showing all the same
        print(f"warning: {error.message}\nhint: {error.hint}", file=sys.stderr)
    code = output.DONE if comparison.complete else output.INTERRUPTED
    written = []
    for path, write in ((csv, files.write_csv), (page, files.write_report), (plot, files.write_plot)):
        try:
            if path and comparison.rows:
                write(comparison, path)
                written.append(path)
        except CpiError as error:  # likewise
            print(error, file=sys.stderr)
            code = output.BAD_INPUT
    output.answer(
        as_json, comparison.to_json(), lambda: [*comparison_report(comparison), *files.written(written)], code
    )
