"""Which charts a result gets, and what is said under each."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

from attrs import frozen
from matplotlib.figure import Figure

from cpi.engine.measurements import Measurements
from cpi.experiments.sizing import Sizes
from cpi.experiments.summary import Row, Summary
from cpi.language.model import MEMORY
from cpi.report import charts
from cpi.report.axes import SETTING, main_axis, named, position, series, value_text
from cpi.report.comparison import chosen_columns, scarcest
from cpi.report.schemes import OPTION
from cpi.report.sizes import size_axis, trial_rows
from cpi.report.usage_chart import Panel, usage_chart

Subject = Measurements | Summary | Sizes

_MOST_SERIES = 24
_MOST_TIMELINES = 16
_MOST_RESOURCES = 3
_MOST_PANELS = 6


@frozen
class Chart:
    title: str
    caption: str
    draw: Callable[[], Figure]


def figures(subject: Subject) -> list[Chart]:
    """Draw a comparison's charts, the main chart first."""
    if isinstance(subject, Sizes):
        return list(_of_sizes(subject)) if subject.rows else []
    if isinstance(subject, Summary):
        return list(_of_comparison(subject)) if subject.rows else []
    limits = {name: usage.limit for name, usage in subject.resources.items() if usage.limit is not None}
    moving = [name for name, peaks in subject.timeline.peak.items() if min(peaks) < max(peaks)]
    resources = list(dict.fromkeys([*limits, *moving]))[:_MOST_RESOURCES] or [MEMORY]
    draw = partial(usage_chart, [Panel([], subject.timeline, resource, limits) for resource in resources])
    return [Chart("Usage over time", "The mean and the peak within each slice of time.", draw)]


def _of_sizes(sizes: Sizes) -> Iterator[Chart]:
    axis, drawn = size_axis(sizes), sizes.rows[:_MOST_SERIES]
    rows = trial_rows([trial for row in drawn for trial in row.tried])
    goals = sizes.goals[:_MOST_PANELS]
    lines = {str(goal): (goal.bound, [row.size for row in drawn if row.size is not None]) for goal in goals}
    draw = partial(charts.curves_chart, rows, axis, {str(goal): goal.metric for goal in goals}, lines)
    cut = f" The first {_MOST_SERIES} of {len(sizes.rows):,} rows are drawn." if len(drawn) < len(sizes.rows) else ""
    yield Chart("The values that were tried", f"Means, with bands for their 95% intervals.{cut}", draw)


def _of_comparison(comparison: Summary) -> Iterator[Chart]:
    axis = main_axis(comparison.rows)
    groups = list(series(comparison.rows, [axis] if axis else []).values())
    rows = [row for group in groups[:_MOST_SERIES] for row in group]
    cut = f" The first {_MOST_SERIES} of {len(groups):,} series are drawn." if len(groups) > _MOST_SERIES else ""
    if axis:
        title = f"Against the {axis}" if axis.endswith(" limit") else f"Against {axis.removeprefix(OPTION)}"
        draw = partial(
            charts.curves_chart, rows, axis, dict(list(_curve_metrics(comparison, axis).items())[:_MOST_PANELS])
        )
        lacking = (
            " A scheme without this option is drawn as a horizontal line."
            if axis.startswith(OPTION)
            else " Rows with no value on this axis are left out."
        )
        lifted = lacking if any(position(row, axis) is None for row in rows) else ""
        yield Chart(title, f"Means, with bands for their 95% intervals.{lifted}{cut}", draw)
    else:
        metrics = _bar_metrics(comparison)
        yield Chart("Side by side", f"Means, with their 95% intervals.{cut}", partial(charts.bars_chart, rows, metrics))
    horizon = "“horizon” means that the run was still going when it reached its limit of time or steps."
    caption = f"Each cell shows the share of its runs that ended with each outcome. {horizon}{cut}"
    yield Chart("Outcomes", caption, partial(charts.outcome_map, rows, axis or SETTING))
    resource = scarcest(rows)
    panels = [
        Panel(title, row.timeline, resource, row.limits)
        for title, row in _samples(rows, axis)
        if row.timeline and resource in row.timeline.peak
    ][:_MOST_TIMELINES]
    if panels:
        which = "each row" if len(panels) == len(comparison.rows) else f"{len(panels)} of {len(comparison.rows):,} rows"
        columns = 4 if len(panels) > 8 else 2 if len(panels) > 3 else 1
        yield Chart("Usage over time", f"The first run of {which}.", partial(usage_chart, panels, columns))


def _bar_metrics(comparison: Summary) -> Mapping[str, str]:
    """Choose the metrics for bars.

    If the table's own choice is too wide, each kind of metric gets its first before any gets a second.
    """
    columns = list(chosen_columns(comparison).items())
    kinds = ["" if comparison.columns else path.partition("/")[0] for _, path in columns]
    chosen = sorted(range(len(columns)), key=lambda index: kinds[:index].count(kinds[index]))[:_MOST_PANELS]
    return dict(columns[index] for index in sorted(chosen))


def _curve_metrics(comparison: Summary, axis: str) -> Mapping[str, str]:
    """Return the metrics asked for, or else the throughputs, then blocking or, with no limits, waits and usage."""
    if comparison.columns:
        return comparison.columns
    columns, rows = chosen_columns(comparison), comparison.rows
    metrics: dict[str, str] = {}
    # Without a common horizon, a run that soon deadlocks would look like the fastest.
    timed = all(row.settings.get("until") for row in rows)
    for mark in (path.removeprefix("marks/") for path in columns.values() if path.startswith("marks/")):
        metrics |= {f"{mark} per time unit": f"throughput/{mark}"} if timed else {mark: f"marks/{mark}"}
    for kind in ("measures/", "latency/"):
        metrics |= dict([column for column in columns.items() if column[1].startswith(kind)][:1])
    if axis.startswith((OPTION, "--pause")):
        metrics["GC work: names examined"] = "gc/examined"
        metrics |= {"share of time paused": "gc/overhead"} if "gc/paused" in columns.values() else {}
        metrics[f"peak {scarcest(rows)}"] = f"resources/{scarcest(rows)}/peak"
    if any(row.limits for row in rows):
        return metrics | {"total time that allocations waited": "blocking/time"}
    return metrics | {
        heading: path for heading, path in columns.items() if path.endswith(("?/mean", "/peak", "/leaked"))
    }


def _samples(rows: Sequence[Row], axis: str | None) -> Iterator[tuple[list[str], Row]]:
    """The rows whose course is shown, with titles. Of a sweep: a third of the way along each series, and its end."""
    groups = series(rows, [axis or SETTING])
    if axis is None:
        labels = {id(row): label for label, group in groups.items() for row in group}
        yield from (([labels[id(row)], *([row.label] if named(rows) else [])], row) for row in rows)
        return
    for label, group in groups.items():
        for index in sorted({len(group) // 3, len(group) - 1}):
            yield [label, f"{axis} {value_text(position(group[index], axis))}"], group[index]
