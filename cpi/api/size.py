"""How much is enough: `size`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Unpack

from attrs import asdict, evolve

from cpi.api import arguments as a
from cpi.api.arguments import DataFiles, File, Names, listed, names, verb
from cpi.api.charted import Charted
from cpi.api.compare import GRID_CHECKS, announced_study, grid_of, headings, say_what_was_resumed
from cpi.api.models import target
from cpi.collecting.resolve import GcLike, PolicyLike
from cpi.engine.settings import Budgets
from cpi.experiments.baselines import Baseline
from cpi.experiments.goals import read_goal
from cpi.experiments.grid import MAX_RUNS
from cpi.experiments.metrics import known_path
from cpi.experiments.records import Record
from cpi.experiments.runner import Runner
from cpi.experiments.sizing import DEFAULT_MAX_RUNS, Sizes, Sizing, variable
from cpi.language.errors import CpiError
from cpi.language.loader import ModelLike
from cpi.language.numbers import MAX_WHOLE
from cpi.progress import Cancelled, Listener
from cpi.report import files
from cpi.report.blocks import Block
from cpi.report.comparison import with_metrics
from cpi.report.sizes import sizes_report


class SizeResult(Sizes, Charted):
    """The smallest value that meets the goals, for each model, collector, limit and parameter."""

    __slots__ = ()

    def records(self) -> list[Record]:
        """Return one flat dictionary for each run, as `pandas.DataFrame` takes them."""
        return self.summary.records()

    @verb()
    def csv(self, path: File) -> None:
        """Write a line for each run."""
        files.write_csv(self.summary, Path(path))

    def _blocks(self) -> list[Block]:
        return sizes_report(self)


def _between(keyword: str, value: Any) -> tuple[int, int]:
    ends = [a.NUMBER(keyword, end) for end in listed(value)]
    if len(ends) != 2 or any(end % 1 for end in ends) or not 0 <= ends[0] <= ends[1] <= MAX_WHOLE:
        raise CpiError(f"`{keyword}` must be two whole numbers from 0 up, the lower one first, not {value!r}")
    return int(ends[0]), int(ends[1])


@verb(
    **GRID_CHECKS,
    what=a.TEXT,
    goals=a.several(a.TEXT),
    between=a.optional(_between),
    max_runs=a.optional(a.at_least(1)),
)
def size(
    models: ModelLike | Iterable[ModelLike],
    what: str,
    *,
    goals: Names = (),
    between: tuple[int, int] | None = None,
    max_runs: int | None = None,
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
) -> SizeResult:
    """Find the smallest whole value of `what`, a parameter or a resource's limit, that meets every one of `goals`.

    A goal is text such as `"loss <= 0.01"`. The other keywords are those of `compare`, and each row gets its answer.
    """
    if not goals:
        raise CpiError("there is no goal to meet", hint='give one, as in --goal "loss <= 0.01"')
    study = announced_study(models, data)
    sized = variable(what, study.models, between)
    if sized.name in ((limits if sized.is_limit else params) or {}):
        raise CpiError(f"`{sized.name}` is being sized, so it cannot be set too", hint="--between LOW..HIGH bounds it")
    lowest = {sized.name: sized.low}
    params, limits = (
        (params, {**(limits or {}), **lowest}) if sized.is_limit else ({**(params or {}), **lowest}, limits)
    )
    grid = grid_of(study, gc, policy, params, limits, runs, pause, pause_per_name, options, with_metrics=True)
    wanted = [read_goal(text, grid.metrics) for text in names(goals)]
    paths = [known_path(name, grid.metrics) for name in names(metrics)]
    if max_runs is None:
        max_runs = max(DEFAULT_MAX_RUNS, grid.runs)
    elif runs is None:
        grid = evolve(grid, runs=min(grid.runs, max_runs))
    if not grid.runs <= max_runs <= MAX_RUNS:
        raise CpiError(f"--max-runs must be from --runs ({grid.runs:,}) to {MAX_RUNS:,}, not {max_runs:,}")
    for goal in wanted if any(point.draws() for point in grid.points) else ():
        goal.require_provable(max_runs)
    runner, sizing = Runner(grid.points), Sizing(grid, sized, wanted, max_runs)
    rows = headings(grid, runner, baseline or {})
    with suppress(Cancelled), runner.using(jobs, cluster, target(out)):
        sizing.conduct(runner, progress or None)
    say_what_was_resumed(runner, out)
    found = sizing.sizes(baseline or {}, rows)
    return SizeResult(**asdict(evolve(found, summary=with_metrics(found.summary, paths)), recurse=False))
