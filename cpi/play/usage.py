"""The chart of usage over a timed run, as options for ECharts: a panel for each resource, a line for each collector."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from cpi.play.errands import Film

COLOURS = ("#0072B2", "#D55E00")
_MOST_PANELS = 4
_INK, _LIMIT = "#57606a", "#c62828"


class UsageChart:
    def __init__(self, films: Sequence[Film], end: float) -> None:
        """If no time passes up to `end`, the axis counts frames."""
        self._films, self._end = films, end
        graphs = [placing.graph for film in films for placing in film.placings]
        self._limits = graphs[0].limits
        used = [r for r, limit in self._limits.items() if limit is not None or any(graph.usage[r] for graph in graphs)]
        self._resources = (used or list(self._limits))[:_MOST_PANELS]

    def options(self) -> dict[str, Any]:
        """The panels of one run stand below each other, beside its graph. Those of two stand in a row."""
        share, panels = 100 / max(len(self._resources), 2 if len(self._films) == 1 else 1), range(len(self._resources))
        if len(self._films) == 1:
            titles = [{"left": 0, "top": f"{i * share + 1}%"} for i in panels]
            grids = [{"left": 38, "right": 8, "top": f"{i * share + 9}%", "height": f"{share - 15}%"} for i in panels]
        else:
            titles = [{"left": f"{i * share}%", "top": 0} for i in panels]
            grids = [{"left": f"{i * share + 4}%", "width": f"{share - 6}%", "top": 28, "bottom": 22} for i in panels]
        text = {"color": _INK, "fontSize": 11}
        x_axis = {
            "max": self._end or "dataMax",
            "splitNumber": 3,
            "splitLine": {"show": False},
            "axisLabel": {**text, "showMaxLabel": False, "hideOverlap": True},
        }
        y_axis = {"minInterval": 1, "splitNumber": 2, "axisLabel": text, "splitLine": {"lineStyle": {"opacity": 0.5}}}
        over = "" if len(self._resources) > 1 and len(self._films) > 1 else " over time" if self._end else " over steps"
        return {
            "animation": False,
            "textStyle": {"fontFamily": "Roboto, sans-serif"},
            "title": [
                {"text": self._resources[i] + over, "textStyle": {**text, "fontSize": 12}, **titles[i]} for i in panels
            ],
            "grid": grids,
            "xAxis": [{**x_axis, "gridIndex": i} for i in panels],
            "yAxis": [{**y_axis, "gridIndex": i} for i in panels],
            "series": [
                {"type": "line", "xAxisIndex": i, "yAxisIndex": i, "symbol": "none", "silent": True, **series}
                for i in panels
                for series in self._series(self._resources[i])
            ],
        }

    def cursor(self, time: float, frame: int) -> dict[str, Any]:
        """The options that move the line which marks the present."""
        line = {
            "symbol": "none",
            "label": {"show": False},
            "precision": 10,
            "lineStyle": {"color": "#1c2430", "type": "solid"},
            "data": [{"xAxis": min(time, self._end) if self._end else frame}],
        }
        return {"series": [{"id": f"now {resource}", "markLine": line} for resource in self._resources]}

    def _series(self, resource: str) -> list[dict[str, Any]]:
        lines: list[dict[str, Any]] = [{"id": f"now {resource}", "data": []}]
        for film, colour in zip(self._films, COLOURS, strict=False):
            style = {"color": colour, "step": "end", "lineStyle": {"width": 2}, "areaStyle": {"opacity": 0.07}}
            lines.append({**style, "data": self._points(film, resource)})
        if (limit := self._limits[resource]) is not None:
            span = self._end or max(len(film.times) for film in self._films) - 1
            style = {"color": _LIMIT, "lineStyle": {"type": "dashed", "width": 1}}
            lines.append({**style, "data": [[0, limit], [span, limit]]})
        return lines

    def _points(self, film: Film, resource: str) -> list[list[float]]:
        points: list[list[float]] = []
        for index, (time, placing) in enumerate(zip(film.times, film.placings, strict=True)):
            used = placing.graph.usage[resource]
            if time <= self._end and (not points or used != points[-1][1]):
                points.append([time if self._end else index, used])
        return [*points, [self._end or len(film.times) - 1, points[-1][1]]]
