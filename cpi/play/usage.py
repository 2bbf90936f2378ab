"""The chart of one resource's usage over a timed run, as options for ECharts, with a line for each collector."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from cpi.play.animation import Animation

COLOURS = ("#0072B2", "#D55E00")
_WIDTHS = (4, 1.5)  # the first line still shows where the second lies on it
_INK, _LIMIT = "#57606a", "#c62828"


def resources_to_chart(animations: Sequence[Animation]) -> list[str]:
    """List the resources that are worth a chart: first those with a limit, then the others that are used."""
    graphs = [layout.graph for animation in animations for layout in animation.layouts]
    limits = graphs[0].limits
    used = [name for name, limit in limits.items() if limit is not None or any(graph.usage[name] for graph in graphs)]
    return sorted(used or limits, key=lambda name: limits[name] is None)


class UsageChart:
    def __init__(self, animations: Sequence[Animation], resource: str, end: float) -> None:
        """Chart `resource` up to the time `end`. If `end` is 0, the axis counts frames."""
        self._animations, self._resource, self._end = animations, resource, end

    def options(self) -> dict[str, Any]:
        text = {"color": _INK, "fontSize": 11}
        title = f"{self._resource} over {'time' if self._end else 'steps'}"
        return {
            "animation": False,
            "textStyle": {"fontFamily": "Roboto, sans-serif"},
            "title": {"text": title, "textStyle": {**text, "fontSize": 12}, "left": 6, "top": 2},
            "grid": {"left": 44, "right": 14, "top": 32, "bottom": 22},
            "xAxis": {
                "max": self._end or "dataMax",
                "splitLine": {"show": False},
                "axisLabel": {**text, "showMaxLabel": False, "hideOverlap": True},
            },
            "yAxis": {"minInterval": 1, "splitNumber": 2, "axisLabel": text},
            "series": [{"type": "line", "symbol": "none", "silent": True, **series} for series in self._series()],
        }

    def cursor(self, time: float, frame: int) -> dict[str, Any]:
        """Return the ECharts options that move the line which marks the present."""
        line = {
            "symbol": "none",
            "label": {"show": False},
            "precision": 10,
            "lineStyle": {"color": "#1c2430", "type": "solid"},
            "data": [{"xAxis": min(time, self._end) if self._end else frame}],
        }
        return {"series": [{"id": "now", "markLine": line}]}

    def _series(self) -> list[dict[str, Any]]:
        lines: list[dict[str, Any]] = [{"id": "now", "data": []}]
        for animation, colour, width in zip(self._animations, COLOURS, _WIDTHS[-len(self._animations) :], strict=False):
            style = {"color": colour, "step": "end", "lineStyle": {"width": width}, "areaStyle": {"opacity": 0.07}}
            lines.append({**style, "data": self._points(animation)})
        if (limit := self._animations[0].layouts[0].graph.limits[self._resource]) is not None:
            span = self._end or max(len(animation.times) for animation in self._animations) - 1
            style = {"color": _LIMIT, "lineStyle": {"type": "dashed", "width": 1}}
            lines.append({**style, "data": [[0, limit], [span, limit]]})
        return lines

    def _points(self, animation: Animation) -> list[list[float]]:
        points: list[list[float]] = []
        for index, (time, layout) in enumerate(zip(animation.times, animation.layouts, strict=True)):
            used = layout.graph.usage[self._resource]
            if time <= self._end and (not points or used != points[-1][1]):
                points.append([time if self._end else index, used])
        return [*points, [self._end or len(animation.times) - 1, points[-1][1]]]
