"""Many runs: `compare`, which is also `sweep`, and stored results."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Unpack

from attrs import asdict

from cpi.api import arguments as a
from cpi.api.answer import plain
from cpi.api.arguments import File, Names, listed, names, verb
from cpi.api.charted import Charted
from cpi.api.models import announced, log, target
from cpi.collecting.resolve import GcLike, PolicyLike
from cpi.engine.settings import Budgets
from cpi.experiments.experiment import Experiment
from cpi.experiments.grid import lay_out
from cpi.experiments.results_file import read_records
from cpi.experiments.study import gather
from cpi.experiments.summary import Summary, summarise
from cpi.language.errors import CpiError, plural
from cpi.language.loader import ModelLike
from cpi.progress import Cancelled, Listener
from cpi.report import files
from cpi.report.blocks import Block
from cpi.report.comparison import check_columns, comparison_report, with_metrics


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


@verb(
    models=a.several(a.MODEL),
    gc=a.several(a.COLLECTOR),
    params=a.by_name(a.several(a.NUMBER), a.PARAMS_EXAMPLE),
    limits=a.by_name(a.several(a.optional(a.NUMBER)), a.LIMITS_EXAMPLE),
    seed=a.NUMBER,
    pause=a.optional(a.several(a.NUMBER)),
    pause_per_name=a.optional(a.several(a.NUMBER)),
)
def compare(
    models: ModelLike | Iterable[ModelLike],
    *,
    gc: GcLike | Iterable[GcLike] = (),
    policy: PolicyLike = None,
    params: Mapping[str, float | Iterable[float]] | None = None,
    limits: Mapping[str, int | Iterable[int | None] | None] | None = None,
    runs: int | None = None,
    metrics: Names = (),
    jobs: int | None = 1,
    cluster: str | None = None,
    out: File | None = None,
    progress: Listener | None = None,
    pause: float | Iterable[float] | None = None,
    pause_per_name: float | Iterable[float] | None = None,
    **options: Unpack[Budgets],
) -> Comparison:
    """Run every combination, as `cpi compare` and `cpi sweep` do. `jobs=None` uses all cores.

    `metrics` are those that tables and charts show; all are measured.
    """
    study = gather(listed(models))
    for model in study.models:
        announced(model)
    swept_params = {name: listed(values) for name, values in (params or {}).items()}
    swept_limits = {name: listed(values) for name, values in (limits or {}).items()}
    pauses = {"pause": pause, "pause_per_name": pause_per_name}
    swept_options: dict[str, list[Any]] = {key: [value] for key, value in options.items()}
    swept_options |= {key: listed(values) for key, values in pauses.items() if values is not None}
    gcs: list[GcLike] = listed(gc)
    experiment = Experiment(lay_out(study, gcs, swept_params, swept_limits, runs, swept_options, policy))
    with suppress(Cancelled):
        experiment.conduct(jobs, cluster, target(out), progress or None)
    if experiment.resumed:
        log.info("%s taken from %s", plural(experiment.resumed, "run"), out)
    if experiment.outdated:
        message = "%s in %s, stored by an older cpi, counted costs and time differently: kept, but not resumed from"
        log.info(message, plural(experiment.outdated, "run"), out)
    return _shown_by(experiment.summary(), metrics)


@verb()
def read_results(path: File, *, metrics: Names = ()) -> Comparison:
    """The runs that `out` or `--out` stored, as `cpi report` shows them."""
    return _shown_by(summarise(read_records(Path(path))), metrics)


def _shown_by(summary: Summary, metrics: Names) -> Comparison:
    summary = with_metrics(summary, names(metrics))
    try:
        check_columns(summary)
    except CpiError as error:  # the runs have been made, and are worth showing all the same
        log.warning("warning: %s\nhint: %s", error.message, error.hint)
    return Comparison(**asdict(summary, recurse=False))
