"""Charts, with Matplotlib. No window is opened, and the user's own settings are left alone."""

from __future__ import annotations

import io
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from cpi.engine.timeline import Timeline
from cpi.experiments.summary import Row
from cpi.report.axes import coordinates, series, value_text
from cpi.report.comparison import is_growing

# Okabe and Ito's colours, which stay apart for colour-blind readers; markers do the same in print.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777"]
_MARKERS = "os^DvPX"
_OUTCOMES = {
    "finished": "#009E73",
    "horizon": "#56B4E9",
    "exhausted": "#D55E00",
    "deadlock": "#CC79A7",
    "livelock": "#E69F00",
    "over-limit": "#333333",
}
_WIDTH = 9.0
_MOST_RESOURCES = 3
_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "text.parse_math": False,
    "text.usetex": False,
    "svg.hashsalt": "cpi",
    "pdf.fonttype": 42,
}


def styled() -> AbstractContextManager[None]:
    """Charts are made and saved within this."""
    return matplotlib.rc_context(_STYLE)


def render(figure: Figure, form: str) -> bytes:
    """The same chart gives the same bytes: no date is written."""
    buffer = io.BytesIO()
    blank: dict[str, dict[str, Any]] = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}
    figure.savefig(buffer, format=form, dpi=150, metadata=blank.get(form))
    return buffer.getvalue()


def usage_chart(runs: Mapping[str, tuple[Timeline, Mapping[str, int]]], resources: Sequence[str]) -> Figure:
    """Usage against the limit over time: a panel for each run and resource."""
    panels = [(title, *run, r) for title, run in runs.items() for r in resources[:_MOST_RESOURCES] if r in run[0].mean]
    columns = 2 if len(runs) > 3 else 1
    lines = math.ceil(len(panels) / columns)
    figure = Figure((_WIDTH, 0.7 + lines * (1.7 if len(panels) > 1 else 2.8)))
    grid = list(figure.subplots(lines, columns, squeeze=False).flat)
    for axes, (title, timeline, limits, resource) in zip(grid, panels, strict=False):
        _usage(axes, timeline, resource, limits.get(resource))
        axes.set_title(title if resource == resources[0] else "", fontsize=9.5)
    for axes in grid[len(panels) :]:
        axes.set_visible(False)
    for axes in grid[len(panels) - columns : len(panels)]:
        axes.set_xlabel("time")
    handles = [
        Line2D([], [], color=_COLOURS[0], label="mean usage"),
        Patch(color=_COLOURS[0], alpha=0.18, linewidth=0, label="up to the peak"),
        Line2D([], [], color="#333333", linestyle="--", linewidth=1, label="limit"),
        Patch(color=_COLOURS[1], alpha=0.2, linewidth=0, label="an allocation is blocked"),
        Line2D([], [], color=_COLOURS[2], marker="|", linestyle="", label="a collection frees something"),
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))
    return figure


def _usage(axes: Axes, timeline: Timeline, resource: str, limit: int | None) -> None:
    edges = [0.0, *timeline.ends]
    if edges[-1] == 0:  # no time passed: give the one instant a width
        edges[-1] = 1.0
        axes.set_xticks([0])
    top = max(limit or 0, *timeline.peak[resource], 1) * 1.15
    axes.stairs([top * bool(n) for n in timeline.blocked], edges, fill=True, color=_COLOURS[1], alpha=0.2, linewidth=0)
    axes.stairs(timeline.peak[resource], edges, fill=True, color=_COLOURS[0], alpha=0.18, linewidth=0)
    axes.stairs(timeline.mean[resource], edges, baseline=None, color=_COLOURS[0], linewidth=1.3)
    if limit is not None:
        axes.axhline(limit, color="#333333", linestyle="--", linewidth=1)
    ticks = [(edges[i] + edges[i + 1]) / 2 for i, count in enumerate(timeline.collections) if count]
    axes.plot(ticks, [top * 0.965] * len(ticks), "|", color=_COLOURS[2], markersize=6, clip_on=False)
    axes.set(xlim=(0, edges[-1]), ylim=(0, top), ylabel=resource)
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))


def curves_chart(rows: Sequence[Row], axis: str, metrics: Mapping[str, str]) -> Figure:
    """Metrics against `axis`: a line and a 95% band for each collector. Doubtful points are hollow."""
    groups = series(rows, [axis])
    legend_lines = math.ceil((len(groups) + 1) / _legend_columns(groups))
    figure = Figure((_WIDTH, 3.3 + 0.22 * legend_lines))
    handles: dict[str, Line2D] = {}
    for axes, (title, path) in zip(figure.subplots(1, len(metrics), squeeze=False).flat, metrics.items(), strict=True):
        for index, (label, group) in enumerate(groups.items()):
            style: dict[str, Any] = {
                "color": _COLOURS[index % len(_COLOURS)],
                "marker": _MARKERS[index % len(_MARKERS)],
            }
            _curve(axes, list(_points(group, axis, path)), style)
            handles[label] = Line2D([], [], markersize=4, **style)
        axes.set(title=title, xlabel=axis)
        axes.set_ylim(bottom=0)
        axes.grid(axis="y")
        if axis.endswith(" limit"):
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if any(map(_doubtful, rows)):
        hollow = Line2D([], [], color="#555555", marker="o", markerfacecolor="white", linestyle="", markersize=5)
        handles["runs ended early, or a queue still grows"] = hollow
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=_legend_columns(groups))
    return figure


def _legend_columns(labels: Mapping[str, object]) -> int:
    return 4 if max(map(len, labels)) < 24 else 2 if max(map(len, labels)) < 60 else 1


def _doubtful(row: Row) -> bool:
    return bool(row.ended_early) or is_growing(row)


def _points(rows: Sequence[Row], axis: str, path: str) -> Iterator[tuple[float, float, float, float, bool]]:
    for row in rows:
        x, found = coordinates(row).get(axis), row.metrics.get(path)
        if isinstance(x, int | float) and found and found.mean is not None:
            low, high = (found.mean, found.mean) if found.low is None or found.high is None else (found.low, found.high)
            yield x, found.mean, low, high, _doubtful(row)


def _curve(axes: Axes, points: list[tuple[float, float, float, float, bool]], style: dict[str, Any]) -> None:
    if not points:
        return
    xs, means, lows, highs, _ = zip(*sorted(points), strict=True)
    axes.fill_between(xs, lows, highs, color=style["color"], alpha=0.16, linewidth=0)
    axes.plot(xs, means, color=style["color"], linewidth=1.5)
    for doubtful, face in ((False, style["color"]), (True, "white")):
        chosen = [point for point in points if point[4] == doubtful]
        axes.plot([p[0] for p in chosen], [p[1] for p in chosen], ls="", ms=4.5, mfc=face, clip_on=False, **style)


def bars_chart(rows: Sequence[Row], metrics: Mapping[str, str]) -> Figure:
    """Metrics of rows that lie along no axis: a bar and a 95% interval each. Doubtful bars are pale."""
    groups = series(rows)
    figure = Figure((_WIDTH, 1.1 + 0.28 * len(groups)))
    collectors = list(dict.fromkeys(row.gc for row in rows))
    grid = figure.subplots(1, len(metrics), sharey=True, squeeze=False).flat
    for axes, (title, path) in zip(grid, metrics.items(), strict=True):
        for position, (row, *_) in enumerate(groups.values()):
            if (found := row.metrics.get(path)) and found.mean is not None:
                colour = _COLOURS[collectors.index(row.gc) % len(_COLOURS)]
                error = None if found.high is None else found.high - found.mean
                axes.barh(position, found.mean, 0.7, xerr=error, color=colour, alpha=0.35 if _doubtful(row) else 1)
        axes.set_title(title, fontsize=9.5)
        axes.set_xlim(left=0)
        axes.grid(axis="x")
    grid[0].set_yticks(range(len(groups)), list(groups))
    grid[0].set_ylim(len(groups) - 0.5, -0.5)
    if any(map(_doubtful, rows)):
        pale = Patch(color="#555555", alpha=0.35, linewidth=0, label="runs ended early, or a queue still grows")
        figure.legend(handles=[pale], loc="outside lower right")
    return figure


def outcome_map(rows: Sequence[Row], axis: str | None) -> Figure:
    """A cell for each row, filled with its outcomes in proportion."""
    groups = series(rows, [axis] if axis else [])
    found = {coordinates(row).get(axis or "") for row in rows}
    values = sorted(found, key=lambda value: value if isinstance(value, int | float) else math.inf)
    figure = Figure((_WIDTH, (1.2 if axis else 0.7) + 0.3 * len(groups)))
    axes = figure.subplots()
    for y, group in enumerate(groups.values()):
        spans: dict[str, list[tuple[float, float]]] = {outcome: [] for outcome in _OUTCOMES}
        for row in group:
            left = values.index(coordinates(row).get(axis or "")) - 0.47
            for outcome, own in spans.items():
                if share := 0.94 * row.outcomes.get(outcome, 0) / row.runs:
                    own.append((left, share))
                    left += share
        for outcome, own in spans.items():
            axes.broken_barh(own, (y - 0.42, 0.84), color=_OUTCOMES[outcome], linewidth=0)
    shown = range(0, len(values), math.ceil(len(values) / 20)) if axis else range(0)
    axes.set_xticks(shown, [value_text(values[index]) for index in shown])
    axes.set_yticks(range(len(groups)), list(groups))
    axes.set(xlim=(-0.5, len(values) - 0.5), ylim=(len(groups) - 0.5, -0.5), xlabel=axis or "")
    axes.tick_params(length=0)
    axes.spines[["left", "bottom"]].set_visible(False)
    seen = [
        Patch(color=c, label=outcome) for outcome, c in _OUTCOMES.items() if any(outcome in r.outcomes for r in rows)
    ]
    figure.legend(handles=seen, loc="outside lower center", ncols=len(_OUTCOMES))
    return figure
