"""The chart of one resource's usage over a timed run, as options for ECharts, with a line for each collector."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from cpi.play.film import Film

COLOURS = ("#0072B2", "#D55E00")
_WIDTHS = (4, 1.5)  # the first line still shows where the second lies on it
_INK, _LIMIT = "#57606a", "#c62828"


def resources_to_chart(films: Sequence[Film]) -> list[str]:
    """Those with a limit first, and then those that are used."""
    graphs = [placing.graph for film in films for placing in film.placings]
    limits = graphs[0].limits
    used = [name for name, limit in limits.items() if limit is not None or any(graph.usage[name] for graph in graphs)]
    return sorted(used or limits, key=lambda name: limits[name] is None)


class UsageChart:
    def __init__(self, films: Sequence[Film], resource: str, end: float) -> None:
        """If no time passes up to `end`, the axis counts frames."""
        self._films, self._resource, self._end = films, resource, end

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
        """The options that move the line which marks the present."""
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
        for film, colour, width in zip(self._films, COLOURS, _WIDTHS[-len(self._films) :], strict=False):
            style = {"color": colour, "step": "end", "lineStyle": {"width": width}, "areaStyle": {"opacity": 0.07}}
            lines.append({**style, "data": self._points(film)})
        if (limit := self._films[0].placings[0].graph.limits[self._resource]) is not None:
            span = self._end or max(len(film.times) for film in self._films) - 1
            style = {"color": _LIMIT, "lineStyle": {"type": "dashed", "width": 1}}
            lines.append({**style, "data": [[0, limit], [span, limit]]})
        return lines

    def _points(self, film: Film) -> list[list[float]]:
        points: list[list[float]] = []
        for index, (time, placing) in enumerate(zip(film.times, film.placings, strict=True)):
            used = placing.graph.usage[self._resource]
            if time <= self._end and (not points or used != points[-1][1]):
                points.append([time if self._end else index, used])
        return [*points, [self._end or len(film.times) - 1, points[-1][1]]]
