"""The charts of a comparison: curves along an axis, bars where there is none, and the map of outcomes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from cpi.experiments.summary import Row
from cpi.report.axes import SETTING, named, position, series, value_text
from cpi.report.drawing import (
    GROWING,
    LARGEST,
    LIMIT,
    OUTCOME_COLOURS,
    SCHEME_COLOURS,
    STALLED,
    WIDTH,
    Sheet,
    lettering,
)
from cpi.report.schemes import OPTION, scheme_names

_MARKERS = "os^DvPX"
_DASHES = ["-", "--", ":", "-."]
_DOUBTFUL = "early end, stall or growing queue"
_HIDING = 0.012  # curves that are this close, as a share of the chart's height, cover each other
_MARGIN, _MOST_LAYERS = 2.2, 3
_NUMBERS = FuncFormatter(lambda value, _: f"{value:,.10g}")

_Point = tuple[float, float, float, float, bool]
"""Its place on the axis, the mean, the ends of the interval, and whether it is doubtful."""


def curves_chart(
    rows: Sequence[Row],
    axis: str,
    metrics: Mapping[str, str],
    goals: Mapping[str, tuple[float, Sequence[int]]] | None = None,
) -> Figure:
    """Metrics against `axis`: a line and a 95% band for each collector. Doubtful points are hollow.

    `goals` has, by title, the bound that a metric should keep to, and the values on the axis that first do.
    """
    groups = series(rows, [axis])
    names = scheme_names(rows, [axis])
    styles = _styles([names[group[0].gc, group[0].gc_label] for group in groups.values()])
    labels = [lettering(label) for label in groups]
    handles = [Line2D([], [], markersize=4, **style) for style in styles]
    if any(map(_doubtful, rows)):
        labels.append(_DOUBTFUL)
        handles.append(Line2D([], [], color="#555555", marker="o", markerfacecolor="white", linestyle="", markersize=5))
    if goals:
        labels += ["goal", "smallest value that meets the goals"]
        handles += [Line2D([], [], color=LIMIT, linewidth=1, linestyle=dashes) for dashes in ("--", ":")]
    across = next((n for n in (5, 4, 3, 2) if sum(sorted(len(x) + 11 for x in labels)[-n:]) < 125), 1)
    columns = 2 if len(metrics) == 4 else min(len(metrics), 3)
    lines = math.ceil(len(metrics) / columns)
    figure = Sheet((WIDTH, 0.4 + 2.9 * lines + 0.22 * math.ceil(len(labels) / across)))
    whole = all(x % 1 == 0 for row in rows if isinstance(x := position(row, axis), int | float))
    for index, (title, path) in enumerate(metrics.items(), 1):
        axes = figure.add_subplot(lines, columns, index)
        curves = [sorted(_points(group, axis, path)) for group in groups.values()]
        for group, points, depth, style in zip(groups.values(), curves, _depths(curves), styles, strict=True):
            if axis.startswith(OPTION) and position(group[0], axis) is None:
                _level(axes, group[0], path, style)
            else:
                _curve(axes, points, style, depth)
        axes.set(title=lettering(title, 96 // columns), xlabel=lettering(axis.removeprefix(OPTION)))
        if goals:
            _goal(axes, *goals[title], max((point[1] for points in curves for point in points), default=0))
        if all(point[1] >= 0 for points in curves for point in points):
            axes.set_ylim(bottom=0)
        axes.grid(axis="y")
        axes.yaxis.set_major_formatter(_NUMBERS)
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=whole))
    figure.legend(handles, labels, loc="outside lower center", ncols=across, handlelength=3)
    return figure


def _goal(axes: Axes, bound: float, sizes: Sequence[int], highest: float) -> None:
    """Draw a goal.

    If the figures dwarf the goal, the scale is logarithmic down to a tenth of it, so that the crossing shows.
    """
    axes.axhline(bound, color=LIMIT, linestyle="--", linewidth=1)
    for size in set(sizes):
        axes.axvline(size, color=LIMIT, linestyle=":", linewidth=1)
        axes.annotate(f"{size:,}", (size, 1), (3, -2), axes.get_xaxis_transform(), "offset points", va="top")
    if 0 < 10 * bound < highest:
        axes.set_yscale("symlog", linthresh=10 ** math.floor(math.log10(bound) - 1), linscale=0.5)
        axes.set_ylim(top=2 * highest)


def _styles(collectors: Sequence[str]) -> list[dict[str, Any]]:
    """Choose line styles.

    Where several collectors have a few lines each, a collector keeps its colour and its lines differ in dashes.
    """
    distinct = list(dict.fromkeys(collectors))
    dashed = len(distinct) > 1 and max(map(collectors.count, distinct)) <= len(_DASHES)
    styles = []
    for index, gc in enumerate(collectors):
        hue, dash = (distinct.index(gc), collectors[:index].count(gc)) if dashed else (index, 0)
        styles.append({"color": SCHEME_COLOURS[hue], "marker": _MARKERS[hue % len(_MARKERS)], "ls": _DASHES[dash]})
    return styles


def _doubtful(row: Row) -> bool:
    return bool(row.ended_early or row.growing or row.stalled)


def _points(rows: Sequence[Row], axis: str, path: str) -> Iterator[_Point]:
    for row in rows:
        x, found = position(row, axis), row.metrics.get(path)
        if isinstance(x, int | float) and abs(x) < LARGEST and found and found.mean is not None:
            low, high = (found.mean, found.mean) if found.low is None or found.high is None else (found.low, found.high)
            yield float(x), found.mean, low, high, _doubtful(row)


def _depths(curves: Sequence[list[_Point]]) -> list[int]:
    """Return, for each curve, how many layers of later curves run along all of it, and would hide it."""
    near = _HIDING * max((point[1] for points in curves for point in points), default=0)
    heights = [{point[0]: point[1] for point in points} for points in curves]
    depths = [0] * len(curves)
    for under, over in reversed(list(combinations(range(len(curves)), 2))):
        if all(abs(y - heights[over].get(x, math.inf)) <= near for x, y in heights[under].items()):
            depths[under] = max(depths[under], depths[over] + 1)
    return depths


def _curve(axes: Axes, points: list[_Point], style: dict[str, Any], depth: int) -> None:
    """Draw a curve. A curve that lies under others is drawn wider, so that it shows on both sides of them."""
    if not points:
        return
    xs, means, lows, highs, _ = zip(*points, strict=True)
    wider = _MARGIN * min(depth, _MOST_LAYERS)
    axes.fill_between(xs, lows, highs, color=style["color"], alpha=0.16, linewidth=0)
    axes.plot(xs, means, color=style["color"], linewidth=1.5 + wider, ls=style["ls"], clip_on=False, zorder=3)
    for doubtful, face in ((False, style["color"]), (True, "white")):
        if chosen := [point[:2] for point in points if point[4] == doubtful]:
            dots: dict[str, Any] = style | {"ls": "", "ms": 4.5 + wider, "mfc": face, "clip_on": False, "zorder": 4}
            axes.plot(*zip(*chosen, strict=True), **dots)


def _level(axes: Axes, row: Row, path: str, style: dict[str, Any]) -> None:
    """Draw a level line for a scheme that lacks the option on the axis."""
    if (found := row.metrics.get(path)) and found.mean is not None:
        axes.axhline(found.mean, color=style["color"], linewidth=1.5, ls=style["ls"])
        if found.low is not None and found.high is not None:
            axes.axhspan(found.low, found.high, color=style["color"], alpha=0.16, linewidth=0)


def bars_chart(rows: Sequence[Row], metrics: Mapping[str, str]) -> Figure:
    """Metrics of rows that lie along no axis: a bar and a 95% interval each. Doubtful bars are pale."""
    labels = {id(row): label for label, group in series(rows, [SETTING]).items() for row in group}
    sections: dict[str, list[Row]] = {}
    for row in rows:
        sections.setdefault(row.label if named(rows) else "", []).append(row)
    lines: list[Row | str] = []
    for heading, own in sections.items():
        lines += [heading, *own] if heading else own
    figure = Sheet((WIDTH, 1.3 + 0.25 * len(lines)))
    collectors = list(dict.fromkeys((row.gc, row.gc_label) for row in rows))
    grid = figure.subplots(1, len(metrics), sharey=True, squeeze=False).flat
    for axes, (title, path) in zip(grid, metrics.items(), strict=True):
        for y, line in enumerate(lines):
            if isinstance(line, Row) and (found := line.metrics.get(path)) and found.mean is not None:
                colour = SCHEME_COLOURS[collectors.index((line.gc, line.gc_label))]
                axes.barh(y, found.mean, 0.72, color=colour, alpha=0.35 if _doubtful(line) else 1)
                if found.low is not None and found.high is not None:
                    axes.hlines(y, found.low, found.high, color="#1c1c1c", linewidth=1)
        axes.set_title(lettering(title, max(10, 60 // len(metrics))), fontsize=9.5)
        axes.set_xlim(0, axes.get_xlim()[1] if any(bar.get_bbox().x1 for c in axes.containers for bar in c) else 1)
        axes.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(_NUMBERS)
        axes.tick_params(axis="y", length=0)
        axes.grid(axis="x")
    texts = [lettering(line if isinstance(line, str) else labels[id(line)]) for line in lines]
    grid[0].set_yticks(range(len(lines)), texts)
    for line, text in zip(lines, grid[0].get_yticklabels(), strict=True):
        text.set_fontweight("bold" if isinstance(line, str) else "normal")
    grid[0].set_ylim(len(lines) - 0.4, -0.6)
    if any(map(_doubtful, rows)):
        pale = Patch(color="#555555", alpha=0.35, linewidth=0, label=_DOUBTFUL)
        figure.legend(handles=[pale], loc="outside lower right")
    return figure


def outcome_map(rows: Sequence[Row], axis: str) -> Figure:
    """A cell for each row, filled with its outcomes in proportion."""
    groups = series(rows, [axis])
    found = dict.fromkeys(position(row, axis) for row in rows)
    values = sorted(found, key=lambda value: value if isinstance(value, int | float) else math.inf)
    places = {value: index for index, value in enumerate(values)}
    figure = Sheet((WIDTH, (1.15 if any(values) else 0.6) + 0.3 * len(groups)))
    axes = figure.subplots()
    for y, group in enumerate(groups.values()):
        spans: dict[str, list[tuple[float, float]]] = {outcome: [] for outcome in OUTCOME_COLOURS}
        for row in group:
            left = places[position(row, axis)] - 0.48
            for outcome, own in spans.items():
                if share := 0.96 * _outcomes(row).get(outcome, 0) / row.runs:
                    own.append((left, share))
                    left += share
        for outcome, own in spans.items():
            axes.broken_barh(own, (y - 0.43, 0.86), color=OUTCOME_COLOURS[outcome], linewidth=0)
    shown = range(0, len(values), math.ceil(len(values) / 20))
    axes.set_xticks(shown, [lettering(value_text(values[i]), max(8, 80 // len(shown))) for i in shown])
    axes.set_yticks(range(len(groups)), [lettering(label) for label in groups])
    axes.set(xlim=(-0.5, len(values) - 0.5), ylim=(len(groups) - 0.5, -0.5))
    axes.set_xlabel("" if axis == SETTING else lettering(axis.removeprefix(OPTION)))
    axes.tick_params(length=0)
    axes.spines[["left", "bottom"]].set_visible(False)
    seen = [
        Patch(color=c, label=name) for name, c in OUTCOME_COLOURS.items() if any(_outcomes(r).get(name) for r in rows)
    ]
    figure.legend(handles=seen, loc="outside lower center", ncols=5)
    return figure


def _outcomes(row: Row) -> dict[str, int]:
    """Count a row's outcomes. A run that has stalled is shown as that, even if its queue also grows."""
    growing = max(0, sum(row.growing.values()) - row.stalled)
    healthy = row.outcomes.get("horizon", 0) - growing - row.stalled
    return row.outcomes | {"horizon": healthy, GROWING: growing, STALLED: row.stalled}
