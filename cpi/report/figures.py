"""Which charts a result gets, and what is said under each."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

from attrs import frozen
from matplotlib.figure import Figure

from cpi.engine.result import Result
from cpi.experiments.summary import Comparison, Row
from cpi.report import charts
from cpi.report.axes import coordinates, main_axis, series, value_text
from cpi.report.comparison import chosen_columns, scarcest

_MOST_SERIES = 24
_MOST_TIMELINES = 12
_MOST_METRICS = 4


@frozen
class Chart:
    title: str
    caption: str
    draw: Callable[[], Figure]


def figures(subject: Result | Comparison) -> list[Chart]:
    """The main chart comes first."""
    if isinstance(subject, Comparison):
        return list(_of_comparison(subject)) if subject.rows else []
    limits = {name: usage.limit for name, usage in subject.resources.items() if usage.limit is not None}
    used = [name for name, peaks in subject.timeline.peak.items() if any(peaks)] or ["mem"]
    draw = partial(charts.usage_chart, {"": (subject.timeline, limits)}, list(dict.fromkeys([*limits, *used])))
    return [Chart("Usage over time", "The mean and the peak within each slice of time.", draw)]


def _of_comparison(comparison: Comparison) -> Iterator[Chart]:
    axis = main_axis(comparison.rows)
    groups = list(series(comparison.rows, [axis] if axis else []).values())
    rows = [row for group in groups[:_MOST_SERIES] for row in group]
    cut = f" The first {_MOST_SERIES} of {len(groups):,} are drawn." if len(groups) > _MOST_SERIES else ""
    if axis:
        draw = partial(charts.curves_chart, rows, axis, _curve_metrics(comparison))
        yield Chart(
            f"Against the {axis}" if axis.endswith(" limit") else f"Against {axis}",
            f"Means, with bands for their 95% intervals.{cut}",
            draw,
        )
    else:
        metrics = dict(list(chosen_columns(comparison).items())[: _MOST_METRICS + 2])
        yield Chart("Side by side", f"Means, with their 95% intervals.{cut}", partial(charts.bars_chart, rows, metrics))
    caption = f"Each cell is filled with the outcomes of its runs, in proportion.{cut}"
    yield Chart("Outcomes", caption, partial(charts.outcome_map, rows, axis))
    if runs := {label: (row.timeline, row.limits) for label, row in _samples(rows, axis).items() if row.timeline}:
        shown = dict(list(runs.items())[:_MOST_TIMELINES])
        caption = f"The first run of {len(shown)} of the {len(comparison.rows):,} rows."
        yield Chart("Usage over time", caption, partial(charts.usage_chart, shown, [scarcest(rows)]))


def _curve_metrics(comparison: Comparison) -> Mapping[str, str]:
    """Those asked for, or else throughput, blocking and the peak."""
    if comparison.columns:
        return dict(list(comparison.columns.items())[:_MOST_METRICS])
    columns, rows = chosen_columns(comparison), comparison.rows
    metrics: dict[str, str] = {}
    if mark := next((path.removeprefix("marks/") for path in columns.values() if path.startswith("marks/")), None):
        timed = all(row.metrics[path].n for row in rows if (path := f"throughput/{mark}") in row.metrics)
        metrics |= {f"throughput: {mark} per time unit": f"throughput/{mark}"} if timed else {mark: f"marks/{mark}"}
    if any(row.limits for row in rows):
        return metrics | {"time that allocations were blocked": "blocking/time"}
    return metrics | {heading: path for heading, path in columns.items() if path.endswith(("?/mean", "/peak"))}


def _samples(rows: Sequence[Row], axis: str | None) -> dict[str, Row]:
    """The rows whose course is shown: along an axis, one a third of the way and the last of each series."""
    if axis is None:
        return {label: group[0] for label, group in series(rows).items()}
    return {
        f"{label}, {axis} {value_text(coordinates(row).get(axis))}": row
        for label, group in series(rows, [axis]).items()
        for row in (group[len(group) // 3], group[-1])
    }
