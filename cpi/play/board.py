"""The view of one state: its gauges, its graph and its possible steps. board.js draws them."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path, PurePath
from typing import Any

from attrs import asdict
from nicegui import ui

from cpi.play.cells import HEIGHT, WIDTH, Box, point
from cpi.play.layout import Layout


class Board(ui.element, component="board.js"):
    """The element that draws a state.

    It emits `step` with the index of a clicked step, and `line` with the source line of the hovered node, or 0.
    """

    def show(self, layout: Layout | None, path: Path, box: Box | None = None, **more: Any) -> None:
        """Draw a layout. `path` is the file in the editor, and `more` may give a `caption`, its `tone`, and `steps`."""
        scene = {**_scene(layout, path, box or layout.box), **more} if layout else None
        self.props["scene"] = json.dumps(scene)  # as text, NiceGUI need not watch each part of it


def _scene(layout: Layout, path: Path, box: Box) -> dict[str, Any]:
    graph = layout.graph
    nodes = [
        {
            **asdict(node, recurse=False),
            "thread": node.is_thread,
            "at": point(layout.cells[node.key]),
            "file": PurePath(node.file).name,
            "own": node.file == str(path),
        }
        for node in graph.nodes
    ]
    return {
        "nodes": nodes,
        "links": [(link.thread, link.name, link.subject) for link in graph.links],
        "gauges": [(resource, used, graph.limits[resource]) for resource, used in graph.usage.items()],
        "view": _view(box),
        "note": f"{graph.left_out:,} threads and names are not drawn." if graph.left_out else "",
    }


def _view(box: Box) -> Sequence[float]:
    """Return the centre, width and height in pixels of the area that must be visible."""
    (left, top), (right, bottom) = point((box[0], box[2])), point((box[1], box[3]))
    return (left + right) / 2, (top + bottom) / 2, right - left + WIDTH + 8, bottom - top + HEIGHT + 8


def legend() -> None:
    meanings = {
        "ready": "ready",
        "waiting": "waiting",
        "blocked": "blocked: no room",
        "held": "held name",
        "garbage": "may be freed",
        "global": "global name",
        "subject": "acts on",
        "mention": "mentions",
    }
    with ui.element().classes("legend"):
        for status, meaning in meanings.items():
            ui.label(meaning).classes(f"key {status}")
        ui.label("×3: a count")
