"""The smallest value of a limit or a parameter that meets some goals, found by simulation.

More is taken to be no worse. So the value is doubled until it meets the goals, and then found by bisection.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from attrs import field, frozen

from cpi.experiments.baselines import Baseline, pairings
from cpi.experiments.goals import Goal, Verdict, fault
from cpi.experiments.grid import Grid, Point
from cpi.experiments.records import CHANCE, Record
from cpi.experiments.runner import Runner
from cpi.experiments.statistics import Estimate
from cpi.experiments.summary import Row, Summary, exact, mean, summarise
from cpi.experiments.workers import Job
from cpi.language.errors import CpiError, unknown
from cpi.language.model import Model
from cpi.language.numbers import MAX_WHOLE
from cpi.progress import Listener, Progress, tell

DEFAULT_MAX_RUNS = 160
HIGHEST_PARAMETER = 1024
_NOT_JSON = {"json": False}


@frozen
class Variable:
    """What is sized, and the values that it may take."""

    name: str
    is_limit: bool
    low: int
    high: int | None
    """The top of the range, or None for a limit that may rise until nothing lacks room."""

    @property
    def path(self) -> str:
        """The key of the sized value in a run's record."""
        return f"{'limit' if self.is_limit else 'param'}/{self.name}"

    def at(self, point: Point, value: int) -> Point:
        return point.varied(limits={self.name: value}) if self.is_limit else point.varied(params={self.name: value})


def variable(what: str, models: Sequence[Model], between: tuple[int, int] | None) -> Variable:
    """Find what to size.

    A name that is both a parameter and a resource means the parameter, and `limit/NAME` means the limit.
    """
    section, _, name = what.rpartition("/")
    if section not in ("", "limit", "param"):
        raise CpiError(f"cannot size `{what}`", hint="give a parameter, a resource, or limit/RESOURCE")
    is_limit = section == "limit" or (not section and not any(name in model.params for model in models))
    for model in models:
        if name not in (model.resources() if is_limit else model.params):
            kind = {"": "parameter or resource", "limit": "resource", "param": "parameter"}[section]
            known = [*(() if section == "limit" else model.params), *(() if section == "param" else model.resources())]
            raise unknown(f"{kind} of {model.name}:", name, set(known) - {name})
    return Variable(name, is_limit, *(between or (1, None if is_limit else HIGHEST_PARAMETER)))


@frozen
class Trial:
    """The runs at one value."""

    value: int
    verdict: Verdict
    runs: int
    metrics: dict[str, Estimate] = field(repr=False)
    fault: str | None
    """Why the value misses whatever its figures are, if it does."""
    row: Row = field(repr=False, metadata=_NOT_JSON)
    exact: bool = field(metadata=_NOT_JSON)
    """Whether the model draws nothing, so that one run stands for all."""


@frozen
class SizeRow:
    model: str
    gc: str
    gc_label: str | None
    limits: dict[str, int]
    params: dict[str, float]
    """Like `limits`, without what is sized and what follows from it."""
    settings: dict[str, Any]
    label: str
    size: int | None
    """The smallest value that meets the goals."""
    misses: int | None
    """The largest value below `size` that misses them."""
    unseen: list[str]
    """The marks that no run at `size` reached, if a goal is met only for that reason."""
    baseline: str | None
    difference: int | None
    """This row's size minus that of its baseline."""
    tried: list[Trial] = field(repr=False)
    """In the order of their values."""

    def trial(self, value: int) -> Trial | None:
        return next((trial for trial in self.tried if trial.value == value), None)


@frozen
class Sizes:
    what: str
    """`limit/RESOURCE` or `param/NAME`."""
    goals: list[Goal]
    complete: bool
    """False if it was interrupted. The row that was being sized then has neither `size` nor `misses`."""
    rows: list[SizeRow]
    summary: Summary = field(repr=False, metadata=_NOT_JSON)
    """Every run that was made."""

    @property
    def holds(self) -> bool | None:
        """True if every row has a size, False if the largest value of some row misses, and else None."""
        if any(row.size is None and row.misses == row.tried[-1].value for row in self.rows):
            return False
        return (self.complete and all(row.size is not None for row in self.rows)) or None


class Sizing:
    """The search for the size of each point of a grid."""

    def __init__(self, grid: Grid, sized: Variable, goals: Sequence[Goal], max_runs: int) -> None:
        self._grid, self._sized, self._goals, self._max_runs = grid, sized, goals, max_runs
        self._tried: list[dict[int, Trial]] = []  # the trials of each point that has been begun
        self._finished = 0
        self._records: list[Record] = []

    def conduct(self, runner: Runner, listener: Listener | None) -> None:
        for point in self._grid.points:
            self._tried.append({})
            self._search(partial(self._try, runner, listener, point))
            self._finished += 1

    def _search(self, attempt: Callable[[int], tuple[Verdict, bool]]) -> None:
        """Search for the size. `attempt` gives a value's verdict, and whether a larger value could change anything."""
        value, high = self._sized.low, MAX_WHOLE if self._sized.high is None else self._sized.high
        while True:
            verdict, lacking = attempt(value)
            if verdict is Verdict.MEETS or value >= high or (self._sized.high is None and not lacking):
                break
            value = min(max(2 * value, value + 1), high)
        # Unclear values may lie between those that miss and those that meet, so each of the two edges is bisected.
        for above in ({Verdict.MEETS}, {Verdict.MEETS, Verdict.UNCLEAR}):
            while (middle := _middle(self._tried[-1], above)) is not None:
                attempt(middle)

    def _try(self, runner: Runner, listener: Listener | None, point: Point, value: int) -> tuple[Verdict, bool]:
        """Run one value, doubling the runs while its verdict is unclear."""
        point, row = self._sized.at(point, value), sum(map(len, self._tried))
        is_exact = not point.draws()
        runs: list[Record] = []
        wanted, most = (1, 1) if is_exact else (self._grid.runs, self._max_runs)
        while True:
            for _, record in runner.run(Job(row, point, replication) for replication in range(len(runs), wanted)):
                runs.append(record)
                self._records.append(record)
                tell(listener, Progress(len(self._records), f"runs, now with {self._sized.name} {value:,}"))
            runs.sort(key=lambda run: run["seed"])
            verdict, estimates, why = self._judge(runs, is_exact)
            if verdict is not Verdict.UNCLEAR or wanted >= most:
                break
            wanted = min(2 * wanted, most)
        (summed,) = summarise(runs).rows
        self._tried[-1][value] = Trial(value, verdict, len(runs), summed.metrics | estimates, why, summed, is_exact)
        return verdict, any(self._sized.name in run.get("short_of", self._sized.name).split(",") for run in runs)

    def _judge(self, runs: Sequence[Record], is_exact: bool) -> tuple[Verdict, dict[str, Estimate], str | None]:
        estimates = {g.metric: exact(runs[0], g.metric) if is_exact else mean(runs, g.metric) for g in self._goals}
        verdicts = {goal.verdict(estimates[goal.metric]) for goal in self._goals}
        if (why := fault(runs, self._goals)) or Verdict.MISSES in verdicts:
            return Verdict.MISSES, estimates, why
        return Verdict.UNCLEAR if Verdict.UNCLEAR in verdicts else Verdict.MEETS, estimates, None

    def sizes(self, baseline: Baseline, headings: Sequence[Record]) -> Sizes:
        """The answers so far. `headings` say which row each point is."""
        begun = [tried for tried in self._tried if tried]
        edges = [_edges(tried) if at < self._finished else (None, None) for at, tried in enumerate(begun)]
        pairs = pairings(headings[: len(begun)], baseline) if baseline else [None] * len(begun)
        rows = []
        for tried, (misses, size), pair in zip(begun, edges, pairs, strict=True):
            other = edges[pair[0]][1] if pair else None
            difference = None if size is None or other is None else size - other
            rows.append(self._row(tried, size, misses, pair[1] if pair else None, difference))
        summary = summarise(self._records, self._grid.study.columns)
        return Sizes(self._sized.path, list(self._goals), self._finished == len(self._grid.points), rows, summary)

    def _row(
        self, tried: Mapping[int, Trial], size: int | None, misses: int | None, baseline: str | None, change: int | None
    ) -> SizeRow:
        trials = [tried[value] for value in sorted(tried)]
        first, sized = trials[0].row, self._sized
        return SizeRow(
            model=first.model,
            gc=first.gc,
            gc_label=first.gc_label,
            limits=_shared([trial.row.limits for trial in trials], sized.name if sized.is_limit else None),
            params=_shared([trial.row.params for trial in trials], None if sized.is_limit else sized.name),
            settings=first.settings,
            label=first.label,
            size=size,
            misses=misses,
            unseen=[] if size is None else _unseen(tried[size], self._goals),
            baseline=baseline,
            difference=change,
            tried=trials,
        )


def _middle(tried: Mapping[int, Trial], above: set[Verdict]) -> int | None:
    """The value halfway between the least that has one of the verdicts `above` and the greatest below it, if any."""
    high = min((value for value, trial in tried.items() if trial.verdict in above), default=None)
    low = max((value for value in tried if high is not None and value < high), default=None)
    return None if high is None or low is None or high - low == 1 else (low + high) // 2


def _edges(tried: Mapping[int, Trial]) -> tuple[int | None, int | None]:
    """The largest value below the size that misses, and the size."""
    size = min((value for value, trial in tried.items() if trial.verdict is Verdict.MEETS), default=None)
    missing = (value for value, trial in tried.items() if trial.verdict is Verdict.MISSES)
    return max((value for value in missing if size is None or value < size), default=None), size


def _shared(points: Sequence[Mapping[str, Any]], without: str | None) -> dict[str, Any]:
    return {key: x for key, x in points[0].items() if key != without and all(each.get(key) == x for each in points)}


def _unseen(trial: Trial, goals: Iterable[Goal]) -> list[str]:
    """Find the marks that no run reached.

    The interval of a chance allows for runs that saw nothing. That of a count or a measure does not.
    """
    paths = [goal.metric for goal in goals if not (trial.exact or goal.metric.startswith(CHANCE))]
    return list(dict.fromkeys(mark for path in paths for mark in trial.row.unseen(path)))
