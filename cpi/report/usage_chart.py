"""The chart of usage against the limit over time, with blocking and collections marked above it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from attrs import frozen
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from cpi.engine.timeline import Timeline
from cpi.report.drawing import BLOCKED, COLLECTED, LARGEST, LIMIT, USED, WIDTH, Sheet, lettering


@frozen
class Panel:
    title: Sequence[str]
    """The lines of the title."""
    timeline: Timeline
    resource: str
    limits: Mapping[str, int]

    @property
    def top(self) -> float:
        return float(max(self.limits.get(self.resource, 0), *self.timeline.peak[self.resource], 1))


def usage_chart(panels: Sequence[Panel], columns: int = 1) -> Figure:
    """Draw usage over time. Panels of one resource have the same scale."""
    lines = math.ceil(len(panels) / columns)
    figure = Sheet((WIDTH, 0.7 + lines * (1.75 if lines > 1 else 2.6)))
    grid = list(figure.subplots(lines, columns, squeeze=False).flat)
    for index, (axes, panel) in enumerate(zip(grid, panels, strict=False)):
        _draw(axes, panel, max(other.top for other in panels if other.resource == panel.resource))
        axes.set_title("\n".join(lettering(line, 136 // columns) for line in panel.title), fontsize=9.5 - columns / 3)
        axes.set_ylabel(lettering(panel.resource, 20) if index % columns == 0 else "")
        axes.set_xlabel("time" if index >= len(panels) - columns else "")
    for axes in grid[len(panels) :]:
        axes.set_visible(False)
    handles = [
        Line2D([], [], color=USED, label="mean usage"),
        Patch(color=USED, alpha=0.18, linewidth=0, label="up to the peak"),
        Line2D([], [], color=LIMIT, linestyle="--", linewidth=1, label="limit"),
        Line2D([], [], color=BLOCKED, linewidth=4, label="an allocation is blocked"),
        Line2D([], [], color=COLLECTED, marker="|", linestyle="", label="a collection frees something"),
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))
    return figure


def _draw(axes: Axes, panel: Panel, top: float) -> None:
    timeline, resource = panel.timeline, panel.resource
    edges = [0.0, *(min(float(end), LARGEST) for end in timeline.ends)]
    axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
    if edges[-1] == 0:  # no time passed: give the one instant a width
        edges[-1] = 1.0
        axes.set_xticks([0])
    peak, mean = (list(map(float, each[resource])) for each in (timeline.peak, timeline.mean))
    axes.stairs(peak, edges, fill=True, color=USED, alpha=0.18, linewidth=0)
    axes.stairs(mean, edges, baseline=None, color=USED, linewidth=1.3)
    if resource in panel.limits:
        axes.axhline(panel.limits[resource], color=LIMIT, linestyle="--", linewidth=1)
    strip = [top * (1.12 if count else 1.06) for count in timeline.blocked]
    axes.stairs(strip, edges, baseline=top * 1.06, fill=True, color=BLOCKED, linewidth=0)
    ticks = [(edges[i] + edges[i + 1]) / 2 for i, count in enumerate(timeline.collections) if count]
    axes.vlines(ticks, top * 1.15, top * 1.22, color=COLLECTED, linewidth=0.8)
    axes.set(xlim=(0, edges[-1] * 1.005), ylim=(0, top * 1.22))
    axes.set_yticks([y for y in MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]).tick_values(0, top) if y <= top])
    axes.spines["left"].set_bounds(0, top)
